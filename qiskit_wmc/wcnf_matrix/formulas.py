"""A formula and its weight function as two objects, and numbers that print as the paper's do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from qiskit_wmc.evaluation import count
from qiskit_wmc.expressions.types import IllTypedError
from qiskit_wmc.wcnf_matrix.settings import current
from tn_backend.numbers import Count
from tn_backend.wcnf import WCNF, Weight


@dataclass(frozen=True)
class CNF:
    """Clauses of DIMACS literals.

    Attributes:
        clauses: The literals of each clause, without the closing 0.

    Example:
        >>> from qiskit_wmc.wcnf_matrix import *
        >>> WeightFunction(2, {})(CNF([[1, 2]]))
        3.0
    """

    clauses: Sequence[Sequence[int]]


@dataclass(frozen=True)
class WeightFunction:
    """The weights of literals. Calling it on a `CNF` gives the weighted model count.

    Attributes:
        num_vars: The variables are 1 to `num_vars`.
        weights: `{literal: weight}`; 1 where none is given.

    Example:
        >>> from qiskit_wmc.wcnf_matrix import *
        >>> WeightFunction(1, {1: 0.25, -1: 0.5})(CNF([]))
        0.75
    """

    num_vars: int
    weights: Mapping[int, Weight] = field(hash=False)

    def __call__(self, cnf: CNF) -> complex:
        """Return the weighted model count. It prints six digits, and holds all of them.

        Raises:
            OverflowError: The count is too large for a float. `count` has no such limit.
            FloatingPointError: The count is not zero, but too small for a float.
        """
        number = complex(self.count(cnf))
        return _Complex(number) if number.imag else _Real(number.real)

    def count(self, cnf: CNF) -> Count:
        """Count a formula, with no limit on the size of the result.

        Args:
            cnf: The clauses.

        Returns:
            The weighted model count.

        Raises:
            InvalidInputError: `cnf` is no `CNF`, or has a variable beyond `num_vars`.
        """
        if not isinstance(cnf, CNF):
            raise IllTypedError(f"A weight function needs a CNF, not a {type(cnf).__name__}.")
        return count(WCNF(self.num_vars, cnf.clauses, self.weights), counter=current.counter)


def six_digits(number: complex) -> str:
    """Print a number as Python does, once it is rounded to six significant digits."""
    real, imag = (float(f"{part:.6g}") + 0.0 for part in (number.real, number.imag))
    return str(complex(real, imag) if imag else real)


class _Real(float):
    __str__ = six_digits


class _Complex(complex):
    __str__ = six_digits
