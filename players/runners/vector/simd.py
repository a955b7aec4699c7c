"""Eight floats at a time, as a Numba type, with exp and log written for it.

Numba vectorises a loop only if it can vectorise every call in it, and it has no vector exp or
log without Intel's SVML. So the loops name their vectors outright, and LLVM maps each to the
registers that the processor has.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from players.runners.vector.offsets import WIDTH

Values = Sequence[ir.Value]

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, flags: bool) -> None:
        self.flags = flags
        super().__init__("flags" if flags else "floats")


floats = _Vector(False)
flags = _Vector(True)
register_model(_Vector)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _FLAGS if kind.flags else _FLOATS)
)


def _like(value: ir.Value, number: float, whole: bool = False) -> ir.Value:
    """A constant of the same width as `value`, which is one float or a vector."""
    if isinstance(value.type, ir.VectorType):
        return ir.Constant(_INTEGERS if whole else _FLOATS, [number] * WIDTH)
    return ir.Constant(ir.IntType(64) if whole else ir.DoubleType(), number)


def _splat(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_INDICES, [0] * WIDTH))


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _fma(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
    suffix = f"v{WIDTH}f64" if isinstance(a.type, ir.VectorType) else "f64"
    return _call(builder, f"llvm.fmuladd.{suffix}", a.type, a, b, c)


def _larger(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """The larger of the two, and `b` where `a` is NaN."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _polynomial(
    builder: ir.IRBuilder, x: ir.Value, coefficients: tuple[float, ...], pairings: int
) -> ir.Value:
    """Estrin's pairing so many times, then Horner's rule. Each shortens the wait, for a product."""
    terms = [_like(x, coefficient) for coefficient in coefficients]
    for _ in range(pairings):
        pairs = [terms[at : at + 2] for at in range(0, len(terms), 2)]
        terms = [_fma(builder, pair[1], x, pair[0]) if pair[1:] else pair[0] for pair in pairs]
        x = builder.fmul(x, x)
    return reduce(lambda value, term: _fma(builder, value, x, term), reversed(terms))


_ROUNDER = 1.5 * 2**52  # adding this leaves the nearest integer in the low bits

# Fitted with mpmath.chebyfit, each to within 1e-17 of the result: (e^x − 1) / x on |x| ≤ ln 2 / 2,
# and (2·artanh(s) / s − 2) / s² as a function of s² ≤ 0.02944.
_EXP_SERIES = (
    1.0, 0.5000000000000006, 0.1666666666666667, 0.04166666666657314, 0.008333333333326141,
    0.0013888888932488599, 0.00019841269874800493, 2.4801504346997686e-05, 2.7557255425746435e-06,
    2.7626357241447223e-07, 2.510520637395701e-08,
)  # fmt: skip
_LOG_SERIES = (
    0.666666666666667, 0.3999999999989945, 0.28571428626001427, 0.22222211130560726,
    0.18182889433757515, 0.15331711346672997, 0.14616576421644387,
)  # fmt: skip
# exp(−2(1/2 − d)²) = e^(−1/2)·(1 + 2d) + d²·(even(d²) + d·odd(d²)) for |d| ≤ 1/2. Both signs of d
# share the two series, and with the linear term apart neither sum cancels.
_EVEN_SERIES = (
    -1.163424365699586e-18, -0.8087075462835103, 0.8626213827022906, -0.5083304576578344,
    0.20812452392748312, -0.06452025998115779, 0.015735986206783424, -0.0030420308786744676,
    0.0004495155658232323, -4.230082430013498e-05,
)  # fmt: skip
_ODD_SERIES = (
    -1.6174150925670225, 0.9704490555402332, -0.30807906525346773, 0.023961705208759464,
    0.02912747177380696, -0.018888441963325266, 0.007134587105995466, -0.00203401377063735,
    0.00046670295164631805, -7.632047643862258e-05,
)  # fmt: skip
# exp(2z) for z in [0, 1], where it needs no reduction of the range.
_TWICE_SERIES = (
    1.0, 2.0, 1.9999999999999936, 1.3333333333338135, 0.6666666666525473, 0.2666666668837567,
    0.08888888688199187, 0.025396837482365004, 0.006349156568204033, 0.0014110791602198627,
    0.00028188746883664397, 5.175160292618396e-05, 8.08325065722892e-06, 1.6531791642575288e-06,
    3.147541070426675e-08, 6.499076326345226e-08,
)  # fmt: skip


