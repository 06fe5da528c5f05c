"""A cascade of binary classifiers, which separates one class at a time."""

import numpy as np
from torch import nn

from afnet.learners.tables import TableLearner, column_names, feature_table
from afnet.models import decisions
from afnet.runs.examples import Examples, FitContext
from afnet.runs.tags import Tags


class Cascade:
    """Fits a cascade of binary classifiers, after Behar et al. (2017).

    The first stage separates N from the rest, the second A from the remainder, and the third O from `~`. Each
    stage is trained on the records of its own class and of the later classes. A class that the data lacks
    gets no stage. Another task's classes are separated in their order.

    Args:
        stage: The learner that is fitted once for each stage: an `Estimator` or a `Boosting`.

    Examples:
        >>> from sklearn.svm import SVC
        >>> from afnet.learners import Cascade, Estimator
        >>> len(Cascade(Estimator("core36", SVC(kernel="rbf"), max_rows=4000)).features)
        36
    """

    tags = Tags(multi_label=False)

    def __init__(self, stage: TableLearner) -> None:
        self.stage, self.features = stage, stage.features

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        """Fit one stage for every class but the last.

        Args:
            examples: The training records, with their features and labels.
            fitting: The seed, device and logging of this fit.

        Returns:
            A storable module from the features to (batch, classes) probabilities.
        """
        examples = examples.unweighted(fitting.seed)
        x, names = feature_table(examples, self.features), column_names(examples, self.features)
        stages, importances = [], []
        for label in examples.classes[:-1]:
            rows = examples.labels >= label
            later = (examples.labels[rows] > label).astype(np.int64)
            stages.append(
                self.stage.fit_table(x[rows], later, names, fitting.for_member(f"stage_{label}", label))
            )
            if "importance" in fitting.notes:
                importances.append(list(fitting.notes.pop("importance").values()))
        if importances:
            fitting.note_importance(names, np.sum(importances, 0))
        return decisions.Cascade(self.features, stages, examples.classes, len(examples.task.classes))
