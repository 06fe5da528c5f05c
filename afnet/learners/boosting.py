"""Fit gradient-boosted trees with XGBoost, and turn them into tensors."""

import json
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch
import xgboost
from torch import nn

from afnet.errors import AfnetError
from afnet.learners.tables import TableLearner
from afnet.models.trees import Trees
from afnet.runs.examples import Examples, FitContext
from afnet.signal.devices import warn_once


class Boosting(TableLearner):
    """Fits gradient-boosted trees with XGBoost. The fitted trees are converted to tensors.

    Missing features (NaN) are handled by the trees. Training never stops early.

    Args:
        features: The names of features, families or feature sets that have one value for each record.
        rounds: The number of boosting rounds.
        params: XGBoost's parameters, such as `max_depth` and `eta`. afnet sets the objective, the number of
            classes, the seed, the device and the threads.
        balance: Each record is weighted by its class's size to the power of `-balance`. With 0 all records
            weigh the same, and with 1 all classes do.

    Raises:
        AfnetError: If a feature is unknown, or if `params` asks for a booster other than `gbtree` or for
            parallel trees.

    Examples:
        >>> from afnet.learners import Boosting
        >>> learner = Boosting("core36", rounds=140, params={"max_depth": 7, "eta": 0.12}, balance=0.25)
        >>> len(learner.features)
        36
    """

    def __init__(
        self, features: str | Sequence[str], rounds: int, params: Mapping[str, Any], balance: float = 0.0
    ) -> None:
        super().__init__(features)
        self.rounds, self.params, self.balance = rounds, dict(params), balance
        if rounds < 1:
            raise AfnetError(f"Boosting needs rounds of 1 or more, not {rounds}.")
        if self.params.get("booster", "gbtree") != "gbtree" or self.params.get("num_parallel_tree", 1) != 1:
            raise AfnetError("Only XGBoost's plain boosted trees convert to tensors: one gbtree per round.")

    def fit_table(self, x: np.ndarray, y: np.ndarray, names: Sequence[str], fitting: FitContext) -> nn.Module:
        return self._boost(x, y, np.ones(len(y)), None, names, fitting)

    def fit_weighted(
        self, x: np.ndarray, examples: Examples, names: Sequence[str], fitting: FitContext
    ) -> nn.Module:
        """Fit with sample weights and partial labels, if any record comes from `extra` or `damage`."""
        if not examples.added.any():
            return super().fit_weighted(x, examples, names, fitting)
        y, accepted = (
            np.searchsorted(examples.classes, examples.labels),
            examples.accepted_labels[:, examples.classes],
        )
        return self._boost(
            x, y, examples.weights, accepted if accepted.sum() > len(y) else None, names, fitting
        )

    def _boost(
        self,
        x: np.ndarray,
        y: np.ndarray,
        weight: np.ndarray,
        accepted: np.ndarray | None,
        names: Sequence[str],
        fitting: FitContext,
        margins: np.ndarray | None = None,
    ) -> nn.Module:
        """Boosting starts from the (rows, classes) logits `margins` if given. The trees exclude them."""
        params = self.params | {
            "objective": "multi:softprob",
            "num_class": int(y.max()) + 1,
            "seed": fitting.seed,
            "device": _device_for(fitting),
            "nthread": torch.get_num_threads(),
        }
        balance = np.bincount(y, weight)[y] ** -float(self.balance)
        weight = weight * balance / np.average(balance, weights=weight)
        rows = xgboost.DMatrix(x, y, weight=weight if (weight != 1).any() else None, base_margin=margins)
        objective = (
            None
            if accepted is None
            else partial(_partial_label_objective, accepted.T.copy(), weight.astype(np.float32))
        )
        history = dict[str, Any]()
        try:
            booster = xgboost.train(
                params,
                rows,
                self.rounds,
                obj=objective,
                evals=[(rows, "train")],
                evals_result=history,
                verbose_eval=False,
            )
        except xgboost.core.XGBoostError as error:
            raise AfnetError(f"XGBoost refused its settings: {str(error).splitlines()[0]}") from error
        gain = booster.get_score(importance_type="total_gain")
        fitting.note_importance(
            names, np.array([gain.get(f"f{column}", 0.0) for column in range(len(names))])
        )
        fitting.note_curves("trees", {"train_loss": next(iter(history["train"].values()))})
        return booster_as_tensors(booster, x, has_intercept=margins is None)


def _device_for(fitting: FitContext) -> str:
    """The device for XGBoost. It is checked, because XGBoost would switch devices with only a warning."""
    if fitting.device.type == "cpu":
        return "cpu"
    requested = f"cuda:{fitting.device.index or 0}"
    if not (problem := _device_problem(requested)):
        return requested
    if not fitting.may_fall_back:
        raise AfnetError(
            f"XGBoost cannot use {requested}: {problem}. With device=auto it fits on the CPU instead."
        )
    warn_once(f"XGBoost fits on the CPU, since it cannot use {requested}: {problem}.")
    return "cpu"


