"""What the package asks of a model counter."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, runtime_checkable

if TYPE_CHECKING:
    from tn_backend.wcnf import WCNF, Weight


@runtime_checkable
class Counter(Protocol):
    """Anything with a `count` method can be given as `counter=`.

    Two attributes are optional:

    - `supported_weights`: `"complex"` (the default), `"real"` or `"positive"` (which allows 0).
      A formula with other weights is reduced to at most four that have only these.
    - `precision`: the relative error of a count; 1e-15 by default.

    Example:
        >>> from qiskit_wmc import WCNF, count
        >>> class Logging:
        ...     def count(self, wcnf):
        ...         print("clauses:", len(wcnf.clauses))
        ...         return count(wcnf)
        >>> int(count(WCNF(2, [[1, 2]]), counter=Logging()))
        clauses: 1
        3
    """

    def count(self, wcnf: WCNF, /) -> Weight:
        """Count a formula.

        Args:
            wcnf: A formula whose weights are all of the supported kind.

        Returns:
            The weighted model count, as a `Count` or a plain number.
        """
        ...
