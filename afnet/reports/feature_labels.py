"""How a report names one of a model's inputs."""

from typing import NamedTuple

from afnet.classes import CLASSES, PROBABILITY_COLUMNS
from afnet.features.meanings.lookup import meaning_of

BASE_ANSWERS = dict(zip(PROBABILITY_COLUMNS, CLASSES, strict=True))


class FeatureLabel(NamedTuple):
    """`name` is as `afnet features` prints it. `sentence` and `unit` are empty for a plugin's feature."""

    name: str
    sentence: str = ""
    unit: str = ""


def feature_label(feature: str) -> FeatureLabel:
    """Takes a feature, with its family or without, or a probability from the base of a stack.

    That is called "base model.p_A" in an explanation, and "base_p_A" in a run.
    """
    family, _, column = feature.rpartition(".")
    if family.startswith("base model"):
        return _base_answer(f"{column} of the {family}", column)
    if not family and column.startswith("base_") and column.removeprefix("base_") in BASE_ANSWERS:
        return _base_answer(column, column.removeprefix("base_"))
    meaning = meaning_of(feature)
    return FeatureLabel(column, f"{meaning.words}.", meaning.unit) if meaning else FeatureLabel(feature)


def _base_answer(name: str, column: str) -> FeatureLabel:
    return FeatureLabel(
        name, f"How likely the stack's first model finds class {BASE_ANSWERS[column]}.", "probability"
    )
