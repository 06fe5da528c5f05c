"""Feature families and sets by name. A new family is one file and one line here."""

from collections.abc import Iterable

from afnet.errors import AfnetError
from afnet.features.family import FeatureFamily
from afnet.features.quality.background import Background
from afnet.features.quality.beat_agreement import BeatAgreement
from afnet.features.quality.beat_noise import BeatNoise, BeatNoiseSequence
from afnet.features.quality.consistency import BeatConsistency, SignalQuality
from afnet.features.quality.noise import Noise
from afnet.features.quality.saturation import Saturation
from afnet.features.raw_leads import RAW_LEADS, RawLeads
from afnet.features.rhythm.af_evidence import AfEvidence
from afnet.features.rhythm.beat_types import BeatTypes, BeatTypeSequence
from afnet.features.rhythm.changes import RrChanges
from afnet.features.rhythm.distribution import NnDistribution, RrDistribution
from afnet.features.rhythm.ectopy import Ectopy
from afnet.features.rhythm.findings import Findings, LocatorSequence
from afnet.features.rhythm.matching import RrMatching
from afnet.features.rhythm.patterns import RrPatterns
from afnet.features.rhythm.rate_deviation import RateDeviation
from afnet.features.rhythm.scatter import RrScatter
from afnet.features.rhythm.sequence import RrSequence
from afnet.features.rhythm.spectrum import RrSpectrum
from afnet.features.rhythm.time_domain import RrTime
from afnet.features.rhythm.transitions import Transitions
from afnet.features.rhythm.variability import RrVariability
from afnet.features.shape.amplitudes import BeatAmplitudes
from afnet.features.shape.atrial import AtrialActivity
from afnet.features.shape.beat_measures import BeatSequence
from afnet.features.shape.fourier import Fourier
from afnet.features.shape.local_morphology import LocalMorphology
from afnet.features.shape.median_beat import MedianBeat
from afnet.features.shape.moments import Moments
from afnet.features.shape.normal_beats import NormalBeats
from afnet.features.shape.p_waves import PWaves
from afnet.features.shape.qrs import QrsShape
from afnet.features.shape.spectrum import Spectrum
from afnet.features.shape.wave_windows import DROPS, HEIGHTS, WaveWindows, with_times
from afnet.features.shape.waveform import Waveform
from afnet.features.shape.wavelet import WaveletShape

FAMILIES: dict[str, type[FeatureFamily]] = {
    "moments": Moments,
    "spectrum": Spectrum,
    "qrs_shape": QrsShape,
    "rr_variability": RrVariability,
    "noise": Noise,
    "rr_sequence": RrSequence,
    "rr_distribution": RrDistribution,
    "nn_distribution": NnDistribution,
    "ectopy": Ectopy,
    "median_beat": MedianBeat,
    "atrial_activity": AtrialActivity,
    "beat_consistency": BeatConsistency,
    "signal_quality": SignalQuality,
    "p_waves": PWaves,
    "rr_patterns": RrPatterns,
    "background": Background,
    "beat_sequence": BeatSequence,
    "beat_signs": LocalMorphology,
    "waveform": Waveform,
    "rr_time": RrTime,
    "rr_spectrum": RrSpectrum,
    "rr_matching": RrMatching,
    "rate_deviation": RateDeviation,
    "af_evidence": AfEvidence,
    "transitions": Transitions,
    "rr_scatter": RrScatter,
    "rr_changes": RrChanges,
    "beat_agreement": BeatAgreement,
    "beat_noise": BeatNoise,
    "beat_noise_sequence": BeatNoiseSequence,
    "wave_windows": WaveWindows,
    "fourier": Fourier,
    "wavelet_shape": WaveletShape,
    "beat_amplitudes": BeatAmplitudes,
    "beat_type_sequence": BeatTypeSequence,
    "beat_types": BeatTypes,
    "normal_beats": NormalBeats,
    "saturation": Saturation,
    "findings": Findings,
    "locator_sequence": LocatorSequence,
}

