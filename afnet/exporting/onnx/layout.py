"""Operations that create, reshape, cut and index. Sizes are read when the graph runs."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import torch

from afnet.exporting.onnx.graph import END, Graph, Value, translates


@translates("alias", "clone", "contiguous", "detach", "lift_fresh", "dropout", "feature_dropout")
@translates("view_as_real", "view_as_complex", "resolve_conj", "resolve_neg", "ScalarImplicit")
@translates("lift_fresh_copy")
def unchanged(g: Graph, x: Value, *_: Any) -> Value:
    return x


@translates("to", "type_as", "Int", "NumToTensor")
def converted(g: Graph, x: Any, *_: Any) -> Value:
    return g.cast(x, g.dtype)


@translates("size")
def size(g: Graph, x: Value, axis: int) -> str:
    return g.size(x, axis)


@translates("arange")
def arange(g: Graph, *arguments: Any) -> str:
    bounds = arguments[:-4]  # the last four arguments give the dtype, layout and device
    start, stop, step = (0, *bounds, 1) if len(bounds) == 1 else (*bounds, 1)[:3]
    return g.Range(*(g.cast(number, g.dtype) for number in (start, stop, step)))


@translates("full")
def full(g: Graph, sizes: Sequence[Any], fill: Any, *_: Any) -> str:
    return g.Expand(g.cast(fill, g.dtype), g.vector(sizes))


@translates("full_like")
def full_like(g: Graph, x: Value, fill: Any, *_: Any) -> str:
    return g.Expand(g.cast(fill, g.dtype), g.Shape(x))


translates("new_full")(lambda g, x, sizes, fill, *_: full(g, sizes, fill))
for _name, _fill in (("zeros", 0), ("ones", 1)):
    translates(_name)(lambda g, sizes, *_, fill=_fill: full(g, sizes, fill))
    translates(f"new_{_name}")(lambda g, x, sizes, *_, fill=_fill: full(g, sizes, fill))
    translates(f"{_name}_like")(lambda g, x, *_, fill=_fill: full_like(g, x, fill))


@translates("view", "reshape")
def reshape(g: Graph, x: Value, sizes: Sequence[Any]) -> str:
    return g.Reshape(x, g.vector(sizes))


def _with_axes_replaced(g: Graph, x: Value, first: int, last: int, sizes: Sequence[Any]) -> str:
    before, after = g.Shape(x, end=first % x.rank), g.Shape(x, start=last % x.rank + 1)
    return g.Reshape(x, g.Concat(before, g.vector(sizes), after, axis=0))


@translates("flatten")
def flatten(g: Graph, x: Value, first: int, last: int) -> str:
    if last % x.rank == x.rank - 1:
        return g.Reshape(x, [0] * (first % x.rank) + [-1])  # zero keeps a size
    return _with_axes_replaced(g, x, first, last, [-1])


@translates("unflatten")
def unflatten(g: Graph, x: Value, axis: int, sizes: Sequence[Any]) -> str:
    return _with_axes_replaced(g, x, axis, axis, sizes)


@translates("unsqueeze")
def unsqueeze(g: Graph, x: Value, axis: int) -> str:
    return g.Unsqueeze(x, [axis])


@translates("squeeze")
def squeeze(g: Graph, x: Value, axis: int | list[int]) -> str:
    return g.Squeeze(x, axis if isinstance(axis, list) else [axis]) if g.rank < x.rank else x


@translates("expand")
def expand(g: Graph, x: Value, sizes: Sequence[Any], _implicit: bool) -> str:
    expanded = g.Expand(x, g.vector([1 if size in (-1, 0) else size for size in sizes]))
    # onnxruntime drops an `Expand` to a size of zero as if it did nothing.
    empty = [axis for axis, size in enumerate(sizes) if size == 0]
    return g.Slice(expanded, [0] * len(empty), [0] * len(empty), empty) if empty else expanded


@translates("expand_as")
def expand_as(g: Graph, x: Value, other: Value) -> str:
    return g.Expand(x, g.Shape(other))


@translates("permute")
def permute(g: Graph, x: Value, axes: Sequence[int]) -> str:
    return g.Transpose(x, perm=[axis % x.rank for axis in axes])


@translates("transpose", "t", "mT")
def transpose(g: Graph, x: Value, first: int = -2, second: int = -1) -> str:
    axes = list(range(x.rank))
    axes[first], axes[second] = axes[second], axes[first]
    return permute(g, x, axes)


@translates("numpy_T")
def reverse_axes(g: Graph, x: Value) -> str:
    return g.Transpose(x)


@translates("cat")
def concatenate(g: Graph, parts: Sequence[Value], axis: int) -> str:
    return g.Concat(*(g.cast(part, g.dtype) for part in parts), axis=axis)


@translates("stack")
def stack(g: Graph, parts: Sequence[Value], axis: int) -> str:
    return g.Concat(*(g.Unsqueeze(g.cast(part, g.dtype), [axis]) for part in parts), axis=axis)


@translates("slice")
def cut(g: Graph, x: Value, axis: int, start: Any, stop: Any, step: Any = 1) -> str:
    start, stop = start or 0, END if stop is None else stop
    if (start, stop, step) == (0, END, 1):
        return x
    return g.Slice(x, g.vector([start]), g.vector([stop]), [axis % x.rank], g.vector([step]))


@translates("narrow")
def narrow(g: Graph, x: Value, axis: int, start: Any, length: Any) -> str:
    return cut(g, x.like(cut(g, x, axis, start, None)), axis, 0, length)


@translates("flip")
def flip(g: Graph, x: Value, axes: list[int]) -> str:
    return g.Slice(x, [-1] * len(axes), [-END] * len(axes), axes, [-1] * len(axes))


@translates("split_with_sizes", "split")
def split(g: Graph, x: Value, sizes: int | Sequence[int], axis: int) -> list[str]:
    stops = list(accumulate([sizes] * g.results if isinstance(sizes, int) else sizes))
    return [cut(g, x, axis, start, stop) for start, stop in zip([0, *stops], stops, strict=False)]


@translates("unbind")
def unbind(g: Graph, x: Value, axis: int) -> list[str]:
    return [select(g, x, axis, index) for index in range(g.results)]


@translates("select", "index_select")
def select(g: Graph, x: Value, axis: int, index: Any) -> str:
    if axis == 0 and x in g.sliding and isinstance(index, Value) and index.rank == 1:
        whole, size = g.sliding[x]  # only the chosen windows are made
        return g.Gather(whole, g.Add(g.Unsqueeze(index, [1]), g.Range(0, size, 1)))
    return g.Gather(x, index, axis=axis % x.rank)


@translates("index")
def index(g: Graph, x: Value, indices: Sequence[Value | None]) -> str:
    given = [(axis, one) for axis, one in enumerate(indices) if one is not None]
    if len(given) > 1 or given[0][1].dtype == torch.bool:
        raise NotImplementedError("by a mask or along several axes")
    return select(g, x, *given[0])


@translates("gather")
def gather(g: Graph, x: Value, axis: int, index: Value, _sparse: bool = False) -> str:
    return g.GatherElements(x, index, axis=axis)


@translates("scatter")
def scatter(g: Graph, x: Value, axis: int, index: Value, source: Any, reduction: str = "none") -> str:
    source, shape = g.cast(source, x.dtype), g.Shape(index)
    updates = g.Slice(source, [0] * x.rank, shape) if source.rank else g.Expand(source, shape)
    return g.ScatterElements(x, index, updates, axis=axis, reduction=reduction)


@translates("scatter_add")
def scatter_add(g: Graph, x: Value, axis: int, index: Value, source: Value) -> str:
    return scatter(g, x, axis, index, source, "add")


@translates("pad")
def pad(g: Graph, x: Value, amounts: Sequence[Any], mode: str, fill: float | None) -> str:
    if mode == "circular":
        raise NotImplementedError("in circular mode")
    untouched = [0] * (x.rank - len(amounts) // 2)
    amounts = [*untouched, *amounts[-2::-2], *untouched, *amounts[::-2]]
    return g.Pad(x, g.vector(amounts), g.cast(fill or 0, x.dtype), mode=mode.replace("replicate", "edge"))


@translates("unfold")
def unfold(g: Graph, x: Value, axis: int, size: Any, step: Any) -> str:
    axis %= x.rank
    starts = g.Range(0, g.Sub(g.Add(g.size(x, axis), 1), size), step)
    windows = g.Gather(x, g.Add(g.Unsqueeze(starts, [1]), g.Range(0, size, 1)), axis=axis)
    if x.rank == 1 and step == 1:
        g.sliding[windows] = x, size
    if axis == x.rank - 1:
        return windows
    return g.Transpose(windows, perm=[*range(axis + 1), *range(axis + 2, x.rank + 1), axis + 1])


@translates("diff")
def diff(g: Graph, x: Value, times: int, axis: int, before: Value | None, after: Value | None) -> str:
    if before or after:
        x = Value.of(concatenate(g, [part for part in (before, x, after) if part], axis), g.dtype, x.rank)
    for _ in range(times):
        x = x.like(
            (g.Xor if x.dtype == torch.bool else g.Sub)(cut(g, x, axis, 1, None), cut(g, x, axis, 0, -1))
        )
    return x
