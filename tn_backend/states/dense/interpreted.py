"""What the kernels do, in NumPy: for jobs too small to repay their loading, and as their twin."""

from __future__ import annotations

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Workers


def evolve(state: Array, updates: Array, numbers: Array, workers: Workers) -> None:
    """Apply the updates in turn."""
    for update in updates.tolist():
        workers.advance(1)
        _apply(state, *_action(update, numbers, len(state)))


def undo(ket: Array, bra: Array, updates: Array, numbers: Array, workers: Workers) -> Array:
    """Take two states back, and return the gradient of ⟨bra|updates|ket⟩ in the numbers."""
    found = np.zeros_like(numbers)
    for update in updates[::-1].tolist():
        workers.advance(2)
        at, picks, entries = _action(update, numbers, len(ket))
        adjoint = entries.conj().swapaxes(0, 1)
        _apply(ket, at, picks, adjoint)
        left, right = bra[at].conj(), ket[at]
        products = left @ right.T if picks.ndim == 2 else left[:, None] * right
        np.add.at(found, picks.ravel(), products.ravel())
        _apply(bra, at, picks, adjoint)
    return found


def correlate(state: Array, terms: Array, workers: Workers) -> Array:
    """Return the correlation of each term."""
    sums = []
    for term in terms.tolist():
        workers.advance(0)
        at, image = _image(state, term)
        sums.append(np.vdot(state[at], image).real)
    return np.array(sums)


def apply_terms(state: Array, terms: Array, weights: Array, out: Array, workers: Workers) -> None:
    """Write O|state⟩, where ⟨O⟩ is the weighted sum of correlations."""
    out[:] = 0
    for term, weight in zip(terms.tolist(), weights):
        workers.advance(0)
        at, image = _image(state, term)
        out[at] += weight * image


def _where(size: int, controls: int, states: int) -> Array:
    everything = np.arange(size)
    return np.flatnonzero(everything & controls == states) if controls else everything


def _action(update: list[int], numbers: Array, size: int) -> tuple[Array, Array, Array]:
    """Return columns of entries that mix, and the places and the values of their matrices.

    A dense update has one matrix for all columns. Any other has one for each, along a third axis.
    """
    flips, signs, controls, states, offset, width = update
    if width:
        axes = np.array([1 << (signs >> 6 * axis & 63) for axis in range(width)])
        steps = (np.arange(1 << width)[:, None] >> np.arange(width) & 1) @ axes
        at = steps[:, None] + _where(size, controls | flips, states)
        picks = offset + np.arange(4**width).reshape(len(at), -1)
    else:
        at = _where(size, controls | flips & -flips, states) ^ _PAIR[: 1 + bool(flips)] * flips
        crossing = _CROSSING[: len(at), : len(at)]
        picks = offset + crossing + (np.bitwise_count(at & signs) & 1)[:, None]
    return at, picks, numbers[picks]


def _apply(state: Array, at: Array, picks: Array, entries: Array) -> None:
    state[at] = entries @ state[at] if picks.ndim == 2 else (entries * state[at]).sum(axis=1)


def _image(state: Array, term: list[int]) -> tuple[Array, Array]:
    """Return the places and the values of a term's operator applied to the state."""
    flips, signs, controls, states, imaginary = term
    at = _where(len(state), controls, states)
    image = state[at] * (1 - 2.0 * (np.bitwise_count(at & signs) & 1))
    return at ^ flips, -1j * image if imaginary else image


_PAIR = np.array([[0], [1]])
_CROSSING = np.array([[[0], [2]], [[2], [0]]])
