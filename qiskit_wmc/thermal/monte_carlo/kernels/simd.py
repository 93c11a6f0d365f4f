"""Vectors of `WIDTH` numbers, with Python's operators. A scalar operand goes to every lane."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

from qiskit_wmc.thermal.monte_carlo.kernels.layout import WIDTH
from tn_backend.kernels.intrinsics import (
    OPTIONS,
    Vector,
    broadcast,
    intrinsic,
    subroutine,
    vector_at,
)

Lanes = Any

_overload: Any = extending.overload
_LN2 = math.log(2)
# Adding this to a float leaves its nearest integer in the lowest bits.
_ROUNDER = 1.5 * 2**52
_ONE, _ROOT_HALF = 0x3FF0000000000000, 0x3FE6A09E667F3BCD


def _packed(entry: Any) -> Vector:
    return Vector(entry, WIDTH)


def _lanewise(emit: Callable[..., Any], result: Any, kind: Vector, *kinds: Any) -> Any:
    """Return an intrinsic's signature and code, with its scalars spread to vectors of `kind`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = []
        for value, own in zip(values, kinds):
            if not isinstance(own, Vector):
                entry = context.cast(builder, value, own, kind.entry)
                value = broadcast(builder, entry, context.get_value_type(kind))
            vectors.append(value)
        return emit(builder, *vectors)

    return result(*kinds), code


def _define(function: Any, on_floats: str, on_integers: str, relation: str = "") -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        kind = a if isinstance(a, Vector) else b
        floats = kind.entry == types.float64

        def emit(builder: Any, x: Any, y: Any) -> Any:
            instruction = getattr(builder, on_floats if floats else on_integers)
            if relation:
                return instruction(relation, x, y)
            return instruction(x, y, flags=("contract",) * floats)

        return _lanewise(emit, _packed(types.boolean) if relation else kind, kind, a, b)

    @_overload(function, jit_options=OPTIONS)
    def choose(a: Any, b: Any) -> Any:
        def call(a: Any, b: Any) -> Any:
            return apply(a, b)

        return call if isinstance(a, Vector) or isinstance(b, Vector) else None


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), f"f{_name}", _name)
    _define(getattr(operator, f"i{_name}"), f"f{_name}", _name)
_define(operator.truediv, "fdiv", "")
for _name, _instruction in (
    ("and_", "and_"),
    ("or_", "or_"),
    ("xor", "xor"),
    ("lshift", "shl"),
    ("rshift", "lshr"),
):
    _define(getattr(operator, _name), "", _instruction)
for _name, _relation in (("lt", "<"), ("gt", ">"), ("eq", "==")):
    _define(getattr(operator, _name), "fcmp_ordered", "icmp_unsigned", _relation)


