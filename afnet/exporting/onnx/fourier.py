"""Fourier transforms of real signals. They run in float64, so that a runtime adds little rounding error."""

from typing import Any

import torch

from afnet.exporting.onnx.graph import Graph, Value, translates


def _check(x: Value, axis: int, scaling: str | None) -> None:
    if axis % x.rank != x.rank - 1 or scaling not in (None, "backward"):
        raise NotImplementedError("along an inner axis or with another scaling")


def _with_last_size(g: Graph, rows: str, like: Value, *more: int) -> str:
    return g.Reshape(rows, g.Concat(g.Shape(like, end=like.rank - 1), [-1, *more], axis=0))


@translates("fft_rfft")
def forward(g: Graph, x: Value, size: Any, axis: int, scaling: str | None) -> str:
    _check(x, axis, scaling)
    rows = g.Reshape(g.cast(x, torch.float64), g.vector([-1, g.size(x, -1), 1]))
    if size is not None:
        rows = g.Pad(rows, g.vector([0, 0, 0, 0, g.Sub(size, g.size(x, -1)), 0]))
    return _with_last_size(g, g.convert(g.DFT(rows, axis=1, onesided=1), g.dtype.to_real()), x, 2)


@translates("fft_irfft")
def inverse(g: Graph, x: Value, size: Any, axis: int, scaling: str | None) -> str:
    _check(x, axis, scaling)
    bins = g.size(x, -1)
    size = g.Mul(g.Sub(bins, 1), 2) if size is None else size
    half = g.Reshape(g.convert(x, torch.float64), g.vector([-1, bins, 2]))
    half = g.Pad(half, g.vector([0, 0, 0, 0, g.Sub(g.Add(g.Div(size, 2), 1), bins), 0]))
    mirrored = g.Gather(half, g.Range(g.Div(g.Sub(size, 1), 2), 0, -1), axis=1)
    whole = g.Concat(half, g.Mul(mirrored, g.constant([1, -1], torch.float64)), axis=1)
    return _with_last_size(g, g.convert(g.Gather(g.DFT(whole, axis=1, inverse=1), 0, axis=2), g.dtype), x)


translates("real")(lambda g, x: g.Gather(x, 0, axis=-1))
translates("imag")(lambda g, x: g.Gather(x, 1, axis=-1))
