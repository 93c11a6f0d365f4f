"""A classical model as the lists of terms that `kernels/classical.py` reads."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterator

import numpy as np

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.monte_carlo.ensemble import RUNS, Ensemble
from qiskit_wmc.thermal.monte_carlo.kernels import CLASSICAL
from qiskit_wmc.thermal.monte_carlo.kernels.layout import pack
from qiskit_wmc.thermal.monte_carlo.starts import (
    favoured_order,
    ising_starts,
    parity_starts,
    table_starts,
)
from qiskit_wmc.thermal.systems import System
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

MOST_STATES = 1 << 16
_SWEEPS = 4
_CLUSTER_CHANCE = 0.1
# Nanoseconds for one rung: of a sweep for a site, a term and a table, and of a cluster update.
_SITE, _TERM, _TABLE, _CLUSTER = 0.4, 0.07, 1.0, 3.0


def classical_ensemble(system: System, sign: float, budget: Budget) -> Ensemble:
    """Return the weights of `sign` times a diagonal system, without a `PauliSum`'s constant."""
    sites, q = (
        (system.num_qubits, 2) if isinstance(system, PauliSum) else (system.num_sites, system.q)
    )
    if q > MOST_STATES:
        raise InvalidInputError(
            f'method="monte-carlo" takes up to {MOST_STATES} states of a site, not {q}. Use '
            "another method."
        )
    rows = array("d")  # for each term at each site: the site, what `_Terms` lists, and its range
    tables, members, offset = _TableStore(budget), [0], 0.0
    uniform = np.zeros(q)
    for on, weight, constant, table in budget.watch(_gains(system, sign, budget)):
        offset += constant
        for place, site in enumerate(on):
            others = sorted(on[:place] + on[place + 1 :]) or [-1]
            size, start, spread = -len(others) * (len(others) > 1), len(members), abs(weight)
            members += others[:-1]
            if table is not None:
                size, (start, spread) = table.size // q, tables.place(table, place)
            rows.extend((site, others[-1], size, start, weight, spread))
        if table is not None:
            uniform += table if table.ndim == 1 else table.diagonal()
        elif len(on) == 1:
            uniform[0] += weight
    entries = np.reshape(rows, (-1, 6))
    entries = entries[np.lexsort((entries[:, 1], entries[:, 0]))]
    (homes, others, sizes, starts), (weights, spreads) = entries.T[:4].astype(int), entries.T[4:]
    first = np.searchsorted(homes, np.arange(sites + 1))
    later = first[:-1] + np.bincount(homes[others < homes], minlength=sites)
    packed = pack(
        [sites, q, _SWEEPS], first, others, sizes, starts, weights, tables.joined(), members, later
    )
    if q == 2:
        bonds = (sizes >= 0) & (others > homes)
        pairs, numbers = np.unique(np.stack([homes, others], 1)[bonds], axis=0, return_inverse=True)
        ordered = ising_starts(favoured_order(pairs, np.bincount(numbers, weights[bonds]), sites))
    else:
        ordered = np.argsort(-uniform, kind="stable")[: RUNS // 2, None].repeat(sites, axis=1)
    solved = []
    if isinstance(system, PauliSum):
        solved = parity_starts(system.terms, sign, sites, budget)
    elif (sizes > 1).any():
        solved = table_starts(system.energy_tables(), sign, sites, q, budget)
    sweep = _SITE * sites + _TERM * len(homes) + _TABLE * np.count_nonzero(sizes)
    return Ensemble(
        CLASSICAL,
        packed,
        q,
        np.array([*solved, *ordered], np.uint16),
        log_z=sites * math.log(q),
        offset=offset,
        norm=spreads[others < homes].sum() + abs(offset),
        local_norm=np.bincount(homes, spreads, 1).max(),
        work=_SWEEPS * sweep + _CLUSTER_CHANCE * _CLUSTER * (3 * sites + len(homes)) + 50,
        scratch=24 * sites,
        cluster_chance=_CLUSTER_CHANCE,
    )


def _gains(
    system: System, sign: float, budget: Budget
) -> Iterator[tuple[tuple[int, ...], float, float, Array | None]]:
    """Yield each term of −H as its sites, a weight, a constant, and a table if it needs one.

    The weight counts if the sites are in one state, or for q = 2 if their parity is even.
    """
    if isinstance(system, PauliSum):
        yield from ((on, -2 * sign * c, sign * c, None) for on, _, c in system.terms)
        return
    forms: dict[int, tuple[float, float, Array | None]] = {}
    for on, table in system.energy_tables():
        if id(table) not in forms:
            forms[id(table)] = _form(table, -sign, budget)
        yield on, *forms[id(table)]


def _form(table: Array, factor: float, budget: Budget) -> tuple[float, float, Array | None]:
    if not table.ndim:
        return 0.0, factor * float(table), None
    alike, unlike = table.flat[0], table.flat[1]
    # Row by row, since the table of a Potts model is a view that takes little memory.
    rows = enumerate(budget.watch(np.atleast_2d(table)))
    if all((row == np.where(np.arange(len(row)) == n, alike, unlike)).all() for n, row in rows):
        return factor * (alike - unlike), factor * unlike, None
    return 0.0, factor * table.min(), factor * (table - table.min())


class _TableStore:
    """The tables in one array, each once with either of its axes first."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._places: dict[tuple[int, int], tuple[int, float]] = {}
        self._parts, self._length = [np.zeros(1)], 1

    def place(self, table: Array, axis: int) -> tuple[int, float]:
        """Return where a table starts, and the range of its entries."""
        if (key := (id(table), axis)) not in self._places:
            self._budget.require("Listing the tables", 0, 32 * (self._length + table.size))
            self._places[key] = self._length, float(np.ptp(table))
            self._parts.append((table.T if axis else table).ravel())
            self._length += table.size
        return self._places[key]

    def joined(self) -> Array:
        return np.concatenate(self._parts)
