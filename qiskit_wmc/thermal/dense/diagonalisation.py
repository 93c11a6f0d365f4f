"""Exact diagonalisation, block by block."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qiskit_wmc.operators import PauliSum
from qiskit_wmc.operators.symplectic import Symplectic, signs
from qiskit_wmc.thermal.dense.blocks import BATCH_ENTRIES, BlockStack, InvariantBlocks
from qiskit_wmc.thermal.dense.symmetry import Flips
from tn_backend.runtime import Budget, timings

# A prediction looks for the true blocks only if that takes no more entries than this.
_SURVEY_ENTRIES = 1 << 22


def eigen_seconds(size: int) -> float:
    """Predict the time to find the eigenvalues of a real symmetric matrix."""
    return timings.EIGEN_SECONDS * size**2 * (size + 1100)


def dense_cost(h: PauliSum, budget: Budget, strings: int = 0) -> tuple[float, float]:
    """Predict the seconds and bytes of `spectrum`, or of `dense_averages` for so many `strings`."""
    blocks, vectors = InvariantBlocks(h, budget), strings > 0
    states, flips = blocks.num_states, len(blocks.flips)
    sector = 1 << blocks.basis.active
    shapes = [(states // sector, sector)]
    if sector > 128 and states * flips <= _SURVEY_ENTRIES:
        shapes = [(len(stack.members), stack.members.shape[1]) for stack in blocks]
    itemsize = blocks.dtype.itemsize
    solving = sum(count * eigen_seconds(size) for count, size in shapes)
    solving *= (3 if blocks.dtype.kind == "c" else 1) * (3 if vectors else 1)
    building = timings.TERM_SECONDS * (30 + len(h.terms) + strings)
    building += timings.ENTRY_SECONDS * states * (flips + strings + len(h.terms) / 600)
    # LAPACK works on a copy; eigenvectors add its workspace, themselves and the density matrix.
    largest = max(max(size**2, min(count * size**2, BATCH_ENTRIES)) for count, size in shapes)
    memory = largest * itemsize * (6 if vectors else 2)
    memory += (1 << blocks.batch_qubits) * (flips + 1) * (3 * itemsize + 56)
    return solving + building, memory + (0 if vectors else 8 * states)


def spectrum(h: PauliSum, budget: Budget) -> np.ndarray:
    """Return all the `2**num_qubits` eigenvalues, in ascending order."""
    energies = np.empty(1 << h.num_qubits)
    for stack in InvariantBlocks(h, budget):
        energies[stack.start + stack.members] = np.linalg.eigvalsh(stack.matrices())
    energies.sort()
    energies += h.constant
    return energies


def dense_averages(
    h: PauliSum, observables: Sequence[PauliSum], beta: float, budget: Budget
) -> np.ndarray:
    """Return tr(O exp(-βH)) / Z for each observable O."""
    blocks = InvariantBlocks(h, budget)
    moved = [
        blocks.basis.move(map(Symplectic.of, each.terms)) for each in budget.watch(observables)
    ]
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
            sums[:-1] += [_trace(flips, stack, density) for flips in budget.watch(moved)]
            sums[-1] += weights.sum()
    return sums[:-1] / sums[-1] + [observable.constant for observable in observables]


def _trace(observable: Flips, stack: BlockStack, density: np.ndarray) -> float:
    total = 0.0
    for flip, (phases, coefficients) in observable.items():
        block, row, column = stack.partners(flip)
        states = stack.start + stack.members[block, row]
        entries = density[block, column, row]
        total += sum(c * (signs(z, states) @ entries) for z, c in zip(phases, coefficients)).real
    return total
