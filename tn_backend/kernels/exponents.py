"""Operations on the exponents of wide numbers, for a double or for a vector of them.

An exponent is an integer of 64 bits that travels in the bits of a double, so that it can share an
array with its mantissa.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from tn_backend.kernels.intrinsics import intrinsic
from tn_backend.kernels.signatures import ZERO_EXPONENT

_FRACTION_BITS, _BIAS = 52, 1023


def _on_bits(operation: Callable[..., Any]) -> Any:
    """Make a function of two doubles or vectors from one of their bits, as integers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = getattr(values[0].type, "count", 0)
        kind = ir.VectorType(ir.IntType(64), lanes) if lanes else ir.IntType(64)
        bits = [builder.bitcast(value, kind) for value in values]
        result = operation(builder, lambda n: kind([n] * lanes if lanes else n), *bits)
        return builder.bitcast(result, values[0].type)

    def typed(_: Any, a: Any, b: Any) -> Any:
        return a(a, b), emit

    typed.__name__ = operation.__name__
    return intrinsic(typed)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed(">", a, b), a, b)


@_on_bits
def exponent_sum(builder: Any, constant: Any, a: Any, b: Any) -> Any:
    """Return the exponent of a product."""
    return builder.add(a, b)


@_on_bits
def exponent_max(builder: Any, constant: Any, a: Any, b: Any) -> Any:
    """Return the larger exponent."""
    return _larger(builder, a, b)


@_on_bits
def power_ratio(builder: Any, constant: Any, a: Any, b: Any) -> Any:
    """Return the double `2**(a - b)`, or 0 if that is below the normal range."""
    biased = builder.sub(a, builder.sub(b, constant(_BIAS)))
    return builder.shl(_larger(builder, biased, constant(0)), constant(_FRACTION_BITS))


@_on_bits
def normalising_power(builder: Any, constant: Any, old: Any, new: Any) -> Any:
    """Return `2**(old - new)` for a `normal_exponent`; or, for that of a zero, a finite double."""
    biased, most = builder.sub(old, builder.sub(new, constant(_BIAS))), constant(2 * _BIAS)
    finite = builder.select(builder.icmp_unsigned("<", biased, most), biased, most)
    return builder.shl(finite, constant(_FRACTION_BITS))


@_on_bits
def normal_exponent(builder: Any, constant: Any, mantissa: Any, exponent: Any) -> Any:
    """Return the exponent that a number has once its mantissa is scaled to between 1 and 2."""
    unsigned = builder.shl(mantissa, constant(1))
    own = builder.sub(builder.lshr(unsigned, constant(_FRACTION_BITS + 1)), constant(_BIAS))
    is_zero = builder.icmp_signed("==", unsigned, constant(0))
    return builder.select(is_zero, constant(ZERO_EXPONENT), builder.add(exponent, own))
