"""The families and sets that serve the reproduced papers and baselines."""

from afnet.features.family import FeatureFamily

PAPER_FAMILIES: dict[str, type[FeatureFamily]] = {}
PAPER_SETS: dict[str, list[str]] = {}
