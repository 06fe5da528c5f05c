"""The families and sets that serve the reproduced papers and baselines."""

from afnet.features.af_evidence import AfEvidence
from afnet.features.family import FeatureFamily
from afnet.features.rate_deviation import RateDeviation
from afnet.features.rr_matching import RrMatching
from afnet.features.rr_scatter import RrScatter
from afnet.features.rr_spectrum import RrSpectrum
from afnet.features.rr_time import RrTime
from afnet.features.transitions import Transitions

PAPER_FAMILIES: dict[str, type[FeatureFamily]] = {
    "rr_time": RrTime,
    "rr_spectrum": RrSpectrum,
    "rr_matching": RrMatching,
    "rate_deviation": RateDeviation,
    "af_evidence": AfEvidence,
    "transitions": Transitions,
    "rr_scatter": RrScatter,
}
PAPER_SETS: dict[str, list[str]] = {
    "rr14": ["rr_time", "rr_spectrum", "rr_matching", "rate_deviation", "af_evidence"],
    "transitions11": ["transitions", "nec_rate", "ddrr"],
    "transitions3": ["normal_to_long", "nec_rate", "ddrr"],
}
