"""The dialect of the kernels: Numba on bare pointers, with a few machine instructions added.

Kernels use no arrays and raise no exceptions, so their machine code runs without Numba.
A `Vector` is doubles held in registers; LLVM maps it to whatever SIMD the machine has.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from tn_backend.engines.exact.native.signatures import VECTOR

Pointer = Any

OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

_IR_VECTOR = ir.VectorType(ir.DoubleType(), VECTOR)
_IR_INDICES = ir.VectorType(ir.IntType(32), VECTOR)
_IR_BYTES = ir.IntType(8).as_pointer()

intrinsic: Callable[[Any], Any] = extending.intrinsic


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options)(function)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


_Vector = _VectorType()


@extending.register_model(_VectorType)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _IR_VECTOR)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def allocate(_: Any, count: Any) -> Any:
    """Return `count` integers of 64 bits, not initialised, or a null pointer."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = builder.mul(values[0], values[0].type(8))
        return builder.bitcast(_call(builder, "malloc", _IR_BYTES, size), size.type.as_pointer())

    return types.CPointer(types.int64)(types.int64), emit


@intrinsic
def release(_: Any, pointer: Any) -> Any:
    """Free what `allocate` returned."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _call(builder, "free", ir.VoidType(), builder.bitcast(values[0], _IR_BYTES))

    return types.void(pointer), emit


@intrinsic
def address(_: Any, pointer: Any) -> Any:
    """Return a pointer as a number."""
    return types.int64(pointer), lambda _, b, __, values: b.ptrtoint(values[0], ir.IntType(64))


@intrinsic
def shifted(_: Any, pointer: Any, count: Any) -> Any:
    """Return the pointer `count` entries further on."""
    return pointer(pointer, types.int64), lambda _, b, __, values: b.gep(values[0], [values[1]])


@intrinsic
def as_floats(_: Any, pointer: Any) -> Any:
    """Return a pointer to the same memory as doubles."""
    floats = ir.DoubleType().as_pointer()
    return types.CPointer(types.float64)(pointer), lambda _, b, __, v: b.bitcast(v[0], floats)


def _vector_at(builder: Any, values: Any) -> Any:
    return builder.bitcast(builder.gep(values[0], [values[1]]), _IR_VECTOR.as_pointer())


@intrinsic
def zeros(_: Any) -> Any:
    """Return a vector of zeros."""
    return _Vector(), lambda *_: ir.Constant(_IR_VECTOR, [0.0] * VECTOR)


@intrinsic
def load(_: Any, pointer: Any, start: Any) -> Any:
    """Return the vector at `pointer[start]`."""
    return _Vector(pointer, types.int64), lambda _, b, __, v: b.load(_vector_at(b, v), align=8)


@intrinsic
def store(_: Any, pointer: Any, start: Any, vector: Any) -> Any:
    """Set the vector at `pointer[start]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _vector_at(builder, values), align=8)

    return types.void(pointer, types.int64, vector), emit


@intrinsic
def prefetch(_: Any, pointer: Any, start: Any) -> Any:
    """Ask for the cache line at `pointer[start]`, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        line = builder.bitcast(builder.gep(values[0], [values[1]]), _IR_BYTES)
        read, second_level, data = map(ir.IntType(32), (0, 2, 1))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, read, second_level, data)

    return types.void(pointer, types.int64), emit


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
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])
