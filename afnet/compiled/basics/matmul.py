"""A matrix product for small matrices, which serves every filter and every layer of the twins.

Numba's own product calls SciPy's BLAS, which is slow to import, starts its own threads and copies strided
input. Numba cannot keep a tile of sums in vector registers either, so the tile is written in LLVM's terms.
"""

from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from afnet.compiled.basics.jit import Floats2, Matrix, Single, f32, kernel

WIDEST_VECTOR = 16
LANES = WIDEST_VECTOR if "+avx512f" in llvmlite.binding.get_host_cpu_features().flatten() else 8
LINEAR, RELU = f32(-np.inf), f32(0)


class _Elements:
    """Emits the loads and stores of one float32 matrix."""

    VECTOR = ir.VectorType(ir.FloatType(), LANES)

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        array, self.builder = context.make_array(kind)(context, builder, value), builder
        self.bytes = builder.bitcast(array.data, ir.IntType(8).as_pointer())
        self.shape, self.strides = (cgutils.unpack_tuple(builder, x) for x in (array.shape, array.strides))

    def pointer(self, row: Any, column: Any, kind: Any) -> Any:
        offset = self.builder.add(*map(self.builder.mul, (row, column), self.strides))
        return self.builder.bitcast(self.builder.gep(self.bytes, [offset]), kind.as_pointer())

    def vector(self, row: Any, column: Any) -> Any:
        return self.builder.load(self.pointer(row, column, self.VECTOR), align=4)

    def repeated(self, row: Any, column: Any) -> Any:
        return _repeated(self.builder, self.builder.load(self.pointer(row, column, ir.FloatType())))


def _repeated(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_Elements.VECTOR(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _tile(height: int, vectors: int) -> Any:
    """The code for `height` rows and `vectors` vectors of a product. A tile at an edge overlaps itself."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, a, b, start = (_Elements(context, builder, signature.args[i], arguments[i]) for i in range(4))
        floor = _repeated(builder, arguments[4])
        top, left, taps, dilation = cgutils.unpack_tuple(builder, arguments[5])
        zero, one = top.type(0), top.type(1)

        def clipped(first: Any, offset: int, size: Any, width: int) -> Any:
            index, last = builder.add(first, top.type(offset)), builder.sub(size, top.type(width))
            return builder.select(builder.icmp_signed("<", index, last), index, last)

        rows = [clipped(top, row, out.shape[0], 1) for row in range(height)]
        columns = [clipped(left, vector * LANES, out.shape[1], LANES) for vector in range(vectors)]
        sums = [[cgutils.alloca_once(builder, _Elements.VECTOR) for _ in columns] for _ in rows]
        cells = [(row, column, sums[i][j]) for i, row in enumerate(rows) for j, column in enumerate(columns)]
        one_row, one_column = (builder.icmp_signed("==", size, one) for size in start.shape)
        with builder.if_else(one_column) as (if_one, if_all):
            with if_one:
                for row, _, total in cells:
                    builder.store(start.repeated(builder.select(one_row, zero, row), zero), total)
            with if_all:
                for row, column, total in cells:
                    builder.store(start.vector(builder.select(one_row, zero, row), column), total)
        with cgutils.for_range(builder, taps) as tap, cgutils.for_range(builder, a.shape[1]) as inner:
            step = builder.add(builder.mul(tap.index, a.shape[1]), inner.index)
            rights, shift = [b.vector(step, column) for column in columns], builder.mul(tap.index, dilation)
            for row, totals in zip(rows, sums, strict=True):
                factor = a.repeated(builder.add(row, shift), inner.index)
                for right, total in zip(rights, totals, strict=True):
                    product = builder.fmul(factor, right, flags=["contract"])
                    builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for row, column, total in cells:
            value = builder.load(total)
            value = builder.select(builder.fcmp_ordered("<", value, floor), floor, value)
            builder.store(value, out.pointer(row, column, _Elements.VECTOR), align=4)

    @intrinsic
    def tile(_: Any, out: Any, a: Any, b: Any, start: Any, floor: Any, place: Any) -> Any:
        return types.void(out, a, b, start, floor, types.UniTuple(types.intp, 4)), emit

    return tile


HEIGHT = LANES // 2  # The processors with the wider vectors also have twice the registers.
_wide_tile, _tall_tile, _row_tile = _tile(HEIGHT, 2), _tile(8, 1), _tile(1, 4)
BAND = 32  # rows of `a` that stay in the cache while every column of `b` passes


@kernel
def affine_into(out: Floats2, a: Matrix, b: Matrix, start: Matrix, floor: Single) -> None:
    """out = max(start + a @ b, floor). `start` may have one row or one column, and must not be `out`.

    The rows of `b` and `start` must be contiguous, and `b` needs `WIDEST_VECTOR` columns or more.

    If `b` stacks several matrices, they are the taps of a convolution along the rows of `a`. The rows that
    `a` has beyond those of `out` then set the dilation.
    """
    (rows, columns), taps = out.shape, len(b) // max(a.shape[1], 1)
    dilation = max(len(a) - rows, 0) // max(taps - 1, 1)
    fits = len(a) == rows + (taps - 1) * dilation and len(b) == taps * a.shape[1] and b.shape[1] == columns
    if not fits or columns < WIDEST_VECTOR:
        raise ValueError("The matrices do not fit.")
    if rows == 1:
        for left in range(0, columns, 4 * LANES):
            _row_tile(out, a, b, start, floor, (0, left, taps, dilation))
        return
    for band in range(0, rows, BAND):
        for left in range(0, columns, 2 * LANES):
            if columns - left > LANES:
                for top in range(band, min(band + BAND, rows), HEIGHT):
                    _wide_tile(out, a, b, start, floor, (top, left, taps, dilation))
            else:
                for top in range(band, min(band + BAND, rows), 8):
                    _tall_tile(out, a, b, start, floor, (top, left, taps, dilation))


@kernel
def affine(a: Matrix, b: Matrix, start: Matrix, floor: Single) -> np.ndarray:
    out = np.empty((a.shape[0], b.shape[1]), np.float32)
    affine_into(out, a, b, start, floor)
    return out


NO_BIAS = np.zeros((1, 1), np.float32)
