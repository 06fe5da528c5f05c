"""Decision trees and their ensembles as tensors."""

import torch
from torch import Tensor, nn

from afnet.models.storable import constant_buffer, storable


def _at(table: Tensor, node: Tensor) -> Tensor:
    """`table[node]`, in about half the time."""
    return table.index_select(0, node.flatten()).unflatten(0, node.shape)


@storable("trees")
class Trees(nn.Module):
    """Walks every tree at once, one level a step. Takes (batch, features), returns (batch, outputs).

    All trees share one numbering of nodes. A row goes right where its feature is at least the threshold.
    Leaves are their own children.

    Args:
        roots: (trees,) node numbers.
        feature, threshold, missing_right: (nodes,) each.
        children: (nodes, 2), left then right.
        values: (nodes, outputs), or (nodes, 1) where successive trees serve the outputs in turn.
        bias: (outputs,), added to the sum over trees.
        softmax: Whether that sum is a logit rather than a probability.
    """

    def __init__(
        self,
        *,
        roots: Tensor,
        feature: Tensor,
        threshold: Tensor,
        missing_right: Tensor,
        children: Tensor,
        values: Tensor,
        bias: Tensor,
        depth: int,
        softmax: bool,
    ) -> None:
        super().__init__()
        if not 0 <= depth <= len(feature):
            raise ValueError("The trees' depth exceeds their number of nodes.")
        self.roots, self.feature = constant_buffer(roots.long()), constant_buffer(feature.long())
        self.threshold, self.missing_right = (
            constant_buffer(threshold.float()),
            constant_buffer(missing_right.bool()),
        )
        self.column = constant_buffer(2 * self.feature + self.missing_right)
        self.next_node = constant_buffer(children.long().flatten())
        self.values, self.bias = constant_buffer(values.float()), constant_buffer(bias.float())
        self.depth, self.softmax, self.outputs = depth, softmax, len(bias)

    def forward(self, x: Tensor) -> Tensor:
        # NaN goes left at any threshold. A fork that sends it right reads a copy in which it is infinite.
        either_way = torch.stack([x, torch.where(x.isnan(), torch.inf, x)], 2).flatten(1)
        node = self.roots.expand(x.shape[0], -1)
        for _ in range(self.depth):
            right = either_way.gather(1, _at(self.column, node)) >= _at(self.threshold, node)
            node = _at(self.next_node, 2 * node + right)
        total = _at(self.values, node).flatten(1).unflatten(1, (-1, self.outputs)).sum(1) + self.bias
        return total.softmax(1) if self.softmax else total
