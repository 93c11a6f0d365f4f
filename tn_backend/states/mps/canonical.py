"""A matrix product state of qubits in mixed canonical form, with a bound on what it has lost.

Each truncation is an orthogonal projection of the sites on one side of a bond. Within one sweep the
projections are nested, and the later gates do not cross their bonds, so the discarded parts are
orthogonal and their weights add. Unitaries keep distances, so the state is off by at most the sum,
over the sweeps, of the root of each one's discarded weight.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from tn_backend.numbers import Array
from tn_backend.runtime import Budget, timings
from tn_backend.states.truncation import truncate

STEP_ROUNDING = 4e-16
"""What one factorisation is allowed to add to the error of a state, by rounding."""

# A factorisation of more entries than this is announced to the budget.
_LARGE = 1 << 16
_LAPACK_BLOCK = 64
# The most entries of the vectors that are carried through the state at once, one for each row.
_CARRIED = 1 << 18


class LocalUnitary(NamedTuple):
    """A unitary on the sites from `first` to `last`.

    Attributes:
        first: The leftmost site.
        last: The rightmost site.
        tensors: On one or two sites, the matrix alone, with the first site the most significant.
            On more, a matrix product operator, with the axes (left, out, in, right).
    """

    first: int
    last: int
    tensors: Sequence[Array]

    def adjoint(self) -> LocalUnitary:
        """Return the inverse."""
        axes = (1, 2) if self.last - self.first > 1 else (0, 1)
        return self._replace(tensors=_each(lambda t: t.conj().swapaxes(*axes), self.tensors))

    def mirrored(self, sites: int) -> LocalUnitary:
        """Return the unitary on a chain of so many sites, numbered from the other end."""
        first, last, tensors = self
        if last - first == 1:
            tensors = [tensors[0].reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)]
        elif last > first:
            tensors = _each(lambda t: t.swapaxes(0, 3), tensors[::-1])
        return LocalUnitary(sites - 1 - last, sites - 1 - first, tensors)


def _each(change: Callable[[Array], Array], tensors: Sequence[Array]) -> list[Array]:
    """Change each distinct tensor once: all the sites that a gate only crosses share one."""
    changed = {key: change(tensor) for key, tensor in {id(t): t for t in tensors}.items()}
    return [changed[id(tensor)] for tensor in tensors]


class GateSweep(NamedTuple):
    """Unitaries in turn. Those on several sites move one way, and cross each bond at most once."""

    unitaries: Sequence[LocalUnitary]
    rightward: bool

    def adjoint(self) -> GateSweep:
        """Return the sweep that undoes this one."""
        return GateSweep([each.adjoint() for each in reversed(self.unitaries)], not self.rightward)


def step_seconds(rank: Array | float) -> Array | float:
    """Predict the time to apply a gate across a bond of this rank, and to truncate it."""
    cubic = timings.MPS_CUBE_SECONDS * rank**3
    return timings.MPS_STEP_SECONDS + timings.MPS_SQUARE_SECONDS * rank**2 + cubic


class CanonicalState:
    """A state that starts as a basis state. It is never normalised again, so its norm is at most 1.

    Attributes:
        error: A bound on its 2-norm distance from the exact state.
        tensors: The tensor of each site. They are replaced, and never changed.
        turned: Whether those are in the order from right to left.
    """

    def __init__(self, bits: Sequence[int]) -> None:
        basis = np.eye(2, dtype=complex).reshape(2, 1, 2, 1)
        # The axes are (left, physical, right). All work goes to the right, so the chain is turned
        # round for a sweep to the left. Every tensor but the centre is an isometry toward it.
        self.tensors: list[Array] = [basis[bit] for bit in bits]
        self._centre, self.turned, self.error = 0, False, 0.0

    @property
    def ranks(self) -> Array:
        """The dimension of the bond after each site but the last."""
        ranks = np.array([len(tensor) for tensor in self.tensors[1:]], float)
        return ranks[::-1] if self.turned else ranks

    def apply(self, sweep: GateSweep, cutoff: float, budget: Budget) -> None:
        """Apply a sweep, and drop up to the weight `cutoff` at each bond that it crosses."""
        for _ in self.applying(sweep, cutoff, budget):
            pass

    def applying(self, sweep: GateSweep, cutoff: float, budget: Budget) -> Iterator[None]:
        """Do as `apply` does, and yield before each unitary."""
        self._face(sweep.rightward)
        tensors, discarded = self.tensors, 0.0
        for unitary in budget.watch(sweep.unitaries):
            yield
            first, last, parts = unitary.mirrored(len(tensors)) if self.turned else unitary
            if first == last:
                tensors[first] = parts[0] @ tensors[first]
                continue
            self._move(min(max(self._centre, first), last), budget)
            if last == first + 1:
                discarded += self._apply_pair(first, parts[0], cutoff, budget)
            else:
                discarded += self._apply_chain(first, parts, cutoff, budget)
        self.error += math.sqrt(discarded)

    def amplitudes(self, rows: Array, budget: Budget) -> Array:
        """Return the amplitude of each row of bits, which has a column for each site."""
        rows, found = rows[:, ::-1] if self.turned else rows, [np.zeros(0, complex)]
        for start in range(0, len(rows), size := self._batch()):
            bits = rows[start : start + size]
            vectors, each = np.ones((len(bits), 1)), np.arange(len(bits))
            for site, tensor in enumerate(budget.watch(self.tensors, 4)):
                vectors = _extended(vectors, tensor)[each, bits[:, site]]
            found.append(vectors[:, 0])
        return np.concatenate(found)

    def sample(self, shots: int, generator: np.random.Generator, budget: Budget) -> Array:
        """Draw rows of bits, with a column for each site, from the normalised state."""
        self._centre_at_start(budget)
        rows = np.empty((shots, len(self.tensors)), np.uint8)
        for start in range(0, shots, size := self._batch()):
            bits = rows[start : start + size]
            vectors, each = np.ones((len(bits), 1)), np.arange(len(bits))
            for site, tensor in enumerate(budget.watch(self.tensors, 4)):
                both = _extended(vectors, tensor)
                weights = np.vecdot(both, both).real
                drawn = generator.random(len(bits)) * weights.sum(axis=1) >= weights[:, 0]
                bits[:, site] = drawn
                vectors = both[each, bits[:, site]] / np.sqrt(weights[each, bits[:, site], None])
        return rows[:, ::-1] if self.turned else rows

    def overlap(self, ket: CanonicalState, budget: Budget) -> complex:
        """Return ⟨self|ket⟩."""
        ket._face(not self.turned)
        environment = np.ones((1, 1))
        for bra, tensor in budget.watch(zip(self.tensors, ket.tensors), 4):
            environment = transferred(environment, bra, tensor)
        return complex(environment[0, 0])

    def averages(self, products: Sequence[Mapping[int, Array]], budget: Budget) -> Array:
        """Return the average of each product of Hermitian 2×2 matrices, which are given by site."""
        self._centre_at_start(budget)
        tensors, values = self.tensors, np.ones(len(products))
        if self.turned:
            products = [{len(tensors) - 1 - n: m for n, m in each.items()} for each in products]
        starts = [(min(each), number) for number, each in enumerate(products) if each]
        shared, reached = np.ones((1, 1)), 0
        for start, number in sorted(starts):
            for tensor in budget.watch(tensors[reached:start], 4):
                shared = transferred(shared, tensor, tensor)
            environment, reached, product = shared, start, products[number]
            for site in range(start, max(product) + 1):
                budget.check()
                ket = product[site] @ tensors[site] if site in product else tensors[site]
                environment = transferred(environment, tensors[site], ket)
            values[number] = environment.trace().real
        return values

    def _batch(self) -> int:
        return max(_CARRIED // int(self.ranks.max(initial=1)), 1)

    def _face(self, rightward: bool) -> None:
        if self.turned == rightward:
            self.tensors = [tensor.T for tensor in reversed(self.tensors)]
            self._centre, self.turned = len(self.tensors) - 1 - self._centre, not self.turned

    def _centre_at_start(self, budget: Budget) -> None:
        if 2 * self._centre >= len(self.tensors):
            self._face(self.turned)
        self._move(0, budget)

    def _move(self, site: int, budget: Budget, cutoff: float | None = None) -> float:
        """Move the centre to a site. With a `cutoff`, truncate on the way, and return the loss."""
        tensors, discarded = self.tensors, 0.0
        while (centre := self._centre) != site:
            step = 1 if site > centre else -1
            here, there = (
                t if step > 0 else t.T for t in (tensors[centre], tensors[centre + step])
            )
            basis, rest, weight = self._factorised(here.reshape(2 * len(here), -1), cutoff, budget)
            here = basis.reshape(len(here), 2, -1)
            there = _extended(rest, there)
            tensors[centre], tensors[centre + step] = (
                t if step > 0 else t.T for t in (here, there)
            )
            self._centre += step
            discarded += weight
        return discarded

    def _apply_pair(self, site: int, matrix: Array, cutoff: float, budget: Budget) -> float:
        left, right = self.tensors[site : site + 2]
        rows, columns = len(left), right.shape[2]
        pair = left.reshape(2 * rows, -1).dot(right.reshape(-1, 2 * columns))
        pair = (matrix @ pair.reshape(rows, 4, columns)).reshape(2 * rows, -1)
        basis, rest, weight = self._factorised(pair, cutoff, budget)
        self.tensors[site : site + 2] = basis.reshape(rows, 2, -1), rest.reshape(-1, 2, columns)
        self._centre = site + 1
        return weight

    def _apply_chain(
        self, first: int, operator: Sequence[Array], cutoff: float, budget: Budget
    ) -> float:
        """Multiply exactly, restore the canonical form leftward, and then truncate rightward."""
        tensors, last = self.tensors, first + len(operator) - 1
        size = sum(
            [16 * tensors[n].size * part.size // 4 for n, part in enumerate(operator, first)]
        )
        if size > _LARGE:
            budget.require("A matrix product state", 0, 2 * size)
        for site, part in enumerate(budget.watch(operator, 4), first):
            product = np.tensordot(part, tensors[site], (2, 1)).transpose(0, 3, 1, 2, 4)
            tensors[site] = product.reshape(len(part) * len(tensors[site]), 2, -1)
        self._centre = last
        self._move(first, budget)
        return self._move(last, budget, cutoff)

    def _factorised(
        self, matrix: Array, cutoff: float | None, budget: Budget
    ) -> tuple[Array, Array, float]:
        """Return an isometry, the matrix in its basis, and the weight that it leaves out.

        A QR decomposition with column pivoting keeps about as few states as an SVD in about half
        the time, and the rows of its triangular factor give that weight just as exactly.
        """
        budget.check()
        if matrix.size > _LARGE:
            held = sum([tensor.nbytes for tensor in self.tensors]) + 5 * matrix.nbytes
            seconds = step_seconds((matrix.size * min(matrix.shape)) ** (1 / 3) / 2)
            budget.require("A step of a matrix product state", float(seconds), held)
        work, weight = _LAPACK_BLOCK * (matrix.shape[1] + 1), 0.0
        if cutoff is None:
            packed, scales = lapack.zgeqrf(matrix, lwork=work)[:2]
            rank = len(scales)
        else:
            packed, _, scales = lapack.zgeqp3(matrix, lwork=work)[:3]
            rank = len(scales)
            if abs(packed.item(rank - 1, rank - 1)) ** 2 <= cutoff:  # or not even one state can go
                triangle = np.triu(packed[:rank])
                rank, lost = truncate(np.vecdot(triangle, triangle).real, cutoff)
                weight = float(lost[0])
        basis = lapack.zungqr(packed[:, :rank], scales[:rank], lwork=work, overwrite_a=True)[0]
        self.error += STEP_ROUNDING
        return basis, basis.conj().T.dot(matrix), weight


def _extended(matrix: Array, tensor: Array) -> Array:
    """Multiply a matrix into the left bond of a tensor."""
    return np.asarray(matrix.dot(tensor.reshape(len(tensor), -1)).reshape(len(matrix), 2, -1))


def transferred(environment: Array, bra: Array, ket: Array) -> Array:
    """Move an environment, with the axes (bra, ket), one site to the right."""
    rows = 2 * len(bra)
    product = _extended(environment, ket).reshape(rows, -1)
    return np.asarray(bra.reshape(rows, -1).conj().T.dot(product))
