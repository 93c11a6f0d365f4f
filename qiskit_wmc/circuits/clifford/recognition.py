"""Telling from its matrix whether a gate is Clifford, and writing the others as Pauli rotations."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc.circuits.program import Gate, Op
from qiskit_wmc.operators import Symplectic, signs
from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.simplify.clifford import CLIFFORD_TOLERANCE, has_clifford_entries

WIDEST_GATE = 6
"""The matrices of gates on more qubits than this are not examined."""
# A decomposition that is further than this from its gate is not used.
_MOST_ERROR = 1e-13
# The logarithm is cut this far from -1, which is an eigenvalue of too many gates.
_CUT = 0.0123


class Rotation(NamedTuple):
    """exp(-i·angle·P/2), for the Hermitian Pauli string P."""

    string: Symplectic
    angle: float


def quarter_turns(angle: float, slack: float = CLIFFORD_TOLERANCE) -> int | None:
    """Return k from 0 to 3 if the angle is kπ/2, which makes a rotation Clifford."""
    turns = round(angle / (math.pi / 2))
    return turns % 4 if abs(angle - turns * math.pi / 2) <= slack else None


def denoised(gate: Gate) -> Array:
    """Return the matrix on the targets, with 0 for what rounding has left of a zero.

    Small entries may be meant, and are kept, in a gate that is near the identity, and in one with
    angles that is nearly diagonal: a tiny rotation is all there is to some tiny amplitudes.
    """
    values = gate.matrix
    diagonal = values.diagonal() if gate.family is None else np.abs(values.diagonal())
    if abs(diagonal.mean()) > 0.99:
        return values
    return np.where(np.abs(values) < CLIFFORD_TOLERANCE, 0, values)


def representative(gate: Gate) -> Gate:
    """Return one object for all small gates with the same matrix, so that it is examined once."""
    if gate.matrix.size > 16:
        return gate
    data = np.asarray(gate.matrix, complex).tobytes()
    return _representative(data, gate.controls, gate.parity, gate.family)


@lru_cache(maxsize=4096)
def _representative(
    data: bytes, controls: tuple[int, ...], parity: int, family: Gate | None
) -> Gate:
    values = np.frombuffer(data, complex)
    return Gate(values.reshape(math.isqrt(values.size), -1), controls, parity, family)


def may_be_clifford(gate: Gate) -> bool:
    """A quick test that all Clifford gates pass: their entries differ by powers of i, or are 0."""
    if gate.matrix.size > 4**WIDEST_GATE:
        return False
    entries = [entry for entry in gate.matrix.ravel().tolist() if abs(entry) > CLIFFORD_TOLERANCE]
    return has_clifford_entries([1, *entries] if gate.controls else entries)


def count_others(ops: Sequence[Op], most: float, budget: Budget) -> int | None:
    """Return how many gates are not Clifford, or `None` as soon as that is over `most`."""
    others = 0
    for gate, count in budget.watch(Counter(map(itemgetter(0), ops)).items()):
        # On one qubit the quick test is exact; on more, a Toffoli gate would pass it.
        clifford = may_be_clifford(gate) and (
            gate.num_qubits < 2 or conjugation(representative(gate)) is not None
        )
        if not clifford and (others := others + count) > most:
            return None
    return others


@lru_cache(maxsize=4096)
def conjugation(gate: Gate) -> tuple[Symplectic, ...] | None:
    """Return G†·P·G for P = X₀, Z₀, X₁, Z₁, …, or `None` unless the gate G is Clifford."""
    if gate.num_qubits > WIDEST_GATE or not may_be_clifford(gate):
        return None
    values = Gate(denoised(gate), gate.controls, gate.parity).dense
    if np.abs(values[values != 0]).min() < 0.1:
        return None
    states, images = np.arange(len(values)), []
    for qubit in range(gate.num_qubits):
        bit = 1 << qubit
        for moved in (values[states ^ bit], signs(bit, states)[:, None] * values):
            if (string := _as_string(values.conj().T @ moved)) is None:
                return None
            images.append(string)
    return tuple(images)


@lru_cache(maxsize=4096)
def rotations(gate: Gate) -> tuple[Rotation, ...] | None:
    """Return rotations that make the gate in turn, up to a phase, or `None` if none are found."""
    if gate.parity and not gate.controls:
        angle = cmath.phase(gate.matrix[1, 1] / gate.matrix[0, 0])
        return (Rotation(Symplectic(0, (1 << gate.parity) - 1, 1), angle),)
    if gate.num_qubits > WIDEST_GATE:
        return None
    values = gate.dense
    if len(values) == 2:
        return _euler(values, 1)
    found = _commuting(values)
    if found is None and len(values) == 4:
        found = _cartan(values)
    return found if found is not None and _error(found, values) <= _MOST_ERROR else None


def _as_string(values: Array) -> Symplectic | None:
    x = int(np.abs(values[0]).argmax())
    first, bits = values[0, x], [1 << bit for bit in range(len(values).bit_length() - 1)]
    z = sum([bit for bit in bits if (values[bit, bit ^ x] / first).real < 0])
    string = Symplectic(x, z, complex(np.round(first)))
    close = np.abs(_applied(string, np.eye(len(values))) - values).max() <= 4 * CLIFFORD_TOLERANCE
    return string if close else None


def _applied(string: Symplectic, values: Array) -> Array:
    states = np.arange(len(values))
    rows = string.coefficient * signs(string.z, states)
    return np.asarray(rows[:, None] * values[states ^ string.x])


def _euler(values: Array, bit: int) -> tuple[Rotation, ...]:
    """Return rotations about Z, Y and Z, or about one axis if the gate has that form."""
    (a, b), (c, d) = values.tolist()
    x, y, z = map(Symplectic.hermitian, (bit, bit, 0), (0, bit, bit))
    if not (b or c):
        return (Rotation(z, cmath.phase(d / a)),)
    if max(abs(a), abs(d)) < CLIFFORD_TOLERANCE:
        return Rotation(z, cmath.phase(b / c)), Rotation(x, math.pi)
    tilt = Rotation(y, 2 * math.atan2(abs(c), abs(a)))
    last = cmath.phase(c / a)
    # The sum of the two angles is read where the entries are large, so that it is accurate.
    first = cmath.phase(d / a) - last if abs(a) > abs(c) else cmath.phase(-b / c) + last
    return Rotation(z, first), tilt, Rotation(z, last)


def _commuting(values: Array) -> tuple[Rotation, ...] | None:
    """Return the terms of the logarithm of a gate if they commute, as for rxx, cp or ccx."""
    eigenvalues, vectors = np.linalg.eig(values)
    angles = np.angle(eigenvalues * cmath.exp(-1j * _CUT)) + _CUT
    generator = vectors * angles @ np.linalg.pinv(vectors)
    terms = SparsePauliOp.from_operator(generator, atol=0, rtol=0)
    places = 1 << np.arange(terms.num_qubits)
    masks = zip((terms.paulis.x @ places).tolist(), (terms.paulis.z @ places).tolist())
    found = [
        Rotation(Symplectic.hermitian(x, z), -2 * size)
        for (x, z), size in zip(masks, terms.coeffs.real.tolist())
        if (x or z) and abs(size) > 1e-15
    ]
    if any(a.string.anticommutes(b.string) for a, b in combinations(found, 2)):
        return None
    return tuple(found)


def _cartan(values: Array) -> tuple[Rotation, ...]:
    from qiskit.synthesis import TwoQubitWeylDecomposition

    parts = TwoQubitWeylDecomposition(values, fidelity=None)
    strings = map(Symplectic.hermitian, (3, 3, 0), (0, 3, 3))
    middle = map(Rotation, strings, (-2 * parts.a, -2 * parts.b, -2 * parts.c))
    before = _euler(parts.K2r, 1) + _euler(parts.K2l, 2)
    return (*before, *middle, *_euler(parts.K1r, 1), *_euler(parts.K1l, 2))


def _error(found: tuple[Rotation, ...], values: Array) -> float:
    product = values.conj().T
    for string, angle in found:
        product = math.cos(angle / 2) * product - 1j * math.sin(angle / 2) * _applied(
            string, product
        )
    return float(np.abs(product - product[0, 0] * np.eye(len(values))).max())
