"""Stack a table learner on another model's probabilities."""

import numpy as np
from torch import nn

from afnet.classes import PROBABILITY_COLUMNS
from afnet.errors import AfnetError
from afnet.learners.tables import TableLearner
from afnet.models.classifiers import Average
from afnet.runs.examples import Examples, FitContext, Learner
from afnet.runs.folds import assign_folds


class Stack:
    """`top` sees its own features and the four probabilities of `base`.

    Those are out of fold within the training part: a base model's answers for records that it was
    trained on would be too good, and `top` would trust them too much. New records get the mean of the
    `inner_folds` base models.
    """

    def __init__(self, base: Learner, top: TableLearner, inner_folds: int = 2) -> None:
        if inner_folds < 2:
            raise AfnetError("A stack needs inner_folds of 2 or more.")
        self.base, self.top, self.inner_folds = base, top, inner_folds
        self.features = [*top.features, *base.features]

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        folds = assign_folds(examples.labels, examples.groups, self.inner_folds, fitting.seed)
        if folds.max() == 0:
            raise AfnetError("A stack needs two people or more in each training part. Add people.")
        out_of_fold = np.empty((len(examples), len(PROBABILITY_COLUMNS)), dtype=np.float32)
        bases = []
        for fold in range(folds.max() + 1):
            bases.append(self.base.fit(examples[folds != fold], fitting.for_member(f"base_{fold}", fold)))
            out_of_fold[folds == fold] = examples[folds == fold].probabilities(bases[-1], fitting.device)
        extra = {
            f"base_{name}": column for name, column in zip(PROBABILITY_COLUMNS, out_of_fold.T, strict=True)
        }
        return self.top.fit_on_bases(examples, fitting.for_member("top"), extra, [Average(bases)])
