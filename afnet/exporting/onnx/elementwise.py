"""Arithmetic, logic and activations.

Features use NaN for "unknown", but ONNX does not specify how `Clip`, `Max`, `Relu` and `Sign` treat NaN.
So those operations are written as comparisons.
"""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import torch

from afnet.exporting.onnx.graph import Graph, Value, translates

UNARY = {
    "acos": "Acos", "asin": "Asin", "asinh": "Asinh", "atan": "Atan", "cos": "Cos", "erf": "Erf",
    "exp": "Exp", "log": "Log", "neg": "Neg", "reciprocal": "Reciprocal", "sigmoid": "Sigmoid",
    "sin": "Sin", "sqrt": "Sqrt", "tan": "Tan", "tanh": "Tanh", "selu": "Selu",
}  # fmt: skip
ROUNDINGS = {"ceil": "Ceil", "floor": "Floor", "round": "Round"}
COMPARISONS = {"eq": "Equal", "ge": "GreaterOrEqual", "gt": "Greater", "le": "LessOrEqual", "lt": "Less"}
LOGIC = {"and": "And", "or": "Or", "xor": "Xor", "not": "Not"}
FORMULAS: dict[str, Callable[..., str]] = {
    "square": lambda g, x: g.Mul(x, x),
    "rsqrt": lambda g, x: g.Reciprocal(g.Sqrt(x)),
    "silu": lambda g, x: g.Mul(x, g.Sigmoid(x)),
    "log_sigmoid": lambda g, x: g.Neg(g.Softplus(g.Neg(x))),
    "mish": lambda g, x: g.Mul(x, g.Tanh(g.Softplus(x))),
    "hardswish": lambda g, x: g.Mul(x, g.HardSigmoid(x, alpha=1 / 6)),
    "log2": lambda g, x: _in_float64(g, x, lambda x: g.Div(g.Log(x), g.cast(math.log(2), x.dtype))),
    "log10": lambda g, x: _in_float64(g, x, lambda x: g.Div(g.Log(x), g.cast(math.log(10), x.dtype))),
    "log1p": lambda g, x: _in_float64(g, x, lambda x: g.Log(g.Add(x, g.cast(1, x.dtype)))),
    "expm1": lambda g, x: _in_float64(g, x, lambda x: g.Sub(g.Exp(x), g.cast(1, x.dtype))),
    "relu": lambda g, x: clamp(g, x, 0),
    "frac": lambda g, x: g.Sub(x, trunc(g, x)),
}


def _in_float64(g: Graph, x: Value, formula: Callable[[Value], str]) -> str:
    return g.convert(formula(g.cast(x, torch.float64)), x.dtype)


def _unary(operator: str, g: Graph, x: Value) -> str:
    return getattr(g, operator)(g.cast(x, g.dtype))


def _formula(formula: Callable[..., str], g: Graph, x: Value) -> str:
    return formula(g, g.cast(x, g.dtype))


def _rounding(operator: str, g: Graph, x: Value) -> str:
    return getattr(g, operator)(x) if x.dtype.is_floating_point else x


def compare(operator: str, g: Graph, *pair: Any) -> str:
    examples = [torch.empty([1] * x.rank, dtype=x.dtype) if isinstance(x, Value) else x for x in pair]
    dtype = torch.result_type(*examples)
    return getattr(g, operator)(*(g.cast(x, torch.int32 if dtype == torch.bool else dtype) for x in pair))


def _logic(operator: str, g: Graph, *inputs: Any) -> str:
    if g.dtype != torch.bool:
        return getattr(g, f"Bitwise{operator}")(*(g.cast(x, g.dtype) for x in inputs))
    return getattr(g, operator)(*(g.cast(x, torch.bool) for x in inputs))


def _translate_each(table: Mapping[str, Any], translation: Callable[..., str], names: str = "{}") -> None:
    for name, how in table.items():
        translates(*names.replace("{}", name).split())(functools.partial(translation, how))


_translate_each(UNARY, _unary)
_translate_each(FORMULAS, _formula)
_translate_each(ROUNDINGS, _rounding)
_translate_each(COMPARISONS, compare)
_translate_each(LOGIC, _logic, "__{}__ __i{}__ bitwise_{} logical_{}")


@translates("ne")
def unequal(g: Graph, a: Value, b: Any) -> str:
    return g.Not(compare("Equal", g, a, b))


@translates("add")
def add(g: Graph, a: Any, b: Any, alpha: float = 1) -> str:
    operator = g.Or if g.dtype == torch.bool else g.Add
    return operator(g.cast(a, g.dtype), g.cast(b, g.dtype) if alpha == 1 else multiply(g, b, alpha))


@translates("sub")
def subtract(g: Graph, a: Any, b: Any, alpha: float = 1) -> str:
    return g.Sub(g.cast(a, g.dtype), g.cast(b, g.dtype) if alpha == 1 else multiply(g, b, alpha))


@translates("rsub")
def subtract_from(g: Graph, a: Any, b: Any, alpha: float = 1) -> str:
    return subtract(g, b, a, alpha)


@translates("mul")
def multiply(g: Graph, a: Any, b: Any) -> str:
    return (g.And if g.dtype == torch.bool else g.Mul)(g.cast(a, g.dtype), g.cast(b, g.dtype))


@translates("addcmul")
def add_product(g: Graph, x: Value, first: Value, second: Value, factor: Any) -> str:
    product = g.Mul(g.cast(first, g.dtype), g.cast(second, g.dtype))
    return g.Add(g.cast(x, g.dtype), product if factor == 1 else g.Mul(product, g.cast(factor, g.dtype)))


