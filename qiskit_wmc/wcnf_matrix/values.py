"""Computing the entries of a matrix, and printing them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.expressions.types import IllTypedError
from qiskit_wmc.wcnf_matrix.formulas import six_digits
from qiskit_wmc.wcnf_matrix.matrices import IndexedMatrix
from qiskit_wmc.wcnf_matrix.settings import current
from qiskit_wmc.wcnf_matrix.spaces import Reg
from tn_backend.numbers import Array


@dataclass(frozen=True, eq=False, repr=False)
class ConcreteMatrix:
    """The entries of a matrix. It prints six digits of each, and holds all of them.

    Attributes:
        array: The entries. `M[i, j]` and `numpy.asarray(M)` read them too.
        labels: The register of each wire; empty if there are none.

    Example:
        >>> from qiskit_wmc.wcnf_matrix import *
        >>> value(bra(Index(2)[0]) / 3)
        [ 0.333333       0.0 ]
    """

    array: Array
    labels: tuple[Reg, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of rows and of columns."""
        return self.array.shape

    @property
    def mat(self) -> ConcreteMatrix:
        """The matrix without its labels."""
        return ConcreteMatrix(self.array)

    def __getitem__(self, place: Any) -> Any:
        return self.array[place]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.array, dtype=dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ConcreteMatrix):
            return NotImplemented
        if self.shape != other.shape or set(self.labels) != set(other.labels):
            return False
        if not self.labels:
            return np.array_equal(self.array, other.array)
        order = [other.labels.index(label) for label in self.labels]
        if min(self.shape) > 1:
            order += [axis + len(order) for axis in order]
        wires = other.array.reshape([self.labels[0].index.q] * len(order), order="F")
        return np.array_equal(self.array, wires.transpose(order).reshape(self.shape, order="F"))

    def __repr__(self) -> str:
        rows = [list(map(six_digits, row)) for row in self.array.tolist()]
        width = max(len(cell) for row in rows for cell in row)
        body = "\n  ".join("  ".join(cell.rjust(width) for cell in row) for row in rows)
        registers = f" | ({', '.join(map(repr, self.labels))})" if self.labels else ""
        return f"[ {body} ]{registers}"


def value(matrix: IndexedMatrix) -> ConcreteMatrix:
    """Return all entries of a matrix, computed by the counter of `set_model_counter`.

    As in the paper's listings, the first wire is the least significant: the value of `A ** B` is
    `numpy.kron(B, A)`. `qiskit_wmc.dirac` has the opposite order.

    Args:
        matrix: A matrix built from this module's `ket` and `bra`.

    Returns:
        Its entries.

    Raises:
        InvalidInputError: `matrix` is anything else.
        TooExpensiveError: The work does not fit the limits on time and memory.

    Example:
        >>> from qiskit_wmc.wcnf_matrix import *
        >>> I = Index(2)
        >>> value(bra(I[1]) ** bra(I[0]))
        [ 0.0  1.0  0.0  0.0 ]
    """
    if not isinstance(matrix, IndexedMatrix):
        raise IllTypedError(
            f"value needs a matrix built from this module's ket and bra, not a "
            f"{type(matrix).__name__}. For a qiskit_wmc.dirac expression, use dirac.value."
        )
    table = Evaluator.start(current.counter, current.encoding).table(matrix.expression)
    # Fortran order makes the first wire of the rows, and that of the columns, vary fastest.
    entries = np.array(table.to_array()).reshape(matrix.shape, order="F")
    return ConcreteMatrix(entries, matrix.labels)
