"""Short vectors of doubles for the state kernels, with arithmetic lane by lane."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import extending, types

from tn_backend.engines.exact.native.intrinsics import intrinsic
from tn_backend.engines.exact.native.signatures import LANES

_IR_LANES = ir.VectorType(ir.DoubleType(), LANES)
_FUSED = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("TnBackendLanes")


_Lanes = _LanesType()


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _IR_LANES)


def _at(builder: Any, values: Any) -> Any:
    return builder.bitcast(builder.gep(values[0], [values[1]]), _IR_LANES.as_pointer())


@intrinsic
def get(_: Any, pointer: Any, start: Any) -> Any:
    """Return the lanes at `pointer[start]`."""
    return _Lanes(pointer, types.int64), lambda _, b, __, v: b.load(_at(b, v), align=8)


@intrinsic
def put(_: Any, pointer: Any, start: Any, lanes: Any) -> Any:
    """Set the lanes at `pointer[start]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _at(builder, values), align=8)

    return types.void(pointer, types.int64, lanes), emit


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """Return the number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        blank = ir.Constant(_IR_LANES, ir.Undefined)
        first = builder.insert_element(blank, values[0], ir.IntType(32)(0))
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [0] * LANES)
        return builder.shuffle_vector(first, blank, zeros)

    return _Lanes(types.float64), emit


@intrinsic
def times(_: Any, a: Any, b: Any) -> Any:
    """Return `a * b`."""
    return _Lanes(a, b), lambda _, builder, __, v: builder.fmul(*v, flags=_FUSED)


@intrinsic
def plus(_: Any, total: Any, a: Any, b: Any) -> Any:
    """Return `total + a * b`."""

    def emit(context: Any, builder: Any, signature: Any, v: Any) -> Any:
        return builder.fadd(v[0], builder.fmul(v[1], v[2], flags=_FUSED), flags=_FUSED)

    return _Lanes(total, a, b), emit


@intrinsic
def minus(_: Any, total: Any, a: Any, b: Any) -> Any:
    """Return `total - a * b`."""

    def emit(context: Any, builder: Any, signature: Any, v: Any) -> Any:
        return builder.fsub(v[0], builder.fmul(v[1], v[2], flags=_FUSED), flags=_FUSED)

    return _Lanes(total, a, b), emit
