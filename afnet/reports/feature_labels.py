"""How a report names one of a model's inputs."""

import re
from typing import NamedTuple

from afnet.features.meanings.lookup import meaning_of
from afnet.task import RHYTHM, Task


class FeatureLabel(NamedTuple):
    """`name` is as `afnet features` prints it. `sentence` and `unit` are empty for a plugin's feature."""

    name: str
    sentence: str = ""
    unit: str = ""


def feature_label(feature: str, task: Task = RHYTHM) -> FeatureLabel:
    """The label of a feature, named with or without its family, or of a base model's probability in a stack.

    A feature of one among several leads is named like "kurtosis@V1". A base model's probability is named
    "base model.p_A" in an explanation, and "base_p_A" in a run folder.
    """
    if base := re.fullmatch(r"(?:base_|(base model[^.]*)\.)(p_.+)", feature):
        model, column = base.groups()
        name = dict(zip(task.columns, task.classes, strict=True)).get(column)
        if model or name:
            sentence = f"The base model's probability of class {name or column.removeprefix('p_')}."
            return FeatureLabel(f"{column} of the {model}" if model else feature, sentence, "probability")
    if feature.startswith("init_p_"):
        sentence = (
            f"The recalibrated probability {feature.removeprefix('init_')} of the trees before fine-tuning."
        )
        return FeatureLabel(feature, sentence, "probability")
    plain, at, lead = feature.partition("@")
    meaning = meaning_of(plain)
    if not meaning or (task.af is None and "AF" in meaning.words):  # Such words would mislead in this task.
        return FeatureLabel(feature)
    sentence = f"Lead {lead}: {meaning.words}." if lead else f"{meaning.words}."
    return FeatureLabel(plain.rpartition(".")[2] + at + lead, sentence, meaning.unit)
