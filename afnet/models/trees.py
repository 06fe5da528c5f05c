"""Decision trees and their ensembles as tensors."""

from collections import deque
from collections.abc import Iterator

import torch
from torch import Tensor, nn

from afnet.models.storable import constant_buffer, storable


def _at(table: Tensor, node: Tensor) -> Tensor:
    """`table[node]`, in about half the time."""
    return table.index_select(0, node.flatten()).unflatten(0, node.shape)


@storable("trees")
class Trees(nn.Module):
    """An ensemble of decision trees. Takes (batch, features), returns (batch, outputs).

    The nodes of all trees share one numbering. A row goes right where its feature is at least the threshold.
    A leaf is its own child, so every tree can be walked for the same number of levels.

    Args:
        roots: (trees,), the root node of each tree.
        feature: (nodes,), the column that each node tests.
        threshold: (nodes,), the value that the column is compared with.
        missing_right: (nodes,), whether NaN goes right.
        children: (nodes, 2), the left and the right child.
        values: (nodes, outputs). Or (nodes, 1), if tree `i` adds to output `i % outputs` alone.
        bias: (outputs,), which is added to the sum over trees.
        depth: The depth of the deepest tree.
        softmax: Whether the sum holds logits rather than probabilities.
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

    def walk(self, x: Tensor) -> Iterator[Tensor]:
        """Yield the (batch, trees) nodes that the rows reach at each level, from the roots to the leaves."""
        # NaN goes left at any threshold. A split that sends NaN right reads a copy in which NaN is infinite.
        either_way = torch.stack([x, torch.where(x.isnan(), torch.inf, x)], 2).flatten(1)
        node = self.roots.expand(x.shape[0], -1)
        yield node
        for _ in range(self.depth):
            right = either_way.gather(1, _at(self.column, node)) >= _at(self.threshold, node)
            node = _at(self.next_node, 2 * node + right)
            yield node

    def forward(self, x: Tensor) -> Tensor:
        leaves = deque(self.walk(x), maxlen=1).pop()  # keeps only the last level in memory
        total = _at(self.values, leaves).flatten(1).unflatten(1, (-1, self.outputs)).sum(1) + self.bias
        return total.softmax(1) if self.softmax else total
