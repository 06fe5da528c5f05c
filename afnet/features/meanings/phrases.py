"""The units and phrases that feature descriptions share."""

from typing import NamedTuple


class Meaning(NamedTuple):
    """A description and its unit. `words` has no final full stop, so that it can be extended."""

    words: str
    unit: str


Meanings = dict[str, Meaning]
"""The descriptions of one family's features, by column name."""

SHARE, RATIO, CORRELATION, NUMBER = "share, 0 to 1", "ratio", "correlation", "no unit"
OF_MEDIAN, OF_LOCAL_RR = "× median RR", "× local median RR"
OF_QRS, LOG_OF_QRS = "× QRS height", "ln, QRS height = 0"

BEAT_MEASURES = {
    "qrs_likeness": Meaning("Correlation of a beat's QRS complex with the median beat's", CORRELATION),
    "beat_likeness": Meaning("Correlation of a whole beat with the median beat", CORRELATION),
    "p_likeness": Meaning("Correlation of a beat's P-wave segment with the median beat's", CORRELATION),
    "t_likeness": Meaning("Correlation of a beat's T wave with the median beat's", CORRELATION),
    "p_to_previous": Meaning("Correlation of a beat's P-wave segment with the previous one", CORRELATION),
    "qrs_to_previous": Meaning("Correlation of a beat's QRS complex with the previous one", CORRELATION),
    "height": Meaning("Height of a beat's QRS complex", LOG_OF_QRS),
    "width": Meaning("Width of a beat's QRS complex, as the spread in time of its slopes", "s"),
    "p_size": Meaning("RMS amplitude of a beat's P-wave segment", LOG_OF_QRS),
    "p_residual": Meaning("RMS difference of a beat's P-wave segment from the median beat's", LOG_OF_QRS),
    "t_residual": Meaning("RMS difference of a beat's T wave from the median beat's", LOG_OF_QRS),
    "roughness": Meaning("High-frequency noise on both sides of a beat's QRS complex", LOG_OF_QRS),
}


def percentiles(name: str, measure: Meaning, levels: tuple[int, ...]) -> Meanings:
    """The descriptions of the columns `name` + "p10" and so on."""
    named = {0: "the lowest", 50: "the median", 100: "the highest"}
    return {
        f"{name}p{level}": qualified(measure, named.get(level, f"the {level}th percentile"))
        for level in levels
    }


def qualified(measure: Meaning, which: str) -> Meaning:
    return Meaning(f"{measure.words}: {which}", measure.unit)