def _exp(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """e^x for |x| ≤ 600, as exact as x itself. Below that and for NaN, e^−600: nothing in a sum."""
    x = _larger(builder, x, _like(x, -600.0))
    x = builder.select(builder.fcmp_ordered("<", x, _like(x, 600.0)), x, _like(x, 600.0))
    shifted = _fma(builder, x, _like(x, 1 / math.log(2)), _like(x, _ROUNDER))
    twos = builder.fsub(shifted, _like(x, _ROUNDER))
    rest = _fma(builder, twos, _like(x, -math.log(2)), x)
    series = _polynomial(builder, rest, _EXP_SERIES, 1 if x.type == _FLOATS else 3)
    value = _fma(builder, series, rest, _like(x, 1.0))
    bits = _like(x, 52, whole=True)
    exponent = builder.shl(builder.bitcast(shifted, bits.type), bits)
    return builder.bitcast(builder.add(builder.bitcast(value, bits.type), exponent), x.type)


def _log(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """ln x to about an ulp for 0 < x < 1e280, from x = 2^k·m and ln m = 2·artanh((m−1)/(m+1))."""
    root_half = 0x3FE6A09E667F3BCD
    shift = _like(x, 52, whole=True)
    bits = builder.bitcast(builder.fmul(x, _like(x, 2.0**64)), shift.type)  # no longer subnormal
    offset = builder.sub(bits, _like(x, root_half + (64 << 52), whole=True))
    fraction = builder.and_(offset, _like(x, 2**52 - 1, whole=True))
    mantissa = builder.bitcast(builder.add(fraction, _like(x, root_half, whole=True)), x.type)
    above = builder.fsub(mantissa, _like(x, 1.0))
    ratio = builder.fdiv(above, builder.fadd(mantissa, _like(x, 1.0)))
    square = builder.fmul(ratio, ratio)
    series = _polynomial(builder, square, _LOG_SERIES, 2)
    small = _fma(builder, ratio, _fma(builder, series, square, builder.fneg(above)), above)
    twos = builder.sitofp(builder.ashr(offset, shift), x.type)
    return _fma(builder, twos, _like(x, math.log(2)), small)


def _across(combine: Callable[..., ir.Value]) -> Callable[..., ir.Value]:
    def emit(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
        for step in (4, 2, 1):
            swapped = ir.Constant(_INDICES, [lane ^ step for lane in range(WIDTH)])
            x = combine(builder, x, builder.shuffle_vector(x, x, swapped))
        return builder.extract_element(x, ir.IntType(32)(0))

    return emit


def _operation(emit: Callable[..., ir.Value], result: types.Type | None = None) -> Any:
    """An intrinsic of one to three floats or vectors. Beside a vector, a float is repeated."""

    def typed(*kinds: types.Type) -> Any:
        wide = result is not None or floats in kinds

        def generate(context: Any, builder: ir.IRBuilder, _: object, values: Values) -> ir.Value:
            return emit(builder, *(_splat(builder, value) if wide else value for value in values))

        kinds = tuple(kind if isinstance(kind, _Vector) else types.float64 for kind in kinds)
        return (result or (floats if wide else types.float64))(*kinds), generate

    count = emit.__code__.co_argcount - 1
    return intrinsic(
        [
            lambda context, a: typed(a),
            lambda context, a, b: typed(a, b),
            lambda context, a, b, c: typed(a, b, c),
        ][count - 1]
    )


exp, log, fma, larger = (_operation(emit) for emit in (_exp, _log, _fma, _larger))
exp_twice = _operation(lambda builder, z: _polynomial(builder, z, _TWICE_SERIES, 4))
bell_even = _operation(lambda builder, square: _polynomial(builder, square, _EVEN_SERIES, 0))
bell_odd = _operation(lambda builder, square: _polynomial(builder, square, _ODD_SERIES, 0))
splat = _operation(lambda builder, x: x, floats)
where = _operation(lambda builder, test, a, b: builder.select(test, a, b), floats)
total = _operation(_across(lambda builder, a, b: builder.fadd(a, b)), types.float64)
largest = _operation(_across(_larger), types.float64)


def _operator(
    symbol: Callable[..., object], emit: Callable[..., ir.Value], result: types.Type
) -> None:
    operation = _operation(emit, result)
    overload(symbol, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: operation(a, b)) if floats in (a, b) else None
    )


_operator(operator.add, lambda builder, a, b: builder.fadd(a, b), floats)
_operator(operator.sub, lambda builder, a, b: builder.fsub(a, b), floats)
_operator(operator.mul, lambda builder, a, b: builder.fmul(a, b), floats)
_operator(operator.gt, lambda builder, a, b: builder.fcmp_ordered(">", a, b), flags)
_operator(operator.eq, lambda builder, a, b: builder.fcmp_ordered("==", a, b), flags)


def _vector_at(builder: ir.IRBuilder, pointer: ir.Value, index: ir.Value) -> ir.Value:
    return builder.bitcast(builder.gep(pointer, [index]), _FLOATS.as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def address(context: object, array: types.Type) -> Any:
    """The array's data as a bare pointer, which is passed around without reference counting."""

    def generate(context: Any, builder: ir.IRBuilder, _: object, values: Values) -> ir.Value:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(types.float64)(array), generate


@intrinsic  # type: ignore[untyped-decorator]
def load(context: object, pointer: types.Type, index: types.Type) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, _: object, values: Values) -> ir.Value:
        return builder.load(_vector_at(builder, *values), align=8, typ=_FLOATS)

    return floats(pointer, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def load_some(context: object, pointer: types.Type, index: types.Type, count: types.Type) -> Any:
    """The first `count` floats, and NaN in the other lanes, whose memory is not touched."""

    def generate(context: Any, builder: ir.IRBuilder, _: object, values: Values) -> ir.Value:
        lanes = ir.Constant(_INTEGERS, list(range(WIDTH)))
        last = _splat(builder, builder.sub(values[2], values[2].type(1)))
        inside = builder.icmp_signed("<=", lanes, last)
        places = builder.select(inside, lanes, last)
        vector = ir.Constant(_FLOATS, ir.Undefined)
        start = builder.gep(values[0], [values[1]])
        for lane in map(ir.IntType(32), range(WIDTH)):
            value = builder.load(builder.gep(start, [builder.extract_element(places, lane)]))
            vector = builder.insert_element(vector, value, lane)
        return builder.select(inside, vector, _like(vector, math.nan))

    return floats(pointer, types.intp, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(context: object, pointer: types.Type, index: types.Type) -> Any:
    """Ask for memory that will soon be read. It is only a hint, and any address will do."""

    def generate(context: Any, builder: ir.IRBuilder, _: object, values: Values) -> ir.Value:
        place = builder.bitcast(_vector_at(builder, *values), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), place, *map(ir.IntType(32), (0, 2, 1)))

    return types.void(pointer, types.intp), generate


@intrinsic  # type: ignore[untyped-decorator]
def store(context: object, pointer: types.Type, index: types.Type, vector: types.Type) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, _: object, values: Values) -> ir.Value:
        builder.store(values[2], _vector_at(builder, *values[:2]), align=8)

    return types.void(pointer, types.intp, floats), generate
