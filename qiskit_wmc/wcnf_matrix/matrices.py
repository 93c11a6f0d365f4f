"""IndexedMatrix expressions with the paper's operators."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, cast

from qiskit_wmc import dirac
from qiskit_wmc.expressions.types import IllTypedError
from qiskit_wmc.lowering.export import to_wcnf
from qiskit_wmc.wcnf_matrix.formulas import CNF, WeightFunction
from qiskit_wmc.wcnf_matrix.settings import current
from qiskit_wmc.wcnf_matrix.spaces import BasisState, Index, Reg, common_index


@dataclass(frozen=True, eq=False)
class IndexedMatrix:
    """A matrix whose entries are not computed until `value` asks for them.

    `*` is the matrix product, `**` the Kronecker product, and `|` puts a matrix on registers.

    Attributes:
        index: The space of its wires.
        expression: The same operator in `qiskit_wmc.dirac`, with its wires in the same order.

    Raises:
        InvalidInputError: The operands of an operator do not fit each other.

    Example:
        >>> from qiskit_wmc.wcnf_matrix import *
        >>> I = Index(2)
        >>> projector = 3 * ket(I[0]) * bra(I[0])
        >>> cnf, weight_func = (projector**projector).trace_formula()
        >>> print(weight_func(cnf))
        9.0
    """

    index: Index
    expression: dirac.Matrix

    __array_ufunc__ = None  # NumPy numbers on the left defer to our operators

    def __post_init__(self) -> None:
        sides = self.expression.kind.labels
        if sides and sides.ins and sides.outs and sides.ins != sides.outs:
            raise IllTypedError(
                f"One list of registers cannot label {self.expression.kind}: only square "
                "matrices, kets and bras take registers. qiskit_wmc.dirac has no such limit."
            )

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self.expression.shape

    @property
    def labels(self) -> tuple[Reg, ...]:
        """The register of each wire, in the order of first mention; empty if there are none."""
        return cast(tuple[Reg, ...], self.expression.labels)

    @property
    def mat(self) -> IndexedMatrix:
        """The matrix without its labels."""
        return IndexedMatrix(self.index, dirac.unlabelled(self.expression))

    def trace_formula(self) -> tuple[CNF, WeightFunction]:
        """Return `cnf, weight_func`, for which `weight_func(cnf)` is the trace."""
        wcnf = to_wcnf(dirac.trace(self.expression), encoding=current.encoding)
        return CNF(wcnf.clauses), WeightFunction(wcnf.num_vars, wcnf.weights)

    def __mul__(self, other: IndexedMatrix | complex) -> IndexedMatrix:
        if isinstance(other, IndexedMatrix):
            return IndexedMatrix(self.index, self.expression @ self._operand(other, "*"))
        return IndexedMatrix(self.index, self.expression * other)

    __rmul__ = __mul__

    def __truediv__(self, other: complex) -> IndexedMatrix:
        return IndexedMatrix(self.index, self.expression / other)

    def __add__(self, other: IndexedMatrix) -> IndexedMatrix:
        return IndexedMatrix(self.index, self.expression + self._operand(other, "+"))

    def __radd__(self, other: Any) -> IndexedMatrix:
        return self if isinstance(other, int) and other == 0 else self + other  # `sum` starts at 0

    def __sub__(self, other: IndexedMatrix) -> IndexedMatrix:
        return IndexedMatrix(self.index, self.expression - self._operand(other, "-"))

    def __neg__(self) -> IndexedMatrix:
        return self * -1

    def __pow__(self, other: IndexedMatrix) -> IndexedMatrix:
        right = self._operand(other, "**, the Kronecker product,")
        return IndexedMatrix(self.index, dirac.kron(self.expression, right))

    def __or__(self, registers: Reg | Iterable[Reg]) -> IndexedMatrix:
        labels = tuple(registers) if isinstance(registers, Iterable) else (registers,)
        if not all(isinstance(label, Reg) for label in labels):
            raise IllTypedError(f"| needs a Reg or several, not {registers!r}.")
        index = common_index(self.index, *(label.index for label in labels))
        return IndexedMatrix(index, self.expression.on(*labels))

    def _operand(self, other: Any, operator: str) -> dirac.Matrix:
        if not isinstance(other, IndexedMatrix):
            raise IllTypedError(f"{operator} needs two matrices, not a {type(other).__name__}.")
        common_index(self.index, other.index)
        return other.expression


def ket(*states: BasisState) -> IndexedMatrix:
    """Return a basis column.

    Args:
        *states: A state such as `I[0]` for each wire.

    Returns:
        A matrix with one column.

    Raises:
        InvalidInputError: There is no state, or the states belong to different spaces.

    Example:
        >>> from qiskit_wmc.wcnf_matrix import *
        >>> ket(Index(3)[0]).shape
        (3, 1)
    """
    if not states or not all(isinstance(state, BasisState) for state in states):
        raise IllTypedError(f"A ket or bra needs states such as Index(2)[0], not {states!r}.")
    index = common_index(*(state.index for state in states))
    return IndexedMatrix(index, dirac.ket(*(state.value for state in states), q=index.q))


def bra(*states: BasisState) -> IndexedMatrix:
    """Return a basis row.

    Args:
        *states: A state such as `I[0]` for each wire.

    Returns:
        A matrix with one row.

    Raises:
        InvalidInputError: There is no state, or the states belong to different spaces.

    Example:
        >>> from qiskit_wmc.wcnf_matrix import *
        >>> value(bra(Index(2)[1]))
        [ 0.0  1.0 ]
    """
    column = ket(*states)
    return IndexedMatrix(column.index, column.expression.T)
