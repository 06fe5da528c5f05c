"""How a report names one of a model's inputs."""

from typing import NamedTuple

from afnet.classes import CLASSES, PROBABILITY_COLUMNS
from afnet.features.meanings.lookup import meaning_of

CLASS_OF_COLUMN = dict(zip(PROBABILITY_COLUMNS, CLASSES, strict=True))


class FeatureLabel(NamedTuple):
    """`name` is as `afnet features` prints it. `sentence` and `unit` are empty for a plugin's feature."""

    name: str
    sentence: str = ""
    unit: str = ""


def feature_label(feature: str) -> FeatureLabel:
    """The label of a feature, named with or without its family, or of a base model's probability in a stack.

    Such a probability is named "base model.p_A" in an explanation, and "base_p_A" in a run folder.
    """
    family, _, column = feature.rpartition(".")
    if family.startswith("base model"):
        return _base_probability_label(f"{column} of the {family}", column)
    if not family and column.startswith("base_") and column.removeprefix("base_") in CLASS_OF_COLUMN:
        return _base_probability_label(column, column.removeprefix("base_"))
    meaning = meaning_of(feature)
    return FeatureLabel(column, f"{meaning.words}.", meaning.unit) if meaning else FeatureLabel(feature)


def _base_probability_label(name: str, column: str) -> FeatureLabel:
    return FeatureLabel(
        name, f"The base model's probability of class {CLASS_OF_COLUMN[column]}.", "probability"
    )
