"""Averages of Pauli strings, from the spins at time 0 and from the kinks.

A term of −H off the diagonal has β times its average in kinks. Many other strings vanish by a
symmetry, or are turned by one into those that can be measured.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence, Sized

import numpy as np

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.operators import Term
from qiskit_wmc.thermal.monte_carlo.basis import LETTERS, ROUNDING, Stoquastic, named
from qiskit_wmc.thermal.monte_carlo.observables import Observables
from qiskit_wmc.thermal.tasks import AverageTask
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# The most strings in the new basis that one string may be a sum of.
_MOST_PRODUCTS = 4096
# A linear form in the qubits of strings of Zs, kinds of kink, and names of what cannot be measured.
_Form = list[tuple[tuple[int, ...] | int | str, float]]


class PauliAverages(Observables):
    """The strings of a task. A sum can be measured if what cannot be in its strings cancels.

    Args:
        task: The strings and their sums.
        frames: The axes of each qubit.
        h: The Hamiltonian in those axes, unless it is diagonal.
        symmetries: Rotations of all spins that keep the Hamiltonian, the identity first.
        budget: The budget.

    Attributes:
        weight: The most that one of each thing that is counted adds to a wanted sum.

    Raises:
        InvalidInputError: Some sum cannot be measured.
    """

    def __init__(
        self,
        task: AverageTask,
        frames: Array,
        h: Stoquastic | None,
        symmetries: Sequence[Array],
        budget: Budget,
    ) -> None:
        from scipy.sparse import csr_array, eye_array

        estimator = _Estimator([frames @ turn for turn in symmetries], h, abs(task.coldest))
        forms = [estimator.form(string) for string in budget.watch(task.strings)]
        keys = dict.fromkeys(key for form in forms for key, _ in form)
        strings = [key for key in keys if isinstance(key, tuple)]
        kinds = [key for key in keys if isinstance(key, int)]
        unknown = [key for key in keys if isinstance(key, str)]
        column = {key: number for number, key in enumerate([*strings, *kinds, *unknown])}
        places = [column[key] for form in forms for key, _ in form]
        weights = np.array([weight for form in forms for _, weight in form], float)
        every = csr_array((weights, places, _ends(forms)), (len(forms), len(column)))
        sums = eye_array(len(forms), format="csr")
        if task.sums:
            numbers, shares = zip(*task.sums)
            entries = np.concatenate(shares), np.concatenate(numbers), _ends(numbers)
            sums = csr_array(entries, (len(numbers), len(forms)))
        wanted, known = sums @ every, len(column) - len(unknown)
        self.blind = abs(every[:, known:]).sum(axis=1) > 0
        if (failed := abs(wanted[:, known:]).sum(axis=1) > 100 * ROUNDING).any():
            missing = np.flatnonzero(self.blind * (failed @ abs(sums))).tolist()
            raise InvalidInputError(
                f'method="monte-carlo" cannot measure {named(task.strings[n] for n in missing)}. '
                "It measures H and its parts, strings that are diagonal in one basis in which H "
                "has no signs, and strings that a symmetry ties to those. Ask for fewer at once, "
                "or use another method."
            )
        self.every = every[:, :known]
        self.wanted = wanted[:, :known] if task.sums else self.every
        self.weight = abs(self.wanted).sum(axis=1).max(initial=0)
        self._qubits = np.fromiter(itertools.chain(*strings), np.int64)
        self._starts, self._kinds = _ends(strings)[:-1], np.array(kinds, int)
        self.work = 2.0 * len(frames) + 0.2 * len(self._qubits)

    def departures(self, means: Array) -> Array:
        return np.where(np.arange(len(means)) < len(self._starts), (1 - np.abs(means)) / 2, means)

    def count(self, snapshots: Array, kinks: Array) -> Array:
        samples = snapshots.shape[1]
        bits = np.zeros((len(snapshots), -(-samples // 64) * 64), np.uint8)
        bits[:, :samples] = snapshots
        words = np.packbits(bits, axis=1).view(np.uint64)
        odd = np.zeros(len(self._starts), np.int64)
        for some in np.array_split(words, 1 + len(self._qubits) * words.shape[1] // 2**17, axis=1):
            parities = np.bitwise_xor.reduceat(some[self._qubits], self._starts)
            odd += np.bitwise_count(parities).sum(axis=1, dtype=np.int64)
        return np.append(samples - 2 * odd, kinks[self._kinds])


class _Estimator:
    """Writes strings as linear forms, in the first of some equivalent frames that serves."""

    def __init__(self, frames: list[Array], h: Stoquastic | None, beta: float) -> None:
        self._components, self._h, self._beta = list(map(_components, frames)), h, beta
        self._bonds = {tuple(on): n for n, on in enumerate(h.pairs.tolist())} if h else {}
        self._driven = set(h.families[h.across > 0].tolist()) if h else set()

    def form(self, string: Term) -> _Form:
        for components in self._components:
            form = self._expanded(string, components)
            if not any(isinstance(key, str) for key, _ in form):
                return form
        return self._expanded(string, self._components[0])

    def _expanded(self, string: Term, components: list[dict[str, dict[str, float]]]) -> _Form:
        on = string.qubits
        factors = [components[qubit][letter].items() for qubit, letter in zip(on, string.letters)]
        if math.prod(map(len, factors)) > _MOST_PRODUCTS:
            return [(str(string), 1.0)]
        found: _Form = []
        for product in itertools.product(*factors):
            letters, weights = zip(*product)
            found += [
                (key, x * math.prod(weights)) for key, x in self._turned(on, "".join(letters))
            ]
        return found

    def _turned(self, on: tuple[int, ...], letters: str) -> _Form:
        """Return the form of a string in the new basis."""
        h, flipped = self._h, [qubit for qubit, letter in zip(on, letters) if letter != "Z"]
        if not self._beta:
            return []
        if not flipped:
            return [(on, 1.0)]
        if h is None or letters.count("Y") % 2:  # H is diagonal, or at least real
            return []
        families = h.families[flipped].tolist()
        if any(families.count(family) % 2 for family in set(families) - self._driven):
            return []  # bonds flip spins in pairs
        if letters == "X" and h.across[on]:
            return [(on[0], 1 / (self._beta * h.across[on]))]
        if letters not in ("XX", "YY") or (bond := self._bonds.get(on)) is None:
            return [(f"{letters}{on}", 1.0)]
        # XX and YY are the sum and the difference of the exchange and the pairing.
        kind = len(h.along) + 2 * bond
        parts = (
            (kind, h.exchange[bond], 1),
            (kind + 1, h.pairing[bond], 1 if letters == "XX" else -1),
        )
        conserved = h.rotatable[on[0]] and h.exchange[bond] + h.pairing[bond]
        return [
            (kind, sign / (self._beta * amplitude)) if amplitude else (str(kind), sign)
            for kind, amplitude, sign in parts
            if amplitude or not conserved
        ]


def _components(frames: Array) -> list[dict[str, dict[str, float]]]:
    """Return, for each qubit and letter, the letters of the new basis that it is a sum of."""
    distinct, numbers = np.unique(frames, axis=0, return_inverse=True)
    sums = [
        {
            old: {new: x for new, x in zip(LETTERS, column) if abs(x) > ROUNDING}
            for old, column in zip(LETTERS, frame.T.tolist())
        }
        for frame in distinct
    ]
    return [sums[number] for number in numbers.ravel()]


def _ends(rows: Sequence[Sized]) -> Array:
    return np.cumsum([0, *map(len, rows)])
