"""Vectors of doubles in registers, which LLVM maps to whatever SIMD the machine has."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types

from tn_backend.kernels.intrinsics import Vector, broadcast, intrinsic, vector_at

_FUSED = ("contract",)


def _shuffled(builder: Any, vector: Any, sources: list[int], other: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(sources)), sources)
    return builder.shuffle_vector(vector, vector if other is None else other, mask)


def vectors_of(lanes: int) -> tuple[Any, Any]:
    """Return `get` and `spread`, which make vectors with so many lanes. The rest take any."""
    vector, kind = Vector(types.float64, lanes), ir.VectorType(ir.DoubleType(), lanes)

    @intrinsic
    def get(_: Any, pointer: Any, start: Any) -> Any:
        """Return the vector at `pointer[start]`."""
        signature = vector(pointer, types.int64)
        return signature, lambda _, b, __, v: b.load(vector_at(b, v[0], v[1], kind), align=8)

    @intrinsic
    def spread(_: Any, number: Any) -> Any:
        """Return the number in every lane."""
        return vector(types.float64), lambda _, b, __, v: broadcast(b, v[0], kind)

    return get, spread


@intrinsic
def put(_: Any, pointer: Any, start: Any, vector: Any) -> Any:
    """Set the vector at `pointer[start]`."""

    def emit(context: Any, builder: Any, signature: Any, v: Any) -> Any:
        builder.store(v[2], vector_at(builder, v[0], v[1], v[2].type), align=8)

    return types.void(pointer, types.int64, vector), emit


@intrinsic
def times(_: Any, a: Any, b: Any) -> Any:
    """Return `a * b`."""
    return a(a, b), lambda _, builder, __, v: builder.fmul(*v, flags=_FUSED)


@intrinsic
def plus(_: Any, total: Any, a: Any, b: Any) -> Any:
    """Return `total + a * b`."""

    def emit(context: Any, builder: Any, signature: Any, v: Any) -> Any:
        return builder.fadd(v[0], builder.fmul(v[1], v[2], flags=_FUSED), flags=_FUSED)

    return total(total, a, b), emit


@intrinsic
def minus(_: Any, total: Any, a: Any, b: Any) -> Any:
    """Return `total - a * b`."""

    def emit(context: Any, builder: Any, signature: Any, v: Any) -> Any:
        return builder.fsub(v[0], builder.fmul(v[1], v[2], flags=_FUSED), flags=_FUSED)

    return total(total, a, b), emit


@intrinsic
def plus_i_times(_: Any, total: Any, vector: Any) -> Any:
    """Return `total + 1j * vector`, reading both as interleaved complex numbers."""

    def emit(context: Any, builder: Any, signature: Any, v: Any) -> Any:
        swapped = _shuffled(builder, v[1], [lane ^ 1 for lane in range(vector.lanes)])
        signs = swapped.type([-1.0, 1.0] * (vector.lanes // 2))
        return builder.fadd(v[0], builder.fmul(swapped, signs, flags=_FUSED), flags=_FUSED)

    return total(total, vector), emit


@intrinsic
def max_plus(_: Any, best: Any, a: Any, b: Any) -> Any:
    """Return `max(best, a + b)`."""

    def emit(context: Any, builder: Any, signature: Any, v: Any) -> Any:
        total = builder.fadd(v[1], v[2])
        return builder.select(builder.fcmp_ordered(">", v[0], total), v[0], total)

    return best(best, a, b), emit


def shuffle(sources: Iterable[int]) -> Any:
    """Return the function that takes these lanes from two vectors that are laid end to end."""
    chosen = list(sources)

    @intrinsic
    def take(_: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda _, builder, __, v: _shuffled(builder, v[0], chosen, v[1])

    return take