_CORE34 = ["moments", *Spectrum.columns[:-1], "qrs_shape", "rr_variability"]
# These features do not depend on a recorder's gain, offset or polarity, and none is marked as patented.
_RECORDER_INDEPENDENT = [
    *("kurtosis", "rr_variability", "noise"),
    *(name for name in Spectrum.columns if name.startswith("ratio")),
    *(name for name in QrsShape.columns if name.startswith(("qrs_malinowska", "qrs_fast"))),
    *("transitions", "rr_scatter", "rr_matching", "rr_spectrum", "rr_time"),
    *("rr_distribution", "nn_distribution", "ectopy", "median_beat", "atrial_activity"),
]
_BEAT_QUALITY = [
    # Beats are scaled by their median height, so `height_p50` is a constant plus rounding error.
    *(name for name in BeatConsistency.columns if name != "height_p50"),
    *(name for name in SignalQuality.columns if name.startswith(("residual_slope", "typical"))),
    *("background", "p_waves", "rr_patterns"),
]
SETS: dict[str, list[str]] = {
    "core34": _CORE34,
    "core36": [*_CORE34, "noise"],
    "fusion": [*_RECORDER_INDEPENDENT, "beat_consistency", "signal_quality"],
    "portable": [*_RECORDER_INDEPENDENT, *_BEAT_QUALITY],
    "typed": [
        *("rr_time", "rr_distribution", "nn_distribution", "ectopy", "median_beat", "atrial_activity"),
        *(*_BEAT_QUALITY, "beat_types", "normal_beats", "saturation"),
    ],
    "rr14": ["rr_time", "rr_spectrum", "rr_matching", "rate_deviation", "af_evidence"],
    "transitions11": ["transitions", "nec_rate", "ddrr"],
    "transitions3": ["normal_to_long", "nec_rate", "ddrr"],
    "transitions12": ["transitions11", "bsqi_count"],
    "transitions4": ["transitions3", "bsqi_count"],
    "wave_fs1": with_times("qt_share", *DROPS),
    "wave_fs2": with_times("qt_share", "st_share", *HEIGHTS),
    "wave_fs3": with_times("st_share", *DROPS),
    "wave_fs4": with_times(*HEIGHTS),
    "wave_fs5": ["wave_windows"],
    "fourier10": list(Fourier.columns[:10]),
}


def register_features(name: str, family: type[FeatureFamily]) -> None:
    """Make a feature family available by name wherever features are chosen.

    A model file stores only the family's name. Register the family again before loading such a model.

    Args:
        name: The family's name, which must be a Python identifier. One of its features can then be chosen as
            "name.column".
        family: A subclass of `FeatureFamily`.

    Raises:
        AfnetError: If `name` is not an identifier, or belongs to a feature set or to another module's family.

    Examples:
        >>> import afnet
        >>> from sleepecg import get_toy_ecg
        >>> class Duration(afnet.FeatureFamily):
        ...     columns = ("intact_seconds",)
        ...
        ...     def forward(self, strips):
        ...         return {"intact_seconds": strips.seconds}
        >>> afnet.register_features("intact_duration", Duration)
        >>> ecg, fs = get_toy_ecg()
        >>> afnet.extract_features(ecg[: 10 * fs], fs, features="intact_duration")
           intact_seconds
        0            10.0
    """
    registered = FAMILIES.get(name, family)
    if (
        name in (*SETS, "all", "readable")
        or not name.isidentifier()
        or registered.__module__ != family.__module__
    ):
        raise AfnetError(
            f"A feature family cannot be called {name!r}: the name is taken, or is not a Python identifier."
        )
    FAMILIES[name] = family


def family_named(name: str) -> type[FeatureFamily]:
    if name == RAW_LEADS:  # It is outside `FAMILIES`, whose members all work on detected beats.
        return FAMILIES.get(name, RawLeads)
    if name not in FAMILIES:
        raise AfnetError(f"There is no feature family {name!r}. If a plugin defines it, load that first.")
    return FAMILIES[name]


def resolve(features: str | Iterable[str]) -> list[str]:
    """Expand names of sets, families and single features into "family.column" names, each once."""
    names = [features] if isinstance(features, str) else features
    return list(dict.fromkeys(column for name in names for column in _expand(name)))


def families_of(features: Iterable[str]) -> list[str]:
    """The families of these "family.column" names, each once and in order."""
    return list(dict.fromkeys(feature.partition(".")[0] for feature in features))


def column_name(feature: str) -> str:
    return feature.partition(".")[2]


def _expand(name: str) -> list[str]:
    per_record = [family for family in FAMILIES if not FAMILIES[family].per_step]
    if name == "all":
        return resolve(per_record)
    if name in SETS:
        return resolve(SETS[name])
    if name in (*FAMILIES, RAW_LEADS):
        return [f"{name}.{column}" for column in family_named(name).columns]
    family, dot, column = name.partition(".")
    if dot and column in family_named(family).columns:
        return [name]
    for family in per_record:
        if name in FAMILIES[family].columns:
            return [f"{family}.{name}"]
    raise AfnetError(
        f"There is no feature {name!r}. Name a single feature, a set (all, {', '.join(SETS)}) "
        f"or a family ({', '.join(FAMILIES)})."
    )
