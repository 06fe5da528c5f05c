"""Feature families and sets by name. A new family is one file and one line here."""

from collections.abc import Iterable

from afnet.errors import AfnetError
from afnet.features.atrial import AtrialActivity
from afnet.features.beat_measures import BeatSequence
from afnet.features.ectopy import Ectopy
from afnet.features.family import FeatureFamily
from afnet.features.median_beat import MedianBeat
from afnet.features.moments import Moments
from afnet.features.noise import Noise
from afnet.features.paper_catalog import PAPER_FAMILIES, PAPER_SETS
from afnet.features.qrs_shape import QrsShape
from afnet.features.quality import BeatConsistency, SignalQuality
from afnet.features.rr_distribution import NnDistribution, RrDistribution
from afnet.features.rr_sequence import RrSequence
from afnet.features.rr_variability import RrVariability
from afnet.features.spectrum import Spectrum
from afnet.features.waveform import Waveform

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
    "beat_sequence": BeatSequence,
    "waveform": Waveform,
    **PAPER_FAMILIES,
}

_CORE34 = ["moments", *Spectrum.columns[:-1], "qrs_shape", "rr_variability"]
SETS: dict[str, list[str]] = {
    "core34": _CORE34,
    "core36": [*_CORE34, "noise"],
    # Nothing here changes with gain, offset or polarity, and nothing is marked as patented.
    "fusion": [
        *("kurtosis", "rr_variability", "noise"),
        *(name for name in Spectrum.columns if name.startswith("ratio")),
        *(name for name in QrsShape.columns if name.startswith(("qrs_malinowska", "qrs_fast"))),
        *("transitions", "rr_scatter", "rr_matching", "rr_spectrum", "rr_time"),
        *("rr_distribution", "nn_distribution", "ectopy", "median_beat"),
        *("atrial_activity", "beat_consistency", "signal_quality"),
    ],
    **PAPER_SETS,
}


def register_features(name: str, family: type[FeatureFamily]) -> None:
    """Make a `FeatureFamily` subclass available as `name` wherever features are chosen."""
    known = FAMILIES.get(name, family)
    if name in (*SETS, "all", "readable") or not name.isidentifier() or known.__module__ != family.__module__:
        raise AfnetError(f"A feature family cannot be called {name!r}: that is taken, or not a plain name.")
    FAMILIES[name] = family


def family_named(name: str) -> type[FeatureFamily]:
    if name not in FAMILIES:
        raise AfnetError(f"There is no feature family {name!r}. If a plugin defines it, load that first.")
    return FAMILIES[name]


def resolve(features: str | Iterable[str]) -> list[str]:
    """Expand names of sets, families and single features into "family.column" names, each once."""
    names = [features] if isinstance(features, str) else features
    return list(dict.fromkeys(column for name in names for column in _expand(name)))


def families_of(features: Iterable[str]) -> list[str]:
    """The families that resolved features come from."""
    return list(dict.fromkeys(feature.partition(".")[0] for feature in features))


def short_name(feature: str) -> str:
    return feature.partition(".")[2]


def _expand(name: str) -> list[str]:
    tables = [family for family in FAMILIES if not FAMILIES[family].per_step]
    if name == "all":
        return resolve(tables)
    if name in SETS:
        return resolve(SETS[name])
    if name in FAMILIES:
        return [f"{name}.{column}" for column in FAMILIES[name].columns]
    family, dot, column = name.partition(".")
    if dot and column in family_named(family).columns:
        return [name]
    for family in tables:
        if name in FAMILIES[family].columns:
            return [f"{family}.{name}"]
    raise AfnetError(
        f"There is no feature {name!r}. Name a single feature, a set (all, {', '.join(SETS)}) "
        f"or a family ({', '.join(FAMILIES)})."
    )
