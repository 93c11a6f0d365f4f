"""The one parser of Hamiltonians and observables.

It takes what `SparsePauliOp` does, a `SparseObservable`, a label that may have projectors, and a
mapping or a list of pairs from such labels to coefficients.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from qiskit_wmc.errors import InvalidInputError, TooExpensiveError
from qiskit_wmc.operators.pauli_sum import PauliSum, Word, add_up
from tn_backend.runtime import Budget

if TYPE_CHECKING:
    from qiskit.quantum_info import SparseObservable

Observable = dict[Word, complex]

_MOST_PROJECTED_TERMS = 1 << 17
# A Pauli label with a phase. The characters +, - and 1 also stand for projectors.
_PHASED = re.compile(r"([+-]?)(1?)([ij]?)([IXYZ]+)")


def read_observable(operator: Any, num_qubits: int, budget: Budget) -> Observable:
    """Return the non-zero coefficient of each distinct product of Paulis and projectors."""
    sparse = to_sparse_observable(operator, budget, num_qubits)
    if sparse.num_qubits != num_qubits:
        raise InvalidInputError(
            f"The observable has {sparse.num_qubits} qubits, and the circuit has {num_qubits}. "
            "For a transpiled circuit, pass observable.apply_layout(circuit.layout)."
        )
    return add_up(budget.watch(sparse.to_sparse_list()))


def is_hermitian(observable: Observable) -> bool:
    """Whether `read_observable` found all the coefficients to be real."""
    return not any(size.imag for size in observable.values())


def read_hermitian(operator: Any, budget: Budget, num_qubits: int | None = None) -> PauliSum:
    """Return a Hermitian operator, with its projectors multiplied out."""
    sparse = to_sparse_observable(operator, budget, num_qubits)
    terms = sparse.to_sparse_list()
    projectors = [len(word) - sum(map(word.count, "XYZ")) for word, _, _ in budget.watch(terms)]
    if sum(2**number - 1 for number in projectors) > _MOST_PROJECTED_TERMS:
        raise TooExpensiveError(
            f"A term with {max(projectors)} projectors is a sum of 2**{max(projectors)} Pauli "
            f"strings, and the limit for all terms is {_MOST_PROJECTED_TERMS:,}. Use fewer "
            "projectors, or build the operator with qiskit_wmc.dirac."
        )
    if any(projectors):
        terms = sparse.as_paulis().to_sparse_list()
    return PauliSum.collect(sparse.num_qubits, budget.watch(terms))


def to_sparse_observable(
    operator: Any, budget: Budget, num_qubits: int | None = None
) -> SparseObservable:
    """Convert an operator in any form. `num_qubits` only settles how labels such as "-ZI" read."""
    from qiskit.exceptions import QiskitError
    from qiskit.quantum_info import SparseObservable, SparsePauliOp

    if isinstance(operator, SparseObservable):
        return operator
    try:
        if (pairs := labelled_terms(operator)) is not None:
            return SparseObservable.from_list(_without_phases(pairs, num_qubits, budget))
        whole = operator if isinstance(operator, SparsePauliOp) else SparsePauliOp(operator)
        # This moves any phase from the strings into the coefficients.
        return SparseObservable(SparsePauliOp(whole.paulis, whole.coeffs.astype(complex)))
    except TooExpensiveError:
        raise
    except (QiskitError, TypeError, ValueError, AttributeError, LookupError, RuntimeError) as error:
        raise InvalidInputError(
            f"Cannot read a {type(operator).__name__} as an operator ({error}). Pass a "
            "SparsePauliOp or a SparseObservable with no unbound parameters, a label, or labels "
            "with coefficients."
        ) from error


def labelled_terms(operator: Any) -> list[Any] | None:
    """Return the `(label, coefficient)` pairs of a label, a mapping or a list of such pairs."""
    if isinstance(operator, str):
        return [(operator, 1)]
    if isinstance(operator, Mapping):
        return list(operator.items())
    match operator:
        case [[_, coefficient], *_] if hasattr(coefficient, "conjugate"):
            return list(operator)
    return None


def _without_phases(pairs: list[Any], width: int | None, budget: Budget) -> list[Any]:
    """Move the phase of each label into its coefficient.

    A leading +, - or 1 is a projector if that gives the label the `width`, which is otherwise that
    of the labels that leave no doubt. If all do, + and - are signs, and 1 is a projector.
    """
    labels = [key if isinstance(key, str) else key.to_label() for key, _ in budget.watch(pairs)]
    matches = [_PHASED.fullmatch(label) for label in budget.watch(labels)]
    if width is None:
        plain = (len(label) for label, m in zip(labels, matches) if not (m and m.start(4)))
        width = next(plain, None)
    terms = []
    for label, match, (_, coefficient) in budget.watch(zip(labels, matches, pairs)):
        if match and (match[3] or (not match[2] if width is None else len(match[4]) == width)):
            label = match[4]
            coefficient = coefficient * (-1 if match[1] == "-" else 1) * (1j if match[3] else 1)
        terms.append((label, complex(coefficient)))
    return terms
