"""`PauliSum`: a checked, sparse form of a qubit Hamiltonian or observable."""

from __future__ import annotations

import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qiskit_wmc.errors import InvalidInputError, TooExpensiveError

# The limit on coefficients and on β, within which even (β·H)² fits a float.
LARGEST = 1e60
_MOST_PROJECTED_TERMS = 1 << 17


class Term(NamedTuple):
    """`coefficient` times the Pauli `letters[i]` (X, Y or Z) on each of the ascending `qubits`."""

    qubits: tuple[int, ...]
    letters: str
    coefficient: float

    @property
    def diagonal(self) -> bool:
        """Whether the term has only Z letters."""
        return not self.letters.strip("Z")


@dataclass(frozen=True)
class PauliSum:
    """A Hermitian operator: `constant` times the identity, plus distinct non-zero terms."""

    num_qubits: int
    terms: tuple[Term, ...]
    constant: float = 0.0

    @classmethod
    def collect(
        cls, num_qubits: int, terms: Iterable[tuple[str, Iterable[int], complex]]
    ) -> PauliSum:
        """Add up `(letters, qubits, coefficient)` triples. No term is dropped for being small."""
        parts: dict[tuple[tuple[int, ...], str], list[complex]] = defaultdict(list)
        for letters, qubits, coefficient in terms:
            pairs = sorted(zip(map(int, qubits), letters))
            key = (tuple(qubit for qubit, _ in pairs), "".join(letter for _, letter in pairs))
            parts[key].append(_finite(coefficient, *key))
        sizes = {key: max(map(abs, values)) for key, values in parts.items()}
        noise = imaginary_noise(sizes.pop(((), ""), 0.0), max(sizes.values(), default=0.0))
        totals = {}
        for key, values in parts.items():
            imaginary = math.fsum(value.imag for value in values)
            if abs(imaginary) > noise:
                raise InvalidInputError(
                    f"The operator is not Hermitian: the coefficient of {_name(*key)} has the "
                    f"imaginary part {imaginary:.6g}. If that is noise, pass "
                    "(op + op.adjoint()) / 2."
                )
            totals[key] = math.fsum(value.real for value in values)
        constant = totals.pop(((), ""), 0.0)
        kept = tuple(Term(*key, total) for key, total in totals.items() if total)
        return cls(num_qubits, kept, constant)

    @property
    def diagonal(self) -> bool:
        """Whether every term has only Z letters."""
        return all(term.diagonal for term in self.terms)


def imaginary_noise(constant: float, largest: float) -> float:
    """Return the largest imaginary part that operator algebra can be taken to have left.

    The arguments are the moduli of the constant and of the largest other coefficient. Beside
    coefficients above 1, only their rounding counts as noise, and never more than 1e-4: a large
    term must not hide one that is not Hermitian.
    """
    rounding = 64 * sys.float_info.epsilon * max(constant, largest)
    return max(1e-12 * min(largest, 1.0), min(rounding, 1e-4))


def to_pauli_sum(operator: Any) -> PauliSum:
    """Read a `SparseObservable`, `(label, coefficient)` pairs, or what `SparsePauliOp` does."""
    if isinstance(operator, PauliSum):
        return operator
    from qiskit.exceptions import QiskitError
    from qiskit.quantum_info import SparseObservable, SparsePauliOp

    if isinstance(operator, SparseObservable):
        projectors = [
            sum(bit not in "XYZ" for bit in term[0]) for term in operator.to_sparse_list()
        ]
        if sum(2**number - 1 for number in projectors) > _MOST_PROJECTED_TERMS:
            raise TooExpensiveError(
                f"A term with {max(projectors)} projectors is a sum of 2**{max(projectors)} Pauli "
                f"strings, and the limit for all terms is {_MOST_PROJECTED_TERMS:,}. Use fewer "
                "projectors, or build the operator with qiskit_wmc.dirac."
            )
        return PauliSum.collect(operator.num_qubits, operator.as_paulis().to_sparse_list())
    if not isinstance(operator, SparsePauliOp):
        try:
            read = SparsePauliOp.from_list if _is_pairs(operator) else SparsePauliOp
            operator = read(operator)
        except (QiskitError, TypeError, ValueError, AttributeError, IndexError, KeyError) as error:
            raise InvalidInputError(
                f"Cannot read a {type(operator).__name__} as a sum of Pauli strings ({error}). "
                "Pass a SparsePauliOp: see its from_list and from_operator."
            ) from error
    return PauliSum.collect(operator.num_qubits, _triples(operator))


def _is_pairs(operator: Any) -> bool:
    first = operator[0] if isinstance(operator, (list, tuple)) and operator else None
    return isinstance(first, (list, tuple)) and len(first) == 2 and isinstance(first[0], str)


def _triples(operator: Any) -> Iterator[tuple[str, list[int], Any]]:
    paulis = operator.paulis
    codes = paulis.x.view(np.uint8) + 2 * paulis.z.view(np.uint8)
    rows, columns = np.nonzero(codes)
    letters = np.frombuffer(b"IXZY", np.uint8)[codes[rows, columns]].tobytes().decode()
    ends = np.cumsum(np.bincount(rows, minlength=len(codes))).tolist()
    qubits = columns.tolist()
    phases = paulis.phase.tolist()
    for start, end, coefficient, phase in zip([0, *ends], ends, operator.coeffs.tolist(), phases):
        turned = coefficient * (-1j) ** phase if phase else coefficient
        yield letters[start:end], qubits[start:end], turned


def _finite(coefficient: Any, qubits: tuple[int, ...], letters: str) -> complex:
    try:
        value = complex(coefficient)
    except (TypeError, RuntimeError) as error:
        raise InvalidInputError(
            f"The coefficient of {_name(qubits, letters)} is {coefficient}, which has unbound "
            "parameters. Bind them with assign_parameters."
        ) from error
    if not (abs(value.real) <= LARGEST and abs(value.imag) <= LARGEST):
        raise InvalidInputError(
            f"The coefficient of {_name(qubits, letters)} is {value}. Coefficients must be finite, "
            f"and at most {LARGEST:g}: change the unit of energy."
        )
    return value


def _name(qubits: tuple[int, ...], letters: str) -> str:
    return " ".join(f"{letter}{qubit}" for qubit, letter in zip(qubits, letters)) or "the identity"
