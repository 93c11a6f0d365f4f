"""Moving the lanes of vectors."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types

from tn_backend.kernels.intrinsics import intrinsic, subroutine
from tn_backend.kernels.lanes import vectors_of
from tn_backend.states.dense.kernels import LANES

get, spread = vectors_of(LANES)
_EACH = range(LANES)


def _shuffle(sources: list[int]) -> Any:
    """Return the function that takes these lanes from two vectors that lie end to end."""
    mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), sources)
    return intrinsic(
        lambda _, a, b: (a(a, b), lambda _, builder, __, v: builder.shuffle_vector(*v, mask))
    )


# From interleaved complex numbers to their parts, and back.
reals, imags = (_shuffle([2 * n + part for n in _EACH]) for part in (0, 1))
front, back = (_shuffle([(n + half) // 2 + LANES * (n & 1) for n in _EACH]) for half in (0, LANES))
_BITS = (1, 2, 4)
_flip1, _flip2, _flip4 = (_shuffle([n ^ bit for n in _EACH]) for bit in _BITS)
_low1, _low2, _low4 = (_shuffle([n ^ b ^ LANES if n & b else n for n in _EACH]) for b in _BITS)
_high1, _high2, _high4 = (_shuffle([n ^ (LANES if n & b else b) for n in _EACH]) for b in _BITS)


@intrinsic
def any_lane(_: Any, vector: Any) -> Any:
    """Return whether any lane is not zero."""

    def emit(context: Any, builder: Any, signature: Any, v: Any) -> Any:
        lanes = builder.fcmp_unordered("!=", v[0], v[0].type([0.0] * LANES))
        mask = builder.bitcast(lanes, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(vector), emit


@subroutine
def flipped(vector: Any, flips: int) -> Any:
    """Return the vector with the lane `n ^ flips` in lane `n`."""
    if flips & 1:
        vector = _flip1(vector, vector)
    if flips & 2:
        vector = _flip2(vector, vector)
    if flips & 4:
        vector = _flip4(vector, vector)
    return vector


@subroutine
def exchanged(a: Any, b: Any, bit: int) -> tuple[Any, Any]:
    """Exchange a bit of the lanes with the one that tells two vectors apart."""
    if bit == 1:
        return _low1(a, b), _high1(a, b)
    if bit == 2:
        return _low2(a, b), _high2(a, b)
    return _low4(a, b), _high4(a, b)
