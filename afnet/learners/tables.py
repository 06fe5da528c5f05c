"""The base of the learners that read a table with one row of features for each record."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from afnet.errors import AfnetError
from afnet.features.catalog import column_name, families_of, resolve
from afnet.features.extractor import SelectColumns
from afnet.models.classifiers import TableClassifier
from afnet.models.trees import Trees
from afnet.runs.examples import Examples, FitContext, sample_by_weight


def feature_table(examples: Examples, features: Sequence[str]) -> np.ndarray:
    """The float32 (records, features) table, with NaN where a feature is undefined."""
    select = SelectColumns(features)
    if select.per_step:
        raise AfnetError(f"This model needs a row per record, and {features[0]} is a sequence.")
    return select(examples.batch(families_of(features))).numpy()


class TableLearner:
    """Base of learners over one row of features per record. Subclasses supply `fit_table`."""

    def __init__(self, features: str | Sequence[str]) -> None:
        self.features = resolve(features)

    def fit_table(self, x: np.ndarray, y: np.ndarray, names: Sequence[str], fitting: FitContext) -> nn.Module:
        """Fit (rows, features) `x` to labels `y`. Return a storable module that gives (batch, classes).

        The classes are 0 to `y.max()`. `names` names the columns, for the feature importances.
        """
        raise NotImplementedError

    def fit_weighted(
        self, x: np.ndarray, examples: Examples, names: Sequence[str], fitting: FitContext
    ) -> nn.Module:
        """Resample the rows by their weights and call `fit_table`. Every class keeps at least one row.

        Partial labels are ignored. A subclass that supports weights and partial labels overrides this method.
        """
        _, first, y = np.unique(examples.labels, return_index=True, return_inverse=True)
        rows = sample_by_weight(examples.weights, np.random.default_rng(fitting.seed))
        rows = np.r_[rows, first[~np.isin(y[first], y[rows])]]
        return self.fit_table(x[rows], y[rows], names, fitting)

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        """Fit the estimator on the table of `features`.

        Args:
            examples: The training records, with their features and labels.
            fitting: The seed, device and logging of this fit.

        Returns:
            A storable module from the features to (batch, 4) probabilities of N, A, O and `~`.

        Raises:
            AfnetError: If the features are sequences, or the library refuses its settings.
        """
        return self.fit_on_bases(examples, fitting, {})

    def fit_on_bases(
        self,
        examples: Examples,
        fitting: FitContext,
        extra: dict[str, np.ndarray],
        bases: Sequence[nn.Module] = (),
    ) -> nn.Module:
        """Fit with `extra` columns after the features. At prediction time, `bases` compute those columns."""
        x = np.column_stack([feature_table(examples, self.features), *extra.values()])
        names = [*map(column_name, self.features), *extra]
        estimator = (
            self.fit_weighted(x, examples, names, fitting)
            if len(examples.classes) > 1
            else _constant_estimator()
        )
        return TableClassifier(self.features, estimator, examples.classes, bases)


def _constant_estimator() -> nn.Module:
    """A single leaf with probability 1, for a training set that holds only one class."""
    zero = torch.zeros(1)
    nodes = dict.fromkeys(("roots", "feature", "threshold", "missing_right", "bias"), zero)
    return Trees(**nodes, children=torch.zeros(1, 2), values=torch.ones(1, 1), depth=0, softmax=False)
