"""`WCNF`: a formula in conjunctive normal form, with a weight for each literal."""

from __future__ import annotations

import cmath
import decimal
import numbers
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import chain
from typing import Any

from tn_backend.errors import InvalidInputError
from tn_backend.numbers import Count
from tn_backend.text import Source, write_text
from tn_backend.wcnf.numerals import Weight, plain
from tn_backend.wcnf.writing import format_wcnf


@dataclass(frozen=True)
class WCNF:
    """A weighted formula. Its count is the sum, over its models, of the product of the weights.

    Attributes:
        num_vars: The variables are 1 to `num_vars`. One that is in no clause still counts.
        clauses: DIMACS literals, without the closing 0: `[1, -2]` is x1 ∨ ¬x2. Stored as tuples.
        weights: A finite number for each literal; 1 where none is given, whatever the opposite
            literal weighs. A `Count` holds a weight that is beyond the range of a float.

    Raises:
        InvalidInputError: A literal is not one of the formula's, or a weight is not a number.

    Example:
        >>> from tn_backend import count
        >>> either = WCNF(2, [[1, 2]], {1: 0.25, -1: 0.75, 2: 0.5, -2: 0.5})
        >>> float(count(either))  # 1 - 0.75 * 0.5
        0.625
    """

    num_vars: int
    clauses: Sequence[Sequence[int]]
    weights: Mapping[int, Weight] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not _is_integer(self.num_vars) or self.num_vars < 0:
            raise InvalidInputError(f"num_vars must be an integer ≥ 0, got {self.num_vars!r}.")
        object.__setattr__(self, "num_vars", int(self.num_vars))
        object.__setattr__(self, "clauses", _checked_clauses(self.clauses, self.num_vars))
        object.__setattr__(self, "weights", _checked_weights(self.weights, self.num_vars))

    def weight(self, literal: int) -> Weight:
        """Look up a weight.

        Args:
            literal: A variable, or its negative.

        Returns:
            Its weight, which is 1 where none was given.
        """
        return self.weights.get(literal, 1)

    def normalized(self) -> tuple[WCNF, Count]:
        """Scale the two weights of each variable to sum to 1, as the `cachet` dialect needs.

        Returns:
            The new formula and a factor. The count of this formula is the factor times its count.
        """
        return rescaled(self, operator.add)

    def write(self, path: Source, dialect: str = "mcc") -> None:
        """Write a DIMACS file that has the same count, atomically and at full precision.

        Args:
            path: A path, compressed if it ends in .gz, .xz or .bz2; `"-"`; or an open file.
            dialect: `"mcc"`, `"mcc2020"`, `"cachet"` or `"minic2d"`.

        Raises:
            InvalidInputError: The dialect cannot hold these weights, or the path is not writable.
        """
        write_text(path, format_wcnf(self, dialect))

    def __repr__(self) -> str:
        if len(self.clauses) + len(self.weights) <= 20:
            return f"WCNF({self.num_vars}, {self.clauses}, {self.weights})"
        return f"<WCNF of {self.num_vars} variables and {len(self.clauses)} clauses>"


def rescaled(wcnf: WCNF, divisor: Callable[[Count, Count], Count]) -> tuple[WCNF, Count]:
    """Divide the two weights of each variable by `divisor` of them.

    Returns:
        The new formula, and the factor that turns its count into that of `wcnf`.
    """
    weights: dict[int, Weight] = {}
    factor = Count.of(1)
    for variable in range(1, wcnf.num_vars + 1):
        true, false = Count.of(wcnf.weight(variable)), Count.of(wcnf.weight(-variable))
        size = divisor(true, false)
        if not size:
            raise InvalidInputError(
                f"The weights of variable {variable} sum to 0, so they cannot be normalized."
            )
        weights[variable], weights[-variable] = plain(true / size), plain(false / size)
        factor *= size
    return WCNF(wcnf.num_vars, wcnf.clauses, weights), factor


def _is_integer(value: object) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _checked_clauses(clauses: Any, num_vars: int) -> tuple[tuple[int, ...], ...]:
    try:
        rows = tuple(map(tuple, clauses))
    except TypeError:
        raise InvalidInputError(
            "clauses must be a sequence of sequences of literals, such as [[1, -2], [2]]."
        ) from None
    if _are_literals(list(chain.from_iterable(rows)), num_vars):
        return rows
    return tuple(
        tuple(_checked_literal(literal, num_vars, f"clauses[{index}]") for literal in row)
        for index, row in enumerate(rows)
    )


def _are_literals(values: list[Any], num_vars: int) -> bool:
    """The quick check, with no loop in Python. What fails it is looked at one by one."""
    return (
        set(map(type, values)) <= {int}
        and all(values)
        and max(map(abs, values), default=0) <= num_vars
    )


def _checked_literal(literal: Any, num_vars: int, place: str) -> int:
    if not _is_integer(literal) or not 0 < abs(literal) <= num_vars:
        raise InvalidInputError(
            f"{place} holds {literal!r}, which is not a literal: with num_vars={num_vars}, a "
            f"literal is an integer from -{num_vars} to {num_vars} other than 0."
        )
    return operator.index(literal)


def _checked_weights(weights: Any, num_vars: int) -> dict[int, Weight]:
    if weights is None:
        return {}
    if not isinstance(weights, Mapping):
        raise InvalidInputError("weights must map literals to numbers, such as {1: 0.3, -1: 0.7}.")
    literals = list(weights)
    if not _are_literals(literals, num_vars):
        literals = [_checked_literal(literal, num_vars, "weights") for literal in literals]
    return dict(zip(literals, map(_checked_weight, literals, weights.values())))


def _checked_weight(literal: int, value: Any) -> Weight:
    if type(value) is int:
        return value
    if isinstance(value, (float, complex)):
        if cmath.isfinite(value):
            return complex(value) if value.imag else float(value.real)
    elif isinstance(value, numbers.Integral):
        return int(value)
    elif isinstance(value, Count):
        return value
    elif isinstance(value, numbers.Rational):
        return Fraction(value)
    elif isinstance(value, decimal.Decimal):
        if value.is_finite():
            return Fraction(value)
    elif isinstance(value, numbers.Complex):
        return _checked_weight(literal, complex(value))
    raise InvalidInputError(
        f"The weight of literal {literal} is {value!r}, which is not a finite number."
    )
