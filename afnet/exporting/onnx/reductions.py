"""Sums, extremes and orderings.

Sums run in float64, because a runtime may add in any order. NaN sorts last and wins every extreme, as in
torch; ONNX promises neither.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import torch

from afnet.exporting.onnx.elementwise import clamp
from afnet.exporting.onnx.graph import Graph, Value, translates

Axes = int | list[int] | None
DOUBLINGS = 24  # covers 16 million steps, more than the longest strip has at the highest sampling rate


def _reduce(g: Graph, operator: str, x: str, axes: Axes, keep: bool) -> str:
    axes = [axes] if isinstance(axes, int) else axes
    return getattr(g, operator)(x, *([axes] if axes else []), keepdims=int(keep))


def _widened(g: Graph, x: Value) -> Value:
    return g.cast(x, torch.float64 if x.dtype.is_floating_point or g.dtype.is_floating_point else torch.int64)


def _reduce_widened(operator: str, g: Graph, x: Value, *arguments: Any) -> str:
    axes, keep = arguments[:2] if len(arguments) > 1 else (None, False)  # a lone argument is the dtype
    # Masks over pairs of beats are the largest tensors of all, so they are summed in int32 to save memory.
    wide = g.cast(x, torch.int32) if x.dtype == torch.bool and g.dtype == torch.int64 else _widened(g, x)
    return g.convert(_reduce(g, operator, wide, axes, keep), g.dtype)


total, mean = (
    functools.partial(_reduce_widened, "ReduceSum"),
    functools.partial(_reduce_widened, "ReduceMean"),
)
translates("sum")(total)
translates("mean")(mean)


@translates("nansum")
def nan_sum(g: Graph, x: Value, axes: Axes, keep: bool, _dtype: Any = None) -> str:
    return total(g, x.like(g.Where(g.IsNaN(x), g.cast(0, x.dtype), x)), axes, keep)


@translates("nanmean")
def nan_mean(g: Graph, x: Value, axes: Axes, keep: bool, _dtype: Any) -> str:
    known = Value.of(g.Not(g.IsNaN(x)), torch.bool, x.rank)
    return g.Div(nan_sum(g, x, axes, keep), total(g, known, axes, keep))


@translates("var")
def variance(g: Graph, x: Value, axes: Axes, correction: float | None, keep: bool) -> str:
    wide = _widened(g, x)
    centred = g.Sub(wide, _reduce(g, "ReduceMean", wide, axes, True))
    squares = _reduce(g, "ReduceSumSquare", centred, axes, keep)
    count = g.convert(g.Div(g.Size(x), g.Size(squares)), torch.float64)
    freedom = g.Sub(count, g.cast(1 if correction is None else correction, torch.float64))
    return g.convert(g.Div(squares, freedom), g.dtype)


@translates("std")
def deviation(g: Graph, x: Value, axes: Axes, correction: float | None, keep: bool) -> str:
    return g.Sqrt(variance(g, x, axes, correction, keep))


@translates("linalg_vector_norm")
def norm(g: Graph, x: Value, order: float, axes: Axes, keep: bool, _dtype: Any) -> str:
    if order not in (1, 2):
        raise NotImplementedError(f"of order {order}")
    return _reduce_widened(f"ReduceL{order:g}", g, x, axes, keep)


@translates("cumsum")
def cumulative_sum(g: Graph, x: Value, axis: int, _dtype: Any) -> str:
    return g.convert(g.CumSum(_widened(g, x), axis), g.dtype)


def _scan(g: Graph, x: Value, axis: int, combine: Callable[[Value, Value], str]) -> str:
    """A cumulative `combine`, since ONNX has only `CumSum`. Each pass doubles the span covered."""
    steps = g.Range(0, g.size(x, axis), 1)
    along_axis = g.Reshape(steps, [-1] + [1] * (x.rank - 1 - axis % x.rank))
    for reach in (2**power for power in range(DOUBLINGS)):
        earlier = x.like(g.Gather(x, g.Max(g.Sub(steps, reach), 0), axis=axis))
        x = x.like(g.Where(g.Less(along_axis, reach), x, combine(x, earlier)))
    return x


@translates("cummax")
def cumulative_max(g: Graph, x: Value, axis: int) -> list[str]:
    return [_scan(g, x, axis, functools.partial(clamp, g))]


@translates("cumprod")
def cumulative_product(g: Graph, x: Value, axis: int, _dtype: Any) -> str:
    return g.convert(_scan(g, _widened(g, x), axis, g.Mul), g.dtype)


def _reduce_mask(operator: str, g: Graph, mask: str, axes: Axes, keep: bool) -> str:
    return g.convert(_reduce(g, operator, g.convert(mask, torch.uint8), axes, keep), torch.bool)


@translates("any")
def any_of(g: Graph, x: Value, axes: Axes = None, keep: bool = False) -> str:
    return _reduce_mask("ReduceMax", g, g.cast(x, torch.bool), axes, keep)


@translates("all")
def all_of(g: Graph, x: Value, axes: Axes = None, keep: bool = False) -> str:
    return _reduce_mask("ReduceMin", g, g.cast(x, torch.bool), axes, keep)


def _propagate_nan(g: Graph, result: str, x: Value, axes: Axes, keep: bool) -> str:
    if not x.dtype.is_floating_point:
        return result
    return g.Where(_reduce_mask("ReduceMax", g, g.IsNaN(x), axes, keep), g.cast(math.nan, x.dtype), result)


def extreme(which: str, g: Graph, x: Value, axes: Axes = None, keep: bool = False) -> str:
    if x.dtype == torch.bool:
        return _reduce_mask(f"Reduce{which}", g, x, axes, keep)
    return _propagate_nan(g, _reduce(g, f"Reduce{which}", x, axes, keep), x, axes, keep)


def _sort_keys(g: Graph, x: Value, nan_highest: bool = True) -> str:
    """Sort keys that keep the order of x, and place NaN beyond infinity."""
    if not x.dtype.is_floating_point:
        return g.cast(x, torch.float64 if x.dtype == torch.int64 else torch.float32)
    side = 1 if nan_highest else -1
    finite = (g.Min if nan_highest else g.Max)(x, g.cast(side * torch.finfo(x.dtype).max, x.dtype))
    return g.Where(g.IsNaN(x), g.cast(side * math.inf, x.dtype), finite)


def index_of_extreme(which: str, g: Graph, x: Value, axis: int | None, keep: bool = False) -> str:
    if axis is None:
        raise NotImplementedError("without an axis")
    return getattr(g, f"Arg{which}")(_sort_keys(g, x, which == "Max"), axis=axis, keepdims=int(keep))


def extreme_and_index(which: str, g: Graph, x: Value, axis: Any = None, keep: bool = False) -> list[str]:
    if isinstance(axis, Value):  # torch.max(a, b)
        return [clamp(g, x, axis) if which == "Max" else clamp(g, x, None, axis)]
    indices = [] if axis is None else [index_of_extreme(which, g, x, axis, keep)]
    return [extreme(which, g, x, axis, keep), *indices]


for _which in ("Max", "Min"):
    translates(f"a{_which.lower()}")(functools.partial(extreme, _which))
    translates(f"arg{_which.lower()}")(functools.partial(index_of_extreme, _which))
    translates(_which.lower())(functools.partial(extreme_and_index, _which))


@translates("topk")
def top(g: Graph, x: Value, count: Any, axis: int, largest: bool, _sorted: bool = True) -> list[str]:
    _, indices = g.TopK(_sort_keys(g, x), g.vector([count]), axis=axis, largest=int(largest), outputs=2)
    return [g.GatherElements(x, indices, axis=axis), indices]


@translates("sort")
def sort(g: Graph, x: Value, *arguments: Any) -> list[str]:
    axis, descending = arguments[-2:]  # `TopK` is stable whether or not that was asked for
    return top(g, x, g.size(x, axis), axis, descending)


@translates("argsort")
def sorting_order(g: Graph, x: Value, *arguments: Any) -> str:
    return sort(g, x, *arguments)[1]


@translates("median")
def median(g: Graph, x: Value, axis: int, keep: bool) -> list[str]:
    lower_half, _ = top(g, x, g.Div(g.Add(g.size(x, axis), 1), 2), axis, largest=False)
    return [_propagate_nan(g, g.Gather(lower_half, [-1] if keep else -1, axis=axis), x, axis, keep)]


@translates("searchsorted")
def search_sorted(
    g: Graph, ordered: Value, x: Value, _int32: bool, right: bool, side: str | None, *_: Any
) -> str:
    before = g.LessOrEqual if right or side == "right" else g.Less
    passed = before(g.Unsqueeze(ordered, [-2]), g.Unsqueeze(g.cast(x, ordered.dtype), [-1]))
    return total(g, Value.of(passed, torch.bool, x.rank + 1), -1, False)


@translates("bucketize")
def bucketize(g: Graph, x: Value, edges: Value, int32: bool, right: bool) -> str:
    return search_sorted(g, edges, x, int32, right, None)


@translates("softmax")
def softmax(g: Graph, x: Value, axis: int, _dtype: Any) -> str:
    return _propagate_nan(g, g.Softmax(g.cast(x, g.dtype), axis=axis), x, axis, True)


@translates("log_softmax")
def log_softmax(g: Graph, x: Value, axis: int, _dtype: Any) -> str:
    return _propagate_nan(g, g.LogSoftmax(g.cast(x, g.dtype), axis=axis), x, axis, True)


@translates("logsumexp")
def log_sum_exp(g: Graph, x: Value, axes: Axes, keep: bool) -> str:
    return _propagate_nan(g, _reduce(g, "ReduceLogSumExp", x, axes, keep), x, axes, keep)
