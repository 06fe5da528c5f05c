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
    """XGBoost over `features`, for a fixed number of `rounds`. `params` are XGBoost's own.

    A record's weight is its class's size to the power -`balance`: 0 weighs records alike, 1 classes.
    """

    def __init__(
        self, features: str | Sequence[str], rounds: int, params: Mapping[str, Any], balance: float = 0.0
    ) -> None:
        super().__init__(features)
        self.rounds, self.params, self.balance = rounds, dict(params), balance
        if self.params.get("booster", "gbtree") != "gbtree" or self.params.get("num_parallel_tree", 1) != 1:
            raise AfnetError("Only XGBoost's plain boosted trees convert to tensors: one gbtree per round.")

    def fit_table(self, x: np.ndarray, y: np.ndarray, names: Sequence[str], fitting: FitContext) -> nn.Module:
        return self._boost(x, y, np.ones(len(y)), None, names, fitting)

    def fit_weighted(
        self, x: np.ndarray, examples: Examples, names: Sequence[str], fitting: FitContext
    ) -> nn.Module:
        if not examples.added.any():
            return super().fit_weighted(x, examples, names, fitting)
        y, right = (
            np.searchsorted(examples.classes, examples.labels),
            examples.accepted_labels[:, examples.classes],
        )
        return self._boost(x, y, examples.weights, right if right.sum() > len(y) else None, names, fitting)

    def _boost(
        self,
        x: np.ndarray,
        y: np.ndarray,
        weight: np.ndarray,
        right: np.ndarray | None,
        names: Sequence[str],
        fitting: FitContext,
    ) -> nn.Module:
        params = self.params | {
            "objective": "multi:softprob",
            "num_class": int(y.max()) + 1,
            "seed": fitting.seed,
            "device": _device_for(fitting),
            "nthread": torch.get_num_threads(),
        }
        balance = np.bincount(y, weight)[y] ** -float(self.balance)
        weight = weight * balance / np.average(balance, weights=weight)
        rows = xgboost.DMatrix(x, y, weight=weight if (weight != 1).any() else None)
        objective = (
            None if right is None else partial(_toward_any_of, right.T.copy(), weight.astype(np.float32))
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
        return booster_as_tensors(booster, x)


def _device_for(fitting: FitContext) -> str:
    """Left to itself, XGBoost takes the CPU or another GPU with only a warning."""
    if fitting.device.type == "cpu":
        return "cpu"
    asked = f"cuda:{fitting.device.index or 0}"
    if not (fault := _fault_on(asked)):
        return asked
    if not fitting.may_fall_back:
        raise AfnetError(f"XGBoost cannot use {asked}: {fault}. With device=auto it fits on the CPU instead.")
    warn_once(f"XGBoost fits on the CPU, since it cannot use {asked}: {fault}.")
    return "cpu"


def _fault_on(device: str) -> str | None:
    """Fit one tree there, and read back where that happened."""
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


def _toward_any_of(
    right: np.ndarray, weight: np.ndarray, margins: np.ndarray, _: xgboost.DMatrix
) -> tuple[np.ndarray, np.ndarray]:
    """Gradient and curvature of -log(the probability of any right answer). `right` is (classes, rows).

    The curvature is XGBoost's for one label, less what moves between right answers and so changes nothing.
    """
    margins = np.ascontiguousarray(margins.T)
    odds = np.exp(margins - margins.max(0)) + 1e-12
    p, among_right = odds / odds.sum(0), odds * right / (odds * right).sum(0)
    curvature = 2 * np.maximum(
        p * (1 - p) - among_right * (1 - among_right), np.abs(p - among_right) * (right.sum(0) > 1) / 2
    )
    return (weight * (p - among_right)).T, (weight * curvature + 1e-9).T


def booster_as_tensors(booster: xgboost.Booster, x: np.ndarray) -> Trees:
    """The trees of a multi-class booster that was trained on `x`."""
    trees = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]["trees"]
    sizes = [len(tree["left_children"]) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])

    def joined(key: str, dtype: type) -> np.ndarray:
        return np.concatenate([tree[key] for tree in trees]).astype(dtype)

    children = np.column_stack([joined("left_children", np.int32), joined("right_children", np.int32)])
    leaf = children[:, 0] < 0
    children = np.where(leaf[:, None], np.arange(len(leaf))[:, None], children + roots.repeat(sizes)[:, None])
    condition = joined("split_conditions", np.float32)  # at a leaf, its value
    feature = np.where(leaf, 0, joined("split_indices", np.int32))
    forks, level = [], roots
    while not leaf[level].all():
        forks.append(level[~leaf[level]])
        level = children[forks[-1]].ravel()
    # A fork holds the mean of the leaves below it, which lets a report attribute an answer to features.
    expected, cover = condition.copy(), joined("sum_hessian", np.float32) + 1e-12
    for nodes in reversed(forks):
        expected[nodes] = np.average(expected[children[nodes]], axis=1, weights=cover[children[nodes]])

    # XGBoost's versions store the intercept differently; what its margin holds beyond the leaves is it.
    probe = xgboost.DMatrix(x[:1])
    margin = booster.predict(probe, output_margin=True)[0]
    reached = roots + booster.predict(probe, pred_leaf=True).ravel().astype(np.int64)
    return Trees(
        roots=torch.tensor(roots, dtype=torch.int32),
        feature=torch.tensor(feature, dtype=torch.int32),
        threshold=torch.tensor(_between_values(condition, feature, x)),
        missing_right=torch.tensor(~joined("default_left", bool)),
        children=torch.tensor(children, dtype=torch.int32),
        values=torch.tensor(expected)[:, None],
        bias=torch.tensor(margin - condition[reached].reshape(-1, len(margin)).sum(0)),
        depth=len(forks),
        softmax=True,
    )


def _between_values(threshold: np.ndarray, feature: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Lower each threshold to midway from the next training value below it.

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
