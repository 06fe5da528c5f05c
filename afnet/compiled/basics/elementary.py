"""Float32 functions without calls or branches, so that a loop over them uses vector instructions."""

import math

import numpy as np

from afnet.compiled.basics.jit import Single, f32, inlined

i32 = np.int32
ROOT_HALF_BITS = int(f32(math.sqrt(0.5)).view(i32))
LN2_HIGH = 355 / 512  # has so few digits that its product with an exponent is exact
LN2_LOW = math.log(2) - LN2_HIGH


@inlined(forceinline=True)
def clip(x: Single, low: Single, high: Single) -> Single:
    """NaN stays NaN, as in torch."""
    return low if x < low else high if x > high else x


@inlined(forceinline=True)
def log(x: Single) -> Single:
    """For a positive, normal x. Its mantissa m lies near 1, and log(m) = 2 atanh((m - 1) / (m + 1))."""
    bits = f32(x).view(i32)
    exponent = i32(i32(bits - ROOT_HALF_BITS) >> 23)
    mantissa = i32(bits - (exponent << 23)).view(np.float32)
    ratio = (mantissa - f32(1)) / (mantissa + f32(1))
    square = ratio * ratio
    series = f32(2) + square * (
        f32(2 / 3) + square * (f32(2 / 5) + square * (f32(2 / 7) + square * f32(2 / 9)))
    )
    return f32(exponent) * f32(math.log(2)) + ratio * series


@inlined(forceinline=True)
def exp(x: Single) -> Single:
    """2 ** n times a Taylor series of the rest. x is clipped, so that products of results stay normal."""
    x = clip(x, f32(-40), f32(80))
    n = np.rint(x * f32(1 / math.log(2)))
    rest = x - n * f32(LN2_HIGH) - n * f32(LN2_LOW)
    series = f32(1 / 24) + rest * (f32(1 / 120) + rest * f32(1 / 720))
    series = f32(1) + rest * (f32(1) + rest * (f32(1 / 2) + rest * (f32(1 / 6) + rest * series)))
    return series * i32((i32(n) + 127) << 23).view(np.float32)


@inlined(forceinline=True)
def sigmoid(x: Single) -> Single:
    return f32(1) / (f32(1) + exp(-x))


@inlined
def tanh(x: float) -> float:
    """To within 1e-7. It is several times as fast as the C library's."""
    return 2.0 * sigmoid(f32(2 * x)) - 1


@inlined
def known(x: float) -> float:
    """Zero in place of NaN."""
    return 0.0 if np.isnan(x) else float(x) + 0.0
