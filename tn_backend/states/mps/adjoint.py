"""The adjoint method on matrix product states: two states go back through the sweeps together."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Mapping, Sequence
from operator import is_

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget, Progress, Workers
from tn_backend.states.mps.canonical import (
    STEP_ROUNDING,
    CanonicalState,
    GateSweep,
    LocalUnitary,
    transferred,
)
from tn_backend.states.truncation import SMALLEST_CUTOFF

_Terms = Sequence[tuple[float, Mapping[int, Array]]]


def overlaps_backward(
    ket: CanonicalState,
    observable: LocalUnitary,
    sweeps: Sequence[GateSweep],
    probes: Mapping[tuple[int, int], LocalUnitary | int],
    tolerance: float,
    seconds: float,
    budget: Budget,
) -> tuple[float, dict[tuple[int, int], Array], float]:
    """Return ⟨ψ|O|ψ⟩, ⟨λ|probe|ψ⟩ for each probe, and the sum of the errors of ψ and λ.

    Args:
        ket: The state ψ after the sweeps. It is used up.
        observable: O, which need not be unitary, and whose norm is at most 1.
        sweeps: The sweeps. λ is O|ψ⟩ after them, and goes back through them with ψ.
        probes: Operators, by the sweep and the place in it of the unitary after which they act.
            A number stands for a site, and gives the trace of |ψ⟩⟨λ| over the other sites.
        tolerance: What the sum of the errors should stay within.
        seconds: The predicted time.
        budget: The limits.
    """
    sites, first = len(ket.tensors), min(probes, default=(len(sweeps), 0))[0]
    crossed = [sum([each.last - each.first for each in sweep.unitaries]) for sweep in sweeps]
    steps, bra, found = sum(crossed[first:]), copy.copy(ket), {}
    bra.tensors = list(ket.tensors)
    claims = math.sqrt(sites) + 2 * float(np.sqrt(crossed[first:]).sum())

    def cutoff(bonds: int, states: int) -> float:
        """Return the weight that each bond may lose: all have the same, of what is left."""
        nonlocal claims
        spare = tolerance - ket.error - bra.error - STEP_ROUNDING * 8 * (steps + sites)
        share, claims = max(spare, 0) / max(claims, 1), claims - states * math.sqrt(bonds)
        return max(share**2, SMALLEST_CUTOFF)

    progress, rate = Progress(budget.pace, seconds), seconds / (steps + 1)
    with Workers(budget) as workers:
        workers.restrain_blas()
        bra.apply(GateSweep([observable], True), cutoff(sites, 1), budget)
        value, overlaps = bra.overlap(ket, budget), _Overlaps(bra, ket)
        for number in reversed(range(first, len(sweeps))):
            budget.require("A pair of matrix product states", 0, overlaps.bytes)
            back, weight = sweeps[number].adjoint(), cutoff(crossed[number], 2)
            both = zip(*[each.applying(back, weight, budget) for each in (bra, ket)], strict=True)
            for undone, _ in enumerate(both):
                if (key := (number, len(back.unitaries) - 1 - undone)) in probes:
                    found[key] = overlaps.between(probes[key], budget)
            steps -= crossed[number]
            progress.advance(rate * crossed[number])
    return value.real, found, ket.error + bra.error


class _Overlaps:
    """Matrix elements between two states that face one way, and change a few sites at a time."""

    def __init__(self, bra: CanonicalState, ket: CanonicalState) -> None:
        self._bra, self._ket = bra, ket
        # From each end of the chain: the tensors of both states, and the overlap up to each.
        self._sides = [(list[Array](), list[Array](), [np.ones((1, 1))]) for _ in range(2)]

    @property
    def bytes(self) -> int:
        """The memory of the states and of their overlaps."""
        pairs = zip(self._bra.tensors, self._ket.tensors)
        return sum([2 * (a.nbytes + b.nbytes) + 32 * len(a) * len(b) for a, b in pairs])

    def between(self, operator: LocalUnitary | int, budget: Budget) -> Array:
        """Return ⟨bra|operator|ket⟩, or the 2×2 matrix that |ket⟩⟨bra| leaves on a site."""
        bras, kets = self._bra.tensors, self._ket.tensors
        if isinstance(operator, int):
            operator = LocalUnitary(operator, operator, ())
        first, last, parts = operator.mirrored(len(kets)) if self._ket.turned else operator
        left = self._overlap(0, bras[:first], kets[:first], budget)
        right = self._overlap(1, bras[:last:-1], kets[:last:-1], budget)
        if first == last:
            ket = left.dot(kets[first].reshape(len(kets[first]), -1)).reshape(2 * len(left), -1)
            ket = ket.dot(right.T).reshape(len(left), 2, -1)
            return np.asarray(np.einsum("asb,atb->st", ket, bras[first].conj()))
        if last == first + 1:
            bra, ket = (np.tensordot(each[first], each[last], 1) for each in (bras, kets))
            ket = parts[0] @ np.tensordot(left, ket, 1).reshape(len(bra), 4, -1)
            left = bra.reshape(4 * len(bra), -1).conj().T @ ket.reshape(4 * len(bra), -1)
        else:
            carried = left[None]
            for site, part in enumerate(budget.watch(parts, 4), first):
                carried = np.tensordot(np.tensordot(carried, kets[site], 1), part, ((0, 2), (0, 2)))
                carried = np.tensordot(bras[site].conj(), carried, ((0, 1), (0, 2)))
                carried = carried.transpose(2, 0, 1)
            [left] = carried
        return np.asarray((left * right).sum())

    def _overlap(self, side: int, bras: list[Array], kets: list[Array], budget: Budget) -> Array:
        """Return the overlap of some sites from one end. Only what has changed is found anew."""
        old_bras, old_kets, overlaps = self._sides[side]
        same = min(
            [*map(is_, old, new), False].index(False)
            for old, new in ((old_bras, bras), (old_kets, kets))
        )
        if same < len(kets):
            old_bras[same:], old_kets[same:] = [], []
            del overlaps[same + 1 :]
            for bra, ket in budget.watch(zip(bras[same:], kets[same:]), 4):
                overlaps.append(
                    transferred(overlaps[-1], *((bra.T, ket.T) if side else (bra, ket)))
                )
                old_bras.append(bra)
                old_kets.append(ket)
        return overlaps[len(kets)]


def sum_of_products(terms: _Terms, sites: int, budget: Budget) -> LocalUnitary:
    """Return a weighted sum of products of matrices, given by site, as one operator.

    Each bond has a state for no factor yet, one for a finished term, and one for each distinct
    beginning of a term that crosses it.
    """
    identity = np.eye(2, dtype=complex)
    states: list[dict[Hashable, int]] = [{"none": 0, "all": 1} for _ in range(sites + 1)]
    links = [{(0, 0): identity, (1, 1): identity} for _ in range(sites)]
    for weight, product in budget.watch(terms, 4):
        state, last = 0, max(product)
        for site in range(min(product), last):
            matrix, after = product.get(site, identity), states[site + 1]
            link = state, after.setdefault((state, matrix.tobytes()), len(after))
            links[site][link], state = matrix, link[1]
        links[last][state, 1] = links[last].get((state, 1), 0) + weight * product[last]
    sizes = list(map(len, states))
    budget.require("The observable on a chain", 0, 64 * np.dot(sizes[1:], sizes[:-1]))
    tensors = [np.zeros((sizes[site], 2, 2, sizes[site + 1]), complex) for site in range(sites)]
    for tensor, own in budget.watch(zip(tensors, links), 4):
        for (before, later), matrix in own.items():
            tensor[before, :, :, later] = matrix
    tensors[0] = tensors[0][:1]
    tensors[-1] = tensors[-1][..., 1:2]
    if sites == 2:
        return LocalUnitary(0, 1, [np.einsum("aijb,bklc->ikjl", *tensors).reshape(4, 4)])
    return LocalUnitary(0, sites - 1, tensors if sites > 2 else [tensors[0].reshape(2, 2)])
