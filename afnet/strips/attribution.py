"""Feature attribution for one record: how far each feature moved an estimator from one class to another."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import torch
from torch import Tensor, nn

from afnet.models.estimator_steps import Chain, Clip, Fill, Rescale
from afnet.models.fine_tuned import Corrected, starting_probabilities
from afnet.models.trees import Trees

SMALLEST_PROBABILITY = 1e-6


@dataclass(frozen=True)
class Effects:
    """The effect of each feature on the contrast between two classes.

    Attributes:
        values: (features,), the effects.
        method: With "paths", the effects are decision-path contributions, and add up with `start` to the
            contrast exactly. With "withholding", an effect is how far the contrast falls when that feature
            alone is missing.
        scale: Whether the contrast is the log ratio of the two probabilities, or their difference.
        start: For "paths", the contrast at the roots of the trees.
    """

    values: Tensor
    method: Literal["paths", "withholding"]
    scale: Literal["log-odds", "probability"]
    start: float | None = None


def feature_effects(estimator: nn.Module, row: Tensor, output: int, runner_up: int) -> Effects | None:
    """The effects of a (features,) row on `output` against `runner_up`. None if no sound method applies."""
    if isinstance(estimator, Corrected):
        return _with_start(estimator, row, output, runner_up)
    if isinstance(estimator, Chain) and _ends_in_forest(estimator):
        *preparation, estimator = estimator.steps
        row = nn.Sequential(*preparation)(row[None].double())[0].float()
    if not isinstance(estimator, Trees):
        return _by_withholding(estimator, row, output, runner_up)
    if not _has_node_means(estimator):
        return None  # withholding is no substitute: a missing value takes a default branch, which is biased
    contributions, start = path_contributions(estimator, row)
    return Effects(
        contributions[:, output] - contributions[:, runner_up],
        "paths",
        "log-odds" if estimator.softmax else "probability",
        float(start[output] - start[runner_up]),
    )


def _with_start(estimator: Corrected, row: Tensor, output: int, runner_up: int) -> Effects | None:
    """The effects of the trees, plus the log probabilities from which they start, in those columns."""
    effects = feature_effects(estimator.trees, row, output, runner_up) or Effects(
        row.new_zeros(len(row)), "paths", "log-odds", 0.0
    )
    logs = starting_probabilities(row[None], estimator.columns)[0].log()
    for index, sign in ((output, 1), (runner_up, -1)):
        effects.values[estimator.columns[index % len(estimator.columns)]] += sign * logs[index]
    return effects


def path_contributions(trees: Trees, row: Tensor) -> tuple[Tensor, Tensor]:
    """Attribute each change of node value along a decision path to the feature that the split tests.

    Returns the (features, outputs) contributions and the (outputs,) total at the roots. Together they sum to
    the trees' output before any softmax.
    """
    outputs = trees.outputs
    width = trees.values.shape[1]
    output_index = torch.arange(len(trees.roots) * width, device=row.device).remainder(outputs)
    contributions = row.new_zeros(len(row), outputs)
    for node, child in pairwise(level[0] for level in trees.walk(row[None])):
        feature = trees.feature[node]
        step = (trees.values[child] - trees.values[node]).flatten()
        contributions.index_put_((feature.repeat_interleave(width), output_index), step, accumulate=True)
    return contributions, trees.values[trees.roots].reshape(-1, outputs).sum(0) + trees.bias


def _ends_in_forest(chain: Chain) -> bool:
    """Whether the chain is column-wise preprocessing followed by a tree or a forest.

    scikit-learn's boosted trees do not count: their leaves are refitted, so a node is not the mean of its
    leaves.
    """
    *before, last = chain.steps
    keeps_columns = all(isinstance(step, Fill | Clip | Rescale) for step in before)
    return keeps_columns and isinstance(last, Trees) and not last.softmax


def _has_node_means(trees: Trees) -> bool:
    """Whether the internal nodes hold values, which attribution by paths needs."""
    left = trees.next_node[::2]
    splits = left != torch.arange(len(left), device=left.device)
    return bool(trees.values[splits].any())


def _by_withholding(estimator: nn.Module, row: Tensor, output: int, runner_up: int) -> Effects | None:
    withheld = torch.eye(len(row), dtype=torch.bool, device=row.device)
    rows = torch.cat([row[None], row.expand(len(row), -1).masked_fill(withheld, torch.nan)])
    logs = estimator(rows).clamp(min=SMALLEST_PROBABILITY).log()
    odds = logs[:, output] - logs[:, runner_up]
    return Effects(odds[0] - odds[1:], "withholding", "log-odds") if odds.isfinite().all() else None
