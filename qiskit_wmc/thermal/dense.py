"""Exact diagonalisation, block by block."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qiskit_wmc.pauli_sum import PauliSum
from qiskit_wmc.thermal.blocks import BATCH_ENTRIES, Blocks, Stack
from qiskit_wmc.thermal.symmetry import Flips, masks, signs

# The spectrum alone would take 8 TB.
_MAX_QUBITS = 40
# A prediction looks for the true blocks only if that takes no more entries than this.
_SURVEY_ENTRIES = 1 << 22


def dense_cost(h: PauliSum, *, vectors: bool = False) -> tuple[float, float]:
    """Predict the seconds and bytes of `spectrum`, or with `vectors` those of `dense_averages`."""
    if h.num_qubits > _MAX_QUBITS:
        return math.inf, math.inf
    blocks = Blocks(h)
    states, flips = blocks.num_states, len(blocks.flips)
    sector = 1 << blocks.frame.active
    shapes = [(states // sector, sector)]
    if sector > 128 and states * flips <= _SURVEY_ENTRIES:
        shapes = [(len(stack.members), stack.members.shape[1]) for stack in blocks]
    itemsize = blocks.dtype.itemsize
    solving = sum(count * (7e-11 * size**3 + 8e-8 * size**2) for count, size in shapes)
    solving *= (3 if blocks.dtype.kind == "c" else 1) * (3 if vectors else 1)
    building = 5e-4 + 1.5e-5 * len(h.terms) + states * (6e-8 * flips + 1e-10 * len(h.terms))
    # LAPACK works on a copy; eigenvectors add its workspace, themselves and the density matrix.
    largest = max(max(size**2, min(count * size**2, BATCH_ENTRIES)) for count, size in shapes)
    memory = largest * itemsize * (6 if vectors else 2)
    memory += (1 << blocks.batch_qubits) * (flips + 1) * (3 * itemsize + 56)
    return solving + building, memory + (0 if vectors else 8 * states)


def spectrum(h: PauliSum) -> np.ndarray:
    """Return all the `2**num_qubits` eigenvalues, in ascending order."""
    energies = np.empty(1 << h.num_qubits)
    for stack in Blocks(h):
        energies[stack.batch.start + stack.members] = np.linalg.eigvalsh(stack.matrices())
    energies.sort()
    energies += h.constant
    return energies


def dense_averages(h: PauliSum, observables: Sequence[PauliSum], beta: float) -> np.ndarray:
    """Return tr(O exp(-βH)) / Z for each observable O."""
    blocks = Blocks(h)
    moved = [blocks.frame.move(masks(observable)) for observable in observables]
    # The last sum is Z. All are relative to the weight of the most likely level so far.
    sums, lowest = np.zeros(len(moved) + 1), math.inf
    for stack in blocks:
        energies, vectors = np.linalg.eigh(stack.matrices())
        levels = energies if beta >= 0 else -energies
        if (least := float(levels.min())) < lowest:
            sums *= math.exp(-abs(beta) * (lowest - least)) if sums[-1] else 0
            lowest = least
        with np.errstate(over="ignore"):
            weights = np.exp(-abs(beta) * (levels - lowest))
        # Weights that cannot matter would slow the product down with subnormal numbers.
        weights[weights < 1e-100] = 0
        if weights.any():
            vectors *= np.sqrt(weights)[:, None, :]
            density = vectors @ vectors.conj().transpose(0, 2, 1)
            sums += [*(_trace(flips, stack, density) for flips in moved), weights.sum()]
    return sums[:-1] / sums[-1] + [observable.constant for observable in observables]


def _trace(observable: Flips, stack: Stack, density: np.ndarray) -> float:
    total = 0.0
    for flip, (phases, coefficients) in observable.items():
        block, row, column = stack.partners(flip)
        states = stack.batch.start + stack.members[block, row]
        entries = density[block, column, row]
        total += sum(c * (signs(z, states) @ entries) for z, c in zip(phases, coefficients)).real
    return total
