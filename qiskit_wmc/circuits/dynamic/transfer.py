"""Networks of Pauli transfer matrices, whose values are averages in a noisy circuit.

A variable is a Pauli on one stretch of a wire, and has only the states that the observable can
turn into there. Where that is the identity alone, the wire is outside the light cone. Noise that
only damps Paulis therefore widens no cone, though it commutes with nothing.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from qiskit_wmc.circuits.dynamic.channel import Channel, NoisyOp
from qiskit_wmc.circuits.dynamic.experiment import Experiment, tabulated
from qiskit_wmc.circuits.passes.cones import light_cone, touches
from qiskit_wmc.circuits.program import Gate
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.operators import PAULIS
from tn_backend.network import Factor, Network
from tn_backend.numbers import Array, Table
from tn_backend.runtime import Budget

_PAULIS = np.array([PAULIS[letter] for letter in "IXYZ"])
_IDENTITY, _OF_ZERO = np.array([0]), np.array([0, 3])
# The entries of a transfer matrix are at most 1, and one below this is rounding.
ROUNDING = 1e-14
_WIDEST = 5
# A table is held as that of a gate, as that of its run, and as a factor.
_COPIES = 3


def in_paulis(operators: Iterable[Array]) -> Array:
    """Return a row of the coefficients of I, X, Y and Z for each Hermitian 2×2 matrix."""
    return np.einsum("pij,kji->kp", _PAULIS, np.array(list(operators))).real / 2


@dataclass(frozen=True, eq=False)
class RunTag:
    """The tag of a factor: the number of its run, and its entries' places in that run's table."""

    place: int
    picks: Array


class TransferNetworks:
    """Builds networks for observables on some of the given `wires` of an experiment."""

    def __init__(self, experiment: Experiment, wires: Iterable[int], budget: Budget) -> None:
        cone = light_cone(experiment.ops, dict.fromkeys(wires, 0), budget, touches)
        self.ops, self.budget = tabulated(cone, experiment.num_wires, budget)[0], budget
        self.runs = _runs(self.ops)
        self.matrix, self._blocks = cache(_transfer_matrix), dict[int, Array]()
        self._bytes = 0

    def network(self, operators: Mapping[int, Array]) -> Network:
        """Return the network of the averages of products of operators, one on each wire.

        Each wire has rows from `in_paulis` to choose from, and if there are several, an output.
        """
        sizes = [len(rows) for rows in operators.values() if len(rows) > 1]
        states, outputs = list(map(np.arange, sizes)), tuple(range(len(sizes)))
        variables, factors, unused = {}, [], iter(outputs)
        for wire, rows in operators.items():
            variables[wire] = len(states)
            states.append(np.flatnonzero(np.abs(rows).max(axis=0) > ROUNDING))
            table, choice = (rows, [next(unused)]) if len(rows) > 1 else (rows[0], [])
            factors.append((table, choice, [variables[wire]]))
        # The last variable stands for the identity on any wire.
        identity, tagged = -1, dict[int, int]()
        for place in self.budget.watch(reversed(range(len(self.runs))), 1):
            wires = self.runs[place][0]
            if variables.keys().isdisjoint(wires):
                continue
            after = [variables.pop(wire, identity) for wire in wires]
            table, varies = self.block(place)
            if varies:
                tagged[len(factors)] = place
            used = table[np.ix_(*[_IDENTITY if v == identity else states[v] for v in after])]
            before = []
            for wire, possible in zip(wires, _occurring(used, range(len(wires), table.ndim))):
                before.append(len(states) if possible.any() else identity)
                if possible.any():
                    variables[wire] = len(states)
                    states.append(possible)
            factors.append((table, after, before))
        # Forward, only the Paulis that the state has are left.
        for variable in variables.values():
            states[variable] = np.intersect1d(states[variable], _OF_ZERO)
        states.append(_IDENTITY)
        for table, after, before in self.budget.watch(reversed(factors[len(operators) :]), 1):
            used = table[np.ix_(*[states[v] for v in after + before])]
            for variable, possible in zip(after, _occurring(used, range(len(after)))):
                if variable != identity:
                    states[variable] = states[variable][possible]
        if not all(map(len, states)):
            return Network(sizes, [Factor((), Table(np.zeros(())))], outputs)
        made = []
        for number, (table, after, before) in enumerate(self.budget.watch(factors, 1)):
            on = [v for v in after + before if v != identity]
            picks = np.ravel_multi_index(np.ix_(*[states[v] for v in after + before]), table.shape)
            picks = picks.reshape([len(states[v]) for v in on])
            tag = RunTag(tagged[number], picks) if number in tagged else None
            made.append(Factor(tuple(on), Table(np.asarray(table.take(picks))), tag))
        return Network(list(map(len, states[:-1])), made, outputs)

    @staticmethod
    def check_width(width: int) -> None:
        """Refuse a matrix whose table would be too large."""
        if width > _WIDEST:
            raise TooExpensiveError(
                f"With noise, a matrix may be on at most {_WIDEST} qubits, and this circuit has "
                f"one on {width}. Decompose it, as transpile does."
            )

    def block(self, place: int) -> tuple[Array, bool]:
        """Return the table of a run, and whether it only stands in for tables that come later."""
        if place not in self._blocks:
            self._blocks[place] = self.fused(place, {})
        return self._blocks[place], False

    def fused(self, place: int, given: Mapping[Any, Array]) -> Array:
        """Multiply out a run, with the `given` tables for some of its gates."""
        wires, members = self.runs[place]
        width = len(wires)
        self.check_width(width)
        self._bytes += _COPIES * 8 * 16**width
        self.budget.require("Tabulating the gates", 0, self._bytes, "decompose the wide ones")
        total = np.eye(4**width).reshape(1, *(4,) * 2 * width)
        for action, on in self.budget.watch(map(self.ops.__getitem__, members), 1):
            table = given[action] if action in given else self.matrix(action)
            total = in_turn(total, table, [wires.index(wire) for wire in on])
        return np.where(np.abs(total[0]) < ROUNDING, 0.0, total[0])


def in_turn(totals: Array, table: Array, wires: Sequence[int]) -> Array:
    """Return each of a stack of tables, followed by one more on some of their wires."""
    count, width = len(wires), totals.ndim // 2
    if list(wires) == list(range(wires[0], wires[0] + count)):
        stacked = totals.reshape(-1, 4**count, 4 ** (2 * width - count - wires[0]))
        return np.asarray(table.reshape(4**count, -1) @ stacked).reshape(totals.shape)
    axes = [1 + wire for wire in wires]
    product = np.tensordot(table, totals, (range(count, 2 * count), axes))
    return np.moveaxis(product, range(count), axes)


def _occurring(table: Array, axes: Iterable[int]) -> list[Array]:
    """Return, for each of some axes, the places along it at which the table is not all zero."""
    places = np.nonzero(table)
    return [np.flatnonzero(np.bincount(places[axis])) for axis in axes]


def _runs(ops: list[NoisyOp]) -> list[tuple[tuple[int, ...], list[int]]]:
    """Group operations into runs on the same wires, each with the one-wire operations before it.

    Those after a run stay apart from it, since they may turn the axis that it commutes with.
    """
    runs: list[tuple[tuple[int, ...], list[int]]] = []
    loose: dict[int, list[int]] = {}
    latest: dict[int, int] = {}
    for place, (_, wires) in enumerate(ops):
        if len(wires) == 1:
            loose.setdefault(wires[0], []).append(place)
            continue
        members = [*(each for wire in wires for each in loose.pop(wire, ())), place]
        last = latest.get(wires[0])
        if last is not None and all(latest.get(wire) == last for wire in wires):
            runs[last][1].extend(members)
        elif wires:
            latest.update(dict.fromkeys(wires, len(runs)))
            runs.append((wires, members))
    return runs + [((wire,), members) for wire, members in loose.items()]


def _transfer_matrix(action: Gate | Channel) -> Array:
    kraus = action.kraus if isinstance(action, Channel) else action.matrix[None]
    return _in_pauli_basis(np.tensordot(kraus, kraus.conj(), (0, 0))[None])[0]


def transfer_matrices(kets: Array, bras: Array | None = None) -> Array:
    """Return the real part of the table of ρ → K·ρ·B†, for each K and B. By default B is K."""
    bras = kets if bras is None else bras
    return _in_pauli_basis(kets[..., None, None] * bras[:, None, None].conj())


def _in_pauli_basis(superoperators: Array) -> Array:
    """Return tables with an axis for each wire's Pauli after the action, and then before it."""
    count, width = len(superoperators), superoperators.shape[1].bit_length() - 1
    # Each axis of a ket goes beside that of its bra. The first wire is the last axis of a matrix.
    kets = [1 + side + wire for side in (0, width) for wire in reversed(range(width))]
    order = [axis for ket in kets for axis in (ket, ket + 2 * width)]
    table = superoperators.reshape(count, *(2,) * 4 * width).transpose([*order, 0])
    basis = _PAULIS.reshape(4, 4).T
    for change in [basis.conj()] * width + [basis] * width:
        table = table.reshape(4, -1).T @ change  # the first axis is changed, and goes last
    return np.asarray(table.real.reshape(count, *(4,) * 2 * width) / 2**width)
