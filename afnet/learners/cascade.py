"""Split the classes off one at a time."""

import numpy as np
from torch import nn

from afnet.features.catalog import column_name
from afnet.learners.tables import TableLearner, feature_table
from afnet.models import decisions
from afnet.runs.examples import Examples, FitContext


class Cascade:
    """After Behar et al.: a `stage` tells N from the rest, a second A from what is left, a third O from `~`.

    Each learns from the training records of its own class and the later ones. A class that the data lacks
    gets no stage.
    """

    def __init__(self, stage: TableLearner) -> None:
        self.stage, self.features = stage, stage.features

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        examples = examples.unweighted(fitting.seed)
        x, names = feature_table(examples, self.features), [*map(column_name, self.features)]
        stages, importances = [], []
        for own in examples.classes[:-1]:
            rows = examples.labels >= own
            later = (examples.labels[rows] > own).astype(np.int64)
            stages.append(
                self.stage.fit_table(x[rows], later, names, fitting.for_member(f"stage_{own}", own))
            )
            if "importance" in fitting.notes:
                importances.append(list(fitting.notes.pop("importance").values()))
        if importances:
            fitting.note_importance(names, np.sum(importances, 0))
        return decisions.Cascade(self.features, stages, examples.classes)
