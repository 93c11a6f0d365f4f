"""Finding, for each qubit, a basis in which no entry of −βH off the diagonal is negative.

Such a Hamiltonian is called stoquastic. A basis is an axis to quantise along, and an angle about
it. The axes must leave no term that flips one end of a bond alone. The angles must then make the
amplitudes of σ⁺, σ⁺σ⁻ and σ⁺σ⁺ positive, and a spanning tree fixes them all.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.operators import PauliSum, Term
from qiskit_wmc.thermal.monte_carlo.forests import spanning_forest
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

LETTERS = "XYZ"
ROUNDING = 1e-13
"""What is left of a term, relative to it, after a rotation that should have cancelled it."""
_NAMED_TERMS = 6


@dataclass(frozen=True)
class Stoquastic:
    """−H = Σ zz·ZZ + exchange·(σ⁺σ⁻ + σ⁻σ⁺) + pairing·(σ⁺σ⁺ + σ⁻σ⁻) + Σ along·Z + across·X.

    Attributes:
        frames: For each site, its new x, y and z axes as rows.
        pairs: The sites of each bond.
        families: The same number for all sites that bonds can flip together.
        rotatable: For each site, whether its family can be turned about z with no change to H.
    """

    frames: Array
    pairs: Array
    zz: Array
    exchange: Array
    pairing: Array
    along: Array
    across: Array
    families: Array
    rotatable: Array


class SpinCouplings:
    """−`sign`·H as a 3×3 matrix for each bond and a vector for each site.

    Raises:
        InvalidInputError: A term is on more than two qubits.
    """

    def __init__(self, h: PauliSum, sign: float, budget: Budget) -> None:
        if long := [term for term in h.terms if len(term.qubits) > 2]:
            raise InvalidInputError(
                'method="monte-carlo" takes terms on three or more qubits only if each qubit has '
                f"the same letter in all of H, but H has {named(long)}. Use another method."
            )
        bonds: dict[tuple[int, ...], int] = {}
        places = [
            9 * bonds.setdefault(on, len(bonds)) + 3 * LETTERS.index(by[0]) + LETTERS.index(by[1])
            if len(on) == 2
            else 3 * (on[0] - h.num_qubits) + LETTERS.index(by)
            for on, by, _ in budget.watch(h.terms, 4096)
        ]
        entries = np.zeros(9 * len(bonds) + 3 * h.num_qubits)
        entries[places] = [-sign * term.coefficient for term in h.terms]
        self.matrices = entries[: 9 * len(bonds)].reshape(-1, 3, 3)
        self.fields = entries[9 * len(bonds) :].reshape(-1, 3)
        self.pairs = np.array(list(bonds), int).reshape(-1, 2)
        self._sizes, self._field_sizes = (
            np.abs(self.matrices).sum((1, 2)),
            np.abs(self.fields).sum(1),
        )
        self._h, self._budget = h, budget

    def bases(self) -> Iterator[Stoquastic]:
        """Yield the forms that have no signs, those likeliest to sample well first.

        Raises:
            InvalidInputError: There is none.
        """
        faults: list[set[tuple[int, ...]]] = []
        for axes in self._axes():
            form, wrong = self._turned(axes)
            faults.append(wrong)
            if not wrong:
                yield form
        if fewest := min(faults, key=len):
            terms = named([term for term in self._h.terms if term.qubits in fewest])
            raise InvalidInputError(
                'method="monte-carlo" has a sign problem: it finds no basis for each qubit in '
                f"which all weights are positive. In the best, the signs come from {terms}, "
                "together with the terms around them. Use another method."
            )

    @cached_property
    def symmetries(self) -> list[Array]:
        """The identity, and the quarter turns of all spins about an axis that leave H as it is."""
        turns = [np.outer(axis, axis) + np.cross(axis, np.eye(3)) for axis in np.eye(3)]
        return [
            turn
            for turn in (np.eye(3), *turns)
            if np.array_equal(turn @ self.matrices @ turn.T, self.matrices)
            and np.array_equal(self.fields @ turn.T, self.fields)
        ]

    def _axes(self) -> Iterator[Array]:
        """Yield guesses of the axes: the same for all sites, and then passed on along the bonds."""
        strengths = np.abs(self.matrices).sum(axis=0).diagonal()
        for letter in sorted((2, 0, 1), key=lambda letter: -strengths[letter]):
            yield np.tile(np.eye(3)[letter], (len(self.fields), 1))
        if not len(self.pairs):
            return
        # An axis is a singular vector of each of its bonds. Where that leaves a choice, as in the
        # Heisenberg model, a field makes it.
        left, values, _ = np.linalg.svd(self.matrices)
        bond = (np.ptp(values, axis=1) / values[:, 0]).argmax()
        for axis in left[bond].T:
            yield self._passed_on(self.pairs[bond, 0], axis)
        if self._field_sizes[site := self._field_sizes.argmax()]:
            yield self._passed_on(int(site), self.fields[site])

    def _passed_on(self, root: int, axis: Array) -> Array:
        axes = np.tile(axis / np.linalg.norm(axis), (len(self.fields), 1))
        forest = spanning_forest(self.pairs, self._sizes, 1.0 * (np.arange(len(axes)) == root))
        for site, parent, bond in self._budget.watch(forest):
            if parent >= 0:
                matrix = self.matrices[bond] if parent > site else self.matrices[bond].T
                length = np.linalg.norm(image := matrix @ axes[parent])
                coupled = length > ROUNDING * self._sizes[bond]
                axes[site] = image / length if coupled else np.linalg.svd(matrix)[0][:, 2]
        return axes

    def _turned(self, axes: Array) -> tuple[Stoquastic, set[tuple[int, ...]]]:
        """Return the form with the best angles about these axes, and where it is not stoquastic."""
        first = np.cross(np.eye(3)[np.abs(axes).argmin(axis=1)], axes)
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        raising = first - 1j * np.cross(axes, first)  # σ = raising·σ⁺ + conjugate·σ⁻ + axis·Z
        phases, families, rotatable = self._phases(raising)
        raising *= phases[:, None]
        exchange, pairing, across = self._amplitudes(raising)
        frames = np.stack([raising.real, -raising.imag, axes], 1)
        zz, along = self._between(axes, axes).real, _cleaned(self.fields, axes, self._field_sizes)
        flips = exchange.real, pairing.real
        form = Stoquastic(frames, self.pairs, zz, *flips, along, across.real, families, rotatable)
        wrong = (self._between(axes, raising) != 0) | (self._between(raising, axes) != 0)
        wrong |= _signed(exchange) | _signed(pairing)
        sites = np.flatnonzero(_signed(across))[:, None]
        return form, {tuple(on) for on in self.pairs[wrong].tolist() + sites.tolist()}

    def _between(self, left: Array, right: Array) -> Array:
        rows = np.einsum("ba,bac->bc", left[self.pairs[:, 0]], self.matrices)
        return _cleaned(rows, right[self.pairs[:, 1]], self._sizes)

    def _amplitudes(self, raising: Array) -> tuple[Array, Array, Array]:
        across = _cleaned(self.fields, raising, self._field_sizes)
        return self._between(raising, raising.conj()), self._between(raising, raising), across

    def _phases(self, raising: Array) -> tuple[Array, Array, Array]:
        """Return the phase to give each σ⁺, and the last two attributes of `Stoquastic`."""
        exchange, pairing, across = self._amplitudes(raising)
        phases, roots = _phase(across).conj(), np.arange(len(across))
        senses = np.ones(len(across), int)  # the way in which a site turns with its root
        forest = spanning_forest(self.pairs, np.abs(exchange) + np.abs(pairing), np.abs(across))
        for site, parent, bond in self._budget.watch(forest, 1024):
            if parent < 0:
                continue
            roots[site] = roots[parent]
            if abs(amplitude := exchange[bond]) >= abs(pairing[bond]):
                phase = phases[parent] * (amplitude if parent < site else amplitude.conjugate())
                senses[site] = senses[parent]
            else:
                phase, senses[site] = (phases[parent] * pairing[bond]).conjugate(), -senses[parent]
            phases[site] = phase / abs(phase)
        # With no field across it, a root is free to turn, until some amplitude depends on that.
        exchange, pairing, _ = self._amplitudes(raising * phases[:, None])
        i, j = self.pairs.T
        turning = np.where(senses[i] == senses[j], pairing, exchange)
        turning = np.where(senses[i] > 0, turning, turning.conj())
        fixed, bonds = np.zeros(len(across), complex), np.flatnonzero(turning)
        fixed[roots[i[bonds]]] = turning[bonds]
        fixed[across != 0] = 1
        return phases * np.sqrt(_phase(fixed))[roots] ** -senses, roots, fixed[roots] == 0


def diagonal_form(h: PauliSum) -> tuple[PauliSum, Array] | None:
    """If each qubit has one letter only, return H with Z for it, and the frames that do that."""
    axes = np.full(h.num_qubits, 2)
    if not h.diagonal:
        letters: dict[int, str] = {}
        for term in h.terms:
            if any(letters.setdefault(q, by) != by for q, by in zip(term.qubits, term.letters)):
                return None
        axes[list(letters)] = [LETTERS.index(letter) for letter in letters.values()]
        terms = tuple(Term(on, "Z" * len(on), c) for on, _, c in h.terms)
        h = PauliSum(h.num_qubits, terms, h.constant)
    return h, np.eye(3)[(axes[:, None] + [1, 2, 0]) % 3]


def named(terms: Iterable[Term]) -> str:
    """Write out the first few of some terms."""
    terms = list(terms)
    names = [" ".join(f"{by}{on}" for on, by in zip(*term[:2])) for term in terms[:_NAMED_TERMS]]
    return ", ".join(names) + f" and {len(terms) - len(names)} more" * (len(terms) > len(names))


def _cleaned(left: Array, right: Array, sizes: Array) -> Array:
    products = (left * right).sum(axis=1)
    return np.where(np.abs(products) > ROUNDING * sizes, products, 0)


def _phase(numbers: Array) -> Array:
    return np.exp(1j * np.angle(numbers))


def _signed(amplitudes: Array) -> Array:
    # Rounding adds up around a long loop.
    return np.abs(np.angle(amplitudes)) > 1e4 * ROUNDING
