"""The twin of `Trees`. It sums the leaves in float64."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from afnet.compiled.basics.jit import Floats2, Indices, Indices2, kernel
from afnet.compiled.basics.layers import array
from afnet.models.trees import Trees

COLUMN, THRESHOLD, LEFT = range(3)
GROUP = 64  # trees, which stay in the cache while every row passes through them


@kernel
def leaf_sums(
    x: Floats2, roots: Indices, nodes: Indices2, values: Floats2, depth: int, outputs: int
) -> np.ndarray:
    """A row of `nodes` holds a column of x, the bits of a threshold, and two children."""
    totals, thresholds, at = np.zeros((len(x), outputs)), nodes.view(np.float32), np.empty(GROUP, np.uint32)
    for first in range(0, len(roots), GROUP):
        count = min(GROUP, len(roots) - first)
        for row in range(len(x)):
            for tree in range(count):
                at[tree] = roots[first + tree]
            for _ in range(depth):  # a level at a time, so that no tree waits for the one before
                for tree in range(count):
                    node = at[tree]
                    at[tree] = nodes[
                        node, LEFT + (x[row, nodes[node, COLUMN]] >= thresholds[node, THRESHOLD])
                    ]
            output = first * values.shape[1] % outputs
            for tree in range(count):
                for i in range(values.shape[1]):
                    totals[row, output] += values[at[tree], i]
                    output = output + 1 if output + 1 < outputs else 0
    return totals


class Twin(Trees):
    @cached_property
    def constants(self) -> tuple[np.ndarray, np.ndarray, int] | None:
        """The roots, the nodes and the columns that they read. None if an index points outside the trees.

        The indices come from a model file, which may be anyone's, and compiled code checks none.
        """
        roots, column, children = map(array, (self.roots, self.column, self.next_node))
        count, indices = len(column), np.concatenate([roots.ravel(), children])
        sizes = column.shape, self.threshold.shape, self.values.shape[:-1], (len(children) / 2,)
        if set(sizes) != {(count,)} or roots.ndim != 1 or not (count and self.outputs and len(roots)):
            return None
        if min(indices.min(), column.min()) < 0 or indices.max() >= count:
            return None
        nodes = np.column_stack([column, array(self.threshold).view(np.uint32), children.reshape(-1, 2)])
        return roots.astype(np.uint32), nodes.astype(np.uint32), int(column.max()) // 2 + 1

    def forward(self, x: Tensor) -> Tensor:
        if self.constants is None or x.shape[1] < self.constants[2] or x.dtype != torch.float32:
            return super().forward(x)
        (roots, nodes, _), either_way = self.constants, x.numpy().repeat(2, 1)
        np.fmin(either_way[:, 1::2], np.inf, out=either_way[:, 1::2])  # NaN becomes infinite
        sums = leaf_sums(either_way, roots, nodes, array(self.values), self.depth, self.outputs)
        total = torch.from_numpy(sums.astype(np.float32)) + self.bias
        return total.softmax(1) if self.softmax else total
