"""The families and sets that serve the reproduced papers and baselines."""

from afnet.features.af_evidence import AfEvidence
from afnet.features.beat_agreement import BeatAgreement
from afnet.features.beat_noise import BeatNoise, BeatNoiseSequence
from afnet.features.family import FeatureFamily
from afnet.features.fourier import Fourier
from afnet.features.rate_deviation import RateDeviation
from afnet.features.rr_changes import RrChanges
from afnet.features.rr_matching import RrMatching
from afnet.features.rr_scatter import RrScatter
from afnet.features.rr_spectrum import RrSpectrum
from afnet.features.rr_time import RrTime
from afnet.features.transitions import Transitions
from afnet.features.wave_windows import DROPS, HEIGHTS, WaveWindows, with_times
from afnet.features.wavelet_shape import WaveletShape

PAPER_FAMILIES: dict[str, type[FeatureFamily]] = {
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
}
PAPER_SETS: dict[str, list[str]] = {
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
