"""Compiling with Numba, and the machine instructions that Numba does not offer by itself.

`Vector` is sixteen doubles held in registers. LLVM maps it to whatever SIMD the machine has.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

VECTOR = 16

_IR_VECTOR = ir.VectorType(ir.DoubleType(), VECTOR)
_IR_INDICES = ir.VectorType(ir.IntType(32), VECTOR)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call, and keep the result on disk if there is a place."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package folder nor the user's cache can be written
        return numba.njit(**options)(function)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("tn_backend.Vector")


_Vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _IR_VECTOR)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.bitcast(builder.gep(array.data, [values[1]]), _IR_VECTOR.as_pointer())


@intrinsic
def zeros(_: Any) -> Any:
    """Return a vector of zeros."""
    return _Vector(), lambda *_: ir.Constant(_IR_VECTOR, [0.0] * VECTOR)


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Return `array[start : start + VECTOR]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return _Vector(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Set `array[start : start + VECTOR]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(array, types.intp, vector), emit


@intrinsic
def add_scaled(_: Any, total: Any, number: Any, vector: Any) -> Any:
    """Return `total + number * vector`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        blank = ir.Constant(_IR_VECTOR, ir.Undefined)
        first = builder.insert_element(blank, values[1], ir.IntType(32)(0))
        spread = builder.shuffle_vector(first, blank, ir.Constant(_IR_INDICES, [0] * VECTOR))
        product = builder.fmul(spread, values[2], flags=("contract",))
        return builder.fadd(values[0], product, flags=("contract",))

    return _Vector(total, types.float64, vector), emit


@intrinsic
def add_times_i(_: Any, total: Any, vector: Any) -> Any:
    """Return `total + 1j * vector`, reading both as interleaved complex numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        partners = ir.Constant(_IR_INDICES, [lane ^ 1 for lane in range(VECTOR)])
        swapped = builder.shuffle_vector(values[1], values[1], partners)
        signs = ir.Constant(_IR_VECTOR, [-1.0, 1.0] * (VECTOR // 2))
        product = builder.fmul(swapped, signs, flags=("contract",))
        return builder.fadd(values[0], product, flags=("contract",))

    return _Vector(total, vector), emit


@intrinsic
def popcount(_: Any, word: Any) -> Any:
    """Return the number of set bits."""
    return types.int64(types.uint64), lambda _, builder, __, values: builder.ctpop(values[0])
