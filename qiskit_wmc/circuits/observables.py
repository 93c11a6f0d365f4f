"""Observables as sums of products of Paulis and projectors."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from qiskit_wmc.circuits.program import Gate
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.pauli_sum import imaginary_noise

# A product: its letters, and the ascending qubits that they act on.
Word = tuple[str, tuple[int, ...]]
Observable = dict[Word, complex]


_DIAGONAL = Gate(np.diag([1, 2 + 0j]))
_FULL = Gate(np.array([[1, 2], [3, 4 + 0j]]))
_X, _Y, _Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
LETTERS = {
    letter: Gate(values, family=family)
    for letters, pauli, family in (("X+-", _X, _FULL), ("Yrl", _Y, _FULL), ("Z01", _Z, _DIAGONAL))
    for letter, values in zip(letters, (pauli, (np.eye(2) + pauli) / 2, (np.eye(2) - pauli) / 2))
}


def to_sparse_observable(observable: Any) -> SparseObservable:
    """Convert an observable in any of Qiskit's forms. No term is dropped for being small."""
    try:
        if isinstance(observable, Mapping):
            terms = [to_sparse_observable(label) * size for label, size in observable.items()]
            return sum(terms[1:], terms[0])
        if not isinstance(observable, (str, Pauli, SparsePauliOp, SparseObservable)):
            observable = SparsePauliOp(observable)
        elif isinstance(observable, str) and "i" in observable:
            observable = Pauli(observable)
        if isinstance(observable, SparsePauliOp) and observable.coeffs.dtype == object:
            observable = SparsePauliOp(observable.paulis, observable.coeffs.astype(complex))
        return SparseObservable(observable)
    except (QiskitError, TypeError, ValueError, AttributeError, LookupError, RuntimeError) as error:
        raise InvalidInputError(
            f"Cannot read a {type(observable).__name__} as an observable ({error}). Pass a "
            "SparsePauliOp or a SparseObservable with no unbound parameters, or a label."
        ) from error


def read_observable(observable: Any, num_qubits: int) -> Observable:
    """Return the non-zero coefficient of each distinct product. They are real if all can be."""
    # "-ZI" is a signed Pauli if that fits the circuit; otherwise "-" is a projector.
    if isinstance(observable, str) and len(observable) == num_qubits + 1:
        sign, label = observable[0], observable[1:]
        if sign in "+-" and not label.strip("IXYZ"):
            observable = Pauli(observable)
    sparse = to_sparse_observable(observable)
    if sparse.num_qubits != num_qubits:
        raise InvalidInputError(
            f"The observable has {sparse.num_qubits} qubits, and the circuit has {num_qubits}. "
            "For a transpiled circuit, pass observable.apply_layout(circuit.layout)."
        )
    parts: dict[Word, list[complex]] = defaultdict(list)
    for letters, qubits, coefficient in sparse.to_sparse_list():
        if not cmath.isfinite(coefficient):
            raise InvalidInputError(
                f"The coefficient of {letters or 'I'} on qubits {qubits} is {coefficient}. "
                "Coefficients must be finite."
            )
        parts[letters, tuple(qubits)].append(coefficient)
    real = {word: math.fsum(each.real for each in sizes) for word, sizes in parts.items()}
    imaginary = {word: math.fsum(each.imag for each in sizes) for word, sizes in parts.items()}
    largest = {word: max(map(abs, sizes)) for word, sizes in parts.items()}
    noise = imaginary_noise(largest.pop(("", ()), 0.0), max(largest.values(), default=0.0))
    if all(abs(size) <= noise for size in imaginary.values()):
        return {word: size for word, size in real.items() if size}
    return {w: size for w in parts if (size := complex(real[w], imaginary[w]))}


def is_hermitian(observable: Observable) -> bool:
    """Whether `read_observable` found all the coefficients to be real."""
    return not any(size.imag for size in observable.values())
