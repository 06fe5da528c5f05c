"""The units and phrases that meanings are composed of."""

from typing import NamedTuple


class Meaning(NamedTuple):
    """`words` have no full stop, so that more can follow. `unit` is what stands after a value."""

    words: str
    unit: str


Meanings = dict[str, Meaning]
"""By column, for one family."""

SHARE, RATIO, CORRELATION, NUMBER = "share, 0 to 1", "ratio", "correlation", "no unit"
OF_MEDIAN, OF_USUAL = "× median interval", "× usual interval"
OF_QRS, LOG_OF_QRS = "× QRS height", "ln, QRS height = 0"

BEAT_MEASURES = {
    "qrs_likeness": Meaning("Likeness of a beat's QRS complex to the median beat's", CORRELATION),
    "beat_likeness": Meaning("Likeness of a whole beat to the median beat", CORRELATION),
    "p_likeness": Meaning("Likeness of a beat's P-wave stretch to the median beat's", CORRELATION),
    "t_likeness": Meaning("Likeness of a beat's T wave to the median beat's", CORRELATION),
    "p_to_previous": Meaning("Likeness of a beat's P-wave stretch to the one before", CORRELATION),
    "qrs_to_previous": Meaning("Likeness of a beat's QRS complex to the one before", CORRELATION),
    "height": Meaning("Height of a beat's QRS complex", LOG_OF_QRS),
    "width": Meaning("Width of a beat's QRS complex, as the spread in time of its slopes", "s"),
    "p_size": Meaning("Size of the signal where a beat's P wave belongs", LOG_OF_QRS),
    "p_residual": Meaning("How far a beat's P-wave stretch departs from the median beat's", LOG_OF_QRS),
    "t_residual": Meaning("How far a beat's T wave departs from the median beat's", LOG_OF_QRS),
    "roughness": Meaning("Jaggedness of the signal on both sides of a beat's QRS complex", LOG_OF_QRS),
}


def percentiles(name: str, measure: Meaning, levels: tuple[int, ...]) -> Meanings:
    """Columns called `name` + "p10" and so on."""
    named = {0: "the lowest", 50: "the median", 100: "the highest"}
    return {
        f"{name}p{level}": qualified(
            measure, named.get(level, f"the {'low' if level < 50 else 'high'} side ({level}th percentile)")
        )
        for level in levels
    }


def qualified(measure: Meaning, which: str) -> Meaning:
    return Meaning(f"{measure.words}: {which}", measure.unit)