@translates("div")
def divide(g: Graph, a: Any, b: Any, rounding: str | None = None) -> str:
    if rounding == "floor":
        return floor_divide(g, a, b)
    a = g.cast(a, g.dtype)
    quotient = g.Div(a, g.cast(b, g.dtype))
    return trunc(g, a.like(quotient)) if rounding else quotient


@translates("floor_divide")
def floor_divide(g: Graph, a: Any, b: Any) -> str:
    quotient = g.Div(g.Sub(g.cast(a, g.dtype), remainder(g, a, b)), g.cast(b, g.dtype))
    return g.Round(quotient) if g.dtype.is_floating_point else quotient


@translates("remainder")
def remainder(g: Graph, a: Any, b: Any) -> str:
    a, b = g.cast(a, g.dtype), g.cast(b, g.dtype)
    if not g.dtype.is_floating_point:
        return g.Mod(a, b)
    rest = g.Mod(a, b, fmod=1)
    return g.Where(g.Less(g.Mul(rest, b), g.cast(0, g.dtype)), g.Add(rest, b), rest)


@translates("pow")
def power(g: Graph, base: Any, exponent: Any) -> str:
    return g.Pow(g.cast(base, g.dtype), g.cast(exponent, g.dtype))


@translates("abs")
def absolute(g: Graph, x: Value) -> str:
    return g.ReduceL2(x, [-1], keepdims=0) if x.dtype.is_complex else g.Abs(x)


@translates("trunc")
def trunc(g: Graph, x: Value) -> str:
    if not x.dtype.is_floating_point:
        return x
    return g.Where(g.Less(x, g.cast(0, x.dtype)), g.Ceil(x), g.Floor(x))


@translates("sign")
def sign(g: Graph, x: Value) -> str:
    zero = g.cast(0, x.dtype)
    return g.Sub(g.convert(g.Greater(x, zero), x.dtype), g.convert(g.Less(x, zero), x.dtype))


@translates("where")
def where(g: Graph, condition: Value, a: Any, b: Any) -> str:
    a, b = g.cast(a, g.dtype), g.cast(b, g.dtype)
    if g.dtype == torch.bool:
        return g.Or(g.And(condition, a), g.And(g.Not(condition), b))
    return g.Where(condition, a, b)


@translates("masked_fill")
def masked_fill(g: Graph, x: Value, mask: Value, fill: Any) -> str:
    return where(g, mask, fill, x)


def _clamp_one_side(g: Graph, x: str, bound: Any, from_below: bool) -> str:
    limit = g.cast(bound, g.dtype)
    if not g.dtype.is_floating_point:
        return (g.Max if from_below else g.Min)(x, limit)
    beyond = (g.Less if from_below else g.Greater)(x, limit)
    return g.Where(g.Or(beyond, g.IsNaN(limit)) if isinstance(bound, Value) else beyond, limit, x)


@translates("clamp", "clip", "clamp_min", "maximum", "hardtanh")
def clamp(g: Graph, x: Value, low: Any = None, high: Any = None) -> str:
    result: str = g.cast(x, g.dtype)
    if low is not None:
        result = _clamp_one_side(g, result, low, from_below=True)
    return result if high is None else _clamp_one_side(g, result, high, from_below=False)


@translates("clamp_max", "minimum")
def minimum(g: Graph, x: Value, high: Any) -> str:
    return clamp(g, x, None, high)


@translates("isnan")
def is_nan(g: Graph, x: Value) -> str:
    return g.IsNaN(x if x.dtype.is_floating_point else g.cast(x, torch.float32))


@translates("isinf")
def is_infinite(g: Graph, x: Value) -> str:
    return compare("Equal", g, x.like(g.Abs(x)), math.inf)


@translates("isfinite")
def is_finite(g: Graph, x: Value) -> str:
    return compare("Less", g, x.like(g.Abs(x)), math.inf)


@translates("nan_to_num")
def nan_to_num(g: Graph, x: Value, nan: float | None, high: float | None, low: float | None) -> str:
    if not x.dtype.is_floating_point:
        return x
    largest = torch.finfo(x.dtype).max
    fills = [nan or 0, largest if high is None else high, -largest if low is None else low]
    nan_fill, high_fill, low_fill = (g.cast(fill, x.dtype) for fill in fills)
    if nan_fill == high_fill == low_fill:
        return g.Where(is_finite(g, x), x, nan_fill)
    result = g.Where(g.IsNaN(x), nan_fill, x)
    result = g.Where(compare("Equal", g, x, math.inf), high_fill, result)
    return g.Where(compare("Equal", g, x, -math.inf), low_fill, result)


@translates("leaky_relu")
def leaky_relu(g: Graph, x: Value, slope: float) -> str:
    return g.LeakyRelu(x, alpha=float(slope))


@translates("elu")
def elu(g: Graph, x: Value, alpha: float, *_scales: float) -> str:
    return g.Elu(x, alpha=float(alpha))


@translates("softplus")
def softplus(g: Graph, x: Value, beta: float, _threshold: float) -> str:
    return g.Div(g.Softplus(multiply(g, x, beta)), g.cast(beta, x.dtype))


@translates("gelu")
def gelu(g: Graph, x: Value, approximation: str) -> str:
    if approximation == "tanh":
        cubic = g.Add(x, multiply(g, x.like(power(g, x, 3)), 0.044715))
        odd = g.Tanh(multiply(g, x.like(cubic), math.sqrt(2 / math.pi)))
    else:
        odd = g.Erf(multiply(g, x, math.sqrt(0.5)))
    return g.Mul(multiply(g, x, 0.5), add(g, x.like(odd), 1))