def _device_problem(device: str) -> str | None:
    """Why XGBoost cannot use `device`, or None. It fits one tree and reads back which device was used."""
    try:
        with warnings.catch_warnings(action="ignore"):
            booster = xgboost.train({"device": device}, xgboost.DMatrix(np.eye(2), [0, 1]), 1)
    except xgboost.core.XGBoostError as error:
        return str(error).splitlines()[0].rstrip(".")
    used = json.loads(booster.save_config())["learner"]["generic_param"]["device"]
    if used == device:
        return None
    if not xgboost.build_info().get("USE_CUDA"):
        return "it was built without CUDA"
    return f"it finds no such GPU, and took {used}"


def _partial_label_objective(
    accepted: np.ndarray, weight: np.ndarray, margins: np.ndarray, _: xgboost.DMatrix
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and Hessian of -log(the total probability of the accepted classes).

    `accepted` is a (classes, rows) mask. The Hessian is XGBoost's for a single label, minus the share that
    only moves probability between accepted classes and so leaves the loss unchanged.
    """
    margins = np.ascontiguousarray(margins.T)
    odds = np.exp(margins - margins.max(0)) + 1e-12
    p, among_accepted = odds / odds.sum(0), odds * accepted / (odds * accepted).sum(0)
    curvature = 2 * np.maximum(
        p * (1 - p) - among_accepted * (1 - among_accepted),
        np.abs(p - among_accepted) * (accepted.sum(0) > 1) / 2,
    )
    return (weight * (p - among_accepted)).T, (weight * curvature + 1e-9).T


def booster_as_tensors(booster: xgboost.Booster, x: np.ndarray, has_intercept: bool = True) -> Trees:
    """Convert a multi-class booster to `Trees`. `x` is its (rows, features) training table."""
    trees = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]["trees"]
    sizes = [len(tree["left_children"]) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])

    def concatenated(key: str, dtype: type) -> np.ndarray:
        return np.concatenate([tree[key] for tree in trees]).astype(dtype)

    children = np.column_stack(
        [concatenated("left_children", np.int32), concatenated("right_children", np.int32)]
    )
    leaf = children[:, 0] < 0
    children = np.where(leaf[:, None], np.arange(len(leaf))[:, None], children + roots.repeat(sizes)[:, None])
    condition = concatenated("split_conditions", np.float32)  # a leaf stores its value here
    feature = np.where(leaf, 0, concatenated("split_indices", np.int32))
    splits, level = [], roots
    while not leaf[level].all():
        splits.append(level[~leaf[level]])
        level = children[splits[-1]].ravel()
    # An internal node holds the mean of its leaves, so that a report can attribute a prediction to features.
    expected, cover = condition.copy(), concatenated("sum_hessian", np.float32) + 1e-12
    for nodes in reversed(splits):
        expected[nodes] = np.average(expected[children[nodes]], axis=1, weights=cover[children[nodes]])

    # Versions of XGBoost store the intercept differently, so recover it as one row's margin minus its leaves.
    probe = xgboost.DMatrix(x[:1])
    margin = booster.predict(probe, output_margin=True)[0]
    reached = roots + booster.predict(probe, pred_leaf=True).ravel().astype(np.int64)
    return Trees(
        roots=torch.tensor(roots, dtype=torch.int32),
        feature=torch.tensor(feature, dtype=torch.int32),
        threshold=torch.tensor(_midpoint_thresholds(condition, feature, x)),
        missing_right=torch.tensor(~concatenated("default_left", bool)),
        children=torch.tensor(children, dtype=torch.int32),
        values=torch.tensor(expected)[:, None],
        bias=torch.tensor(margin - condition[reached].reshape(-1, len(margin)).sum(0)) * has_intercept,
        depth=len(splits),
        softmax=True,
    )


def _midpoint_thresholds(threshold: np.ndarray, feature: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Lower each threshold to midway between it and the next lower training value.

    XGBoost splits at training values, where a rounding difference between devices would change the branch.
    """
    moved = threshold.copy()
    for column in np.unique(feature):
        values = np.unique(x[~np.isnan(x[:, column]), column])
        nodes = np.flatnonzero((feature == column) & np.isin(threshold, values[1:]))
        below = values[np.searchsorted(values, threshold[nodes]) - 1]
        middle = below / 2 + threshold[nodes] / 2
        moved[nodes] = np.where(middle > below, middle, threshold[nodes])
    return moved
