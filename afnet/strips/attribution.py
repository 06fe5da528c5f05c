"""How much each feature moved an estimator toward one class rather than another, for one row."""

from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor, nn

from afnet.models.estimator_steps import Chain, Clip, Fill, Rescale
from afnet.models.trees import Trees

SMALLEST_PROBABILITY = 1e-6


@dataclass(frozen=True)
class Effects:
    """The effect of each feature on the contrast of two classes.

    Attributes:
        method: With "paths", the effects and `start` add up to the contrast exactly. With "withholding",
            each effect is what the contrast loses when that feature alone is missing.
        scale: Whether the contrast is the log of the two probabilities' ratio, or their difference.
        start: For "paths", the contrast before any feature is looked at.
    """

    values: Tensor
    method: Literal["paths", "withholding"]
    scale: Literal["log-odds", "probability"]
    start: float | None = None


def feature_effects(estimator: nn.Module, row: Tensor, output: int, runner_up: int) -> Effects | None:
    """Takes (features,) and two of the estimator's outputs. None where no sound method applies."""
    if isinstance(estimator, Chain) and _ends_in_forest(estimator):
        *preparation, estimator = estimator.steps
        row = nn.Sequential(*preparation)(row[None].double())[0].float()
    if not isinstance(estimator, Trees):
        return _by_withholding(estimator, row, output, runner_up)
    if not _has_fork_means(estimator):
        return None  # a missing value would take a default branch, which is no neutral answer
    contributions, start = path_contributions(estimator, row)
    return Effects(
        contributions[:, output] - contributions[:, runner_up],
        "paths",
        "log-odds" if estimator.softmax else "probability",
        float(start[output] - start[runner_up]),
    )


def path_contributions(trees: Trees, row: Tensor) -> tuple[Tensor, Tensor]:
    """Credit each step from a fork's mean to its child's to the feature that the fork tests.

    Returns (features, outputs) and the roots' total (outputs,), which sum to the trees' raw output.
    """
    node: Tensor = trees.roots
    outputs = trees.outputs
    width = trees.values.shape[1]
    served = torch.arange(len(node) * width, device=row.device).remainder(outputs)
    contributions = row.new_zeros(len(row), outputs)
    for _ in range(trees.depth):
        feature = trees.feature[node]
        value = row[feature]
        right = (value >= trees.threshold[node]) | (value.isnan() & trees.missing_right[node])
        child = trees.next_node[2 * node + right]
        step = (trees.values[child] - trees.values[node]).flatten()
        contributions.index_put_((feature.repeat_interleave(width), served), step, accumulate=True)
        node = child
    return contributions, trees.values[trees.roots].reshape(-1, outputs).sum(0) + trees.bias


def _ends_in_forest(chain: Chain) -> bool:
    """Not in scikit-learn's boosted trees, whose leaves are refitted and so do not average to their forks."""
    *before, last = chain.steps
    keeps_columns = all(isinstance(step, Fill | Clip | Rescale) for step in before)
    return keeps_columns and isinstance(last, Trees) and not last.softmax


def _has_fork_means(trees: Trees) -> bool:
    left = trees.next_node[::2]
    forks = left != torch.arange(len(left), device=left.device)
    return bool(trees.values[forks].any())


def _by_withholding(estimator: nn.Module, row: Tensor, output: int, runner_up: int) -> Effects | None:
    withheld = torch.eye(len(row), dtype=torch.bool, device=row.device)
    rows = torch.cat([row[None], row.expand(len(row), -1).masked_fill(withheld, torch.nan)])
    logs = estimator(rows).clamp(min=SMALLEST_PROBABILITY).log()
    odds = logs[:, output] - logs[:, runner_up]
    return Effects(odds[0] - odds[1:], "withholding", "log-odds") if odds.isfinite().all() else None
