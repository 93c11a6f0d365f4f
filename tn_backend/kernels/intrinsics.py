"""The dialect of the kernels: Numba on bare pointers, with a few machine instructions added.

Kernels use no arrays and raise no exceptions, so their machine code runs without Numba.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

Pointer = Any

OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}

_IR_BYTES = ir.IntType(8).as_pointer()

intrinsic: Callable[[Any], Any] = extending.intrinsic


def subroutine(function: Callable[..., Any], **more: Any) -> Any:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options, **more)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a subroutine that is too short to repay a call."""
    return subroutine(function, forceinline=True)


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


@intrinsic
def prefetch(_: Any, pointer: Any, start: Any) -> Any:
    """Ask for the cache line at `pointer[start]`, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        line = builder.bitcast(builder.gep(values[0], [values[1]]), _IR_BYTES)
        read, second_level, data = map(ir.IntType(32), (0, 2, 1))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, read, second_level, data)

    return types.void(pointer, types.int64), emit


@intrinsic
def popcount(_: Any, word: Any) -> Any:
    """Return the number of set bits."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


class Vector(types.Type):
    """Numba's type for so many entries in a register."""

    def __init__(self, entry: Any, lanes: int) -> None:
        super().__init__(f"TnBackendVector({entry}, {lanes})")
        self.entry, self.lanes = entry, lanes


@extending.register_model(Vector)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        entry = manager.lookup(kind.entry).get_value_type()
        super().__init__(manager, kind, ir.VectorType(entry, kind.lanes))


def vector_at(builder: Any, pointer: Any, start: Any, kind: Any) -> Any:
    """Emit the address of `pointer[start]`, as that of a vector."""
    return builder.bitcast(builder.gep(pointer, [start]), kind.as_pointer())


def broadcast(builder: Any, number: Any, kind: Any) -> Any:
    """Emit a vector with the number in every lane."""
    empty, index = kind(ir.Undefined), ir.IntType(32)
    first = builder.insert_element(empty, number, index(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(index, kind.count)(None))
