"""The base of the learners that read a table with one row of features for each record."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import nn

from afnet.errors import AfnetError
from afnet.features.catalog import column_name, families_of, resolve
from afnet.features.extractor import SelectColumns
from afnet.models.classifiers import OneVsRest, TableClassifier
from afnet.models.trees import Trees
from afnet.runs.examples import Examples, FitContext, sample_by_weight
from afnet.task import Task


def feature_table(examples: Examples, features: Sequence[str], first_lead: bool = False) -> np.ndarray:
    """The float32 (records, features) table, with NaN where a feature is undefined."""
    select = SelectColumns(features, first_lead)
    if select.per_step:
        raise AfnetError(f"This model needs a row per record, and {features[0]} is a sequence.")
    return select(examples.batch(families_of(features))).numpy()


def column_names(examples: Examples, features: Sequence[str]) -> list[str]:
    """The names of the columns of `feature_table`. With several leads they read like "kurtosis@V1"."""
    leads = [f"@{lead}" for lead in examples.layout.feature_leads] or [""]
    return [column_name(feature) + lead for lead in leads for feature in features]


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
            A storable module from the features to (batch, classes) probabilities.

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
        names, task = [*column_names(examples, self.features), *extra], examples.task
        classes = list(range(len(task.classes))) if task.multi_label else examples.classes
        if task.multi_label:
            estimator = self._fit_one_vs_rest(x, examples, names, fitting)
        elif len(classes) > 1:
            estimator = self.fit_weighted(x, examples, names, fitting)
        else:
            estimator = _constant_estimator([1.0])
        return TableClassifier(self.features, estimator, classes, bases, len(task.classes))

    def _fit_one_vs_rest(
        self, x: np.ndarray, examples: Examples, names: Sequence[str], fitting: FitContext
    ) -> nn.Module:
        """Fit a binary estimator for each class, on the records whose label for that class is known."""
        estimators, importance, losses = [], np.zeros(len(names)), []
        for column, labels in enumerate(examples.targets.T):
            known = ~np.isnan(labels)
            if len(np.unique(labels[known])) < 2:
                present = float((labels == 1).any())
                estimators.append(_constant_estimator([1 - present, present]))
                continue
            targets = np.column_stack([1 - labels, labels])
            name = examples.task.classes[column]
            binary = replace(examples, targets=targets, task=Task((f"absence of {name}", name)))[known]
            context = replace(fitting, seed=fitting.seed + column, notes={})
            estimators.append(self.fit_weighted(x[known], binary, names, context))
            importance += [context.notes.get("importance", {}).get(feature, 0) for feature in names]
            losses += [curves["train_loss"] for curves in context.notes.get("curves", {}).values()]
        if importance.any():
            fitting.note_importance(names, importance)
        if losses:
            fitting.note_curves("trees", {"train_loss": np.mean(losses, 0).tolist()})
        return OneVsRest(estimators)


def _constant_estimator(probabilities: Sequence[float]) -> nn.Module:
    """A tree with a single leaf, for training records that all have the same label."""
    nodes = dict.fromkeys(("roots", "feature", "threshold", "missing_right"), torch.zeros(1))
    values, bias = torch.tensor([probabilities]), torch.zeros(len(probabilities))
    return Trees(**nodes, children=torch.zeros(1, 2), values=values, bias=bias, depth=0, softmax=False)
