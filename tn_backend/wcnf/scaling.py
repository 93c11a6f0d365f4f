"""Moving a factor out of the weights of a formula."""

from __future__ import annotations

from collections.abc import Callable

from tn_backend.errors import InvalidInputError
from tn_backend.numbers import Count
from tn_backend.wcnf.formula import WCNF, Weight
from tn_backend.wcnf.numerals import plain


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