@intrinsic
def pick(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """Return `a` in the lanes of the mask, and `b` in the others."""
    kind = a if isinstance(a, Vector) else b if isinstance(b, Vector) else _packed(types.float64)
    return _lanewise(lambda builder, *v: builder.select(*v), kind, kind, mask, a, b)


@intrinsic
def filled(_: Any, number: Any) -> Any:
    """Return a float in every lane."""
    kind = _packed(types.float64)
    return _lanewise(lambda _, vector: vector, kind, kind, number)


@intrinsic
def lane_numbers(_: Any) -> Any:
    """Return 0, 1, 2 and so on."""
    return _packed(types.int64)(), lambda *_: ir.VectorType(ir.IntType(64), WIDTH)([*range(WIDTH)])


def _conversion(entry: Any, instruction: str) -> Any:
    @intrinsic
    def convert(_: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(values[0], context.get_value_type(_packed(entry)))

        return _packed(entry)(vector), emit

    return convert


bits_of, from_bits = _conversion(types.int64, "bitcast"), _conversion(types.float64, "bitcast")
widened, narrowed = _conversion(types.int64, "zext"), _conversion(types.uint16, "trunc")
as_reals = _conversion(types.float64, "sitofp")


@intrinsic
def anywhere(_: Any, mask: Any) -> Any:
    """Return whether the mask has any lane."""
    word = ir.IntType(WIDTH)
    return types.boolean(mask), lambda _, b, __, v: b.icmp_unsigned(
        "!=", b.bitcast(v[0], word), word(0)
    )


@intrinsic
def as_shorts(_: Any, pointer: Any) -> Any:
    """Return a pointer to the same memory as 16-bit integers."""
    shorts = ir.IntType(16).as_pointer()
    return types.CPointer(types.uint16)(pointer), lambda _, b, __, v: b.bitcast(v[0], shorts)


@intrinsic
def load(_: Any, pointer: Any, start: Any) -> Any:
    """Return the vector at `pointer[start]`."""
    kind = _packed(pointer.dtype)

    def emit(context: Any, builder: Any, signature: Any, v: Any) -> Any:
        return builder.load(vector_at(builder, v[0], v[1], context.get_value_type(kind)), align=1)

    return kind(pointer, types.int64), emit


@intrinsic
def store(_: Any, pointer: Any, start: Any, vector: Any) -> Any:
    """Set the vector at `pointer[start]`."""

    def emit(context: Any, builder: Any, signature: Any, v: Any) -> Any:
        builder.store(v[2], vector_at(builder, v[0], v[1], v[2].type), align=1)

    return types.void(pointer, types.int64, vector), emit


@intrinsic
def gather(_: Any, pointer: Any, places: Any) -> Any:
    """Return `pointer[place]` for the place in each lane."""
    kind = _packed(pointer.dtype)

    def emit(context: Any, builder: Any, signature: Any, v: Any) -> Any:
        vector = context.get_value_type(kind)(ir.Undefined)
        for lane in map(ir.IntType(32), range(WIDTH)):
            entry = builder.load(builder.gep(v[0], [builder.extract_element(v[1], lane)]))
            vector = builder.insert_element(vector, entry, lane)
        return vector

    return kind(pointer, places), emit


@intrinsic
def scatter(_: Any, pointer: Any, places: Any, vector: Any) -> Any:
    """Set `pointer[place]` to the vector's entry, for the place in each lane."""

    def emit(context: Any, builder: Any, signature: Any, v: Any) -> Any:
        for lane in map(ir.IntType(32), range(WIDTH)):
            place = builder.gep(v[0], [builder.extract_element(v[1], lane)])
            builder.store(builder.extract_element(v[2], lane), place)

    return types.void(pointer, places, vector), emit


@subroutine
def clipped(x: Lanes, low: Any, high: Any) -> Lanes:
    """Return the nearest numbers between `low` and `high`."""
    x = pick(low < x, x, low)
    return pick(x < high, x, high)


@subroutine
def exp(x: Lanes) -> Lanes:
    """Return exp(x) for |x| < 700, to a relative 3e-10."""
    shifted = x * (1 / _LN2) + _ROUNDER
    r = x - (shifted - _ROUNDER) * _LN2
    square = r * r
    low = (1 + r) + square * (1 / 2 + r * (1 / 6))
    high = (1 / 24 + r * (1 / 120)) + square * (1 / 720 + r * (1 / 5040) + square * (1 / 40320))
    return from_bits(bits_of(low + square * square * high) + (bits_of(shifted) << 52))


@subroutine
def log(x: Lanes) -> Lanes:
    """Return the logarithm of positive numbers, to a relative 1e-10, by the series of artanh."""
    exponent = (bits_of(x) + (_ONE - _ROOT_HALF)) >> 52
    near_one = from_bits(bits_of(x) - (exponent << 52) + _ONE)
    r = (near_one - 1) / (near_one + 1)
    s = r * r
    series = 2 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7 + s * (2 / 9 + s * (2 / 11)))))
    power = from_bits(exponent + bits_of(filled(_ROUNDER))) - (_ROUNDER + 1023)
    return power * _LN2 + r * series


@subroutine
def fractions(words: Lanes) -> Lanes:
    """Return the upper 52 bits of each word as a number strictly between 0 and 1."""
    return from_bits((words >> 12) + _ONE) - (1 - 2.0**-53)
