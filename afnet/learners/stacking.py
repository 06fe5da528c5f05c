"""Stack a table learner on another model's probabilities."""

import numpy as np
from torch import nn

from afnet.errors import AfnetError
from afnet.learners.tables import TableLearner
from afnet.models.classifiers import Average
from afnet.runs.examples import Examples, FitContext, Learner
from afnet.runs.folds import assign_folds
from afnet.runs.tags import combined_tags


class Stack:
    """Stacks two learners: `top` reads its own features and the probabilities of `base`.

    `top` is trained on out-of-fold probabilities. A base model's predictions for its own training records
    would be too good, and `top` would trust them too much. New records get the mean of the base models of all
    inner folds. With an LSTM and XGBoost, this is the stacked model of the boosting-and-stacking entry to the
    PhysioNet/CinC Challenge 2017.

    Args:
        base: Any learner. It is fitted once for each inner fold.
        top: An `Estimator` or a `Boosting`.
        inner_folds: The number of folds, by person, into which the training set is split.

    Raises:
        AfnetError: If `inner_folds` is under 2.

    Examples:
        >>> from afnet.learners import Boosting, Network, Stack
        >>> lstm = Network("rr_sequence", {"kind": "recurrent"}, epochs=4)
        >>> stack = Stack(base=lstm, top=Boosting("core36", rounds=140, params={}))
        >>> stack.features == stack.top.features + lstm.features
        True
    """

    def __init__(self, base: Learner, top: TableLearner, inner_folds: int = 2) -> None:
        if inner_folds < 2:
            raise AfnetError("A stack needs inner_folds of 2 or more.")
        self.base, self.top, self.inner_folds = base, top, inner_folds
        self.features = [*top.features, *base.features]
        self.tags = combined_tags([base, top])

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        """Fit the base models, and then `top` on their out-of-fold probabilities.

        Args:
            examples: The training records, with their features and labels.
            fitting: The seed, device and logging of this fit.

        Returns:
            A storable module from the features to (batch, classes) probabilities.

        Raises:
            AfnetError: If the training set holds only one person.
        """
        folds = assign_folds(examples.labels, examples.groups, self.inner_folds, fitting.seed)
        if folds.max() == 0:
            raise AfnetError("A stack needs two people or more in each training set. Add people.")
        out_of_fold = np.empty((len(examples), len(examples.task.classes)), dtype=np.float32)
        bases = []
        for fold in range(folds.max() + 1):
            bases.append(self.base.fit(examples[folds != fold], fitting.for_member(f"base_{fold}", fold)))
            out_of_fold[folds == fold] = examples[folds == fold].probabilities(bases[-1], fitting.device)
        extra = {
            f"base_{name}": column for name, column in zip(examples.task.columns, out_of_fold.T, strict=True)
        }
        return self.top.fit_on_bases(examples, fitting.for_member("top"), extra, [Average(bases)])
