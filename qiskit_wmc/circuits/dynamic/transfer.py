"""Networks of Pauli transfer matrices, whose values are averages in a noisy circuit.

A variable is a Pauli on one stretch of a wire, and has only the states that the observable can
turn into there. Where that is the identity alone, the wire is outside the light cone. Noise that
only damps Paulis therefore widens no cone, though it commutes with nothing.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache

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
_ROUNDING = 1e-14
_WIDEST = 5
# A table is held as that of a gate, as that of its run, and as a factor.
_COPIES = 3


def in_paulis(operators: Iterable[Array]) -> Array:
    """Return a row of the coefficients of I, X, Y and Z for each Hermitian 2×2 matrix."""
    return np.einsum("pij,kji->kp", _PAULIS, np.array(list(operators))).real / 2


class TransferNetworks:
    """Builds networks for observables on some of the given `wires` of an experiment."""

    def __init__(self, experiment: Experiment, wires: Iterable[int], budget: Budget) -> None:
        cone = light_cone(experiment.ops, dict.fromkeys(wires, 0), budget, touches)
        self._ops, self._budget = tabulated(cone, experiment.num_wires, budget)[0], budget
        self._runs = _runs(self._ops)
        self._matrix, self._block = cache(_transfer_matrix), cache(self._fused)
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
            states.append(np.flatnonzero(np.abs(rows).max(axis=0) > _ROUNDING))
            table, choice = (rows, [next(unused)]) if len(rows) > 1 else (rows[0], [])
            factors.append((table, choice, [variables[wire]]))
        # The last variable stands for the identity on any wire.
        identity = -1
        for place in self._budget.watch(reversed(range(len(self._runs))), 1):
            wires = self._runs[place][0]
            if variables.keys().isdisjoint(wires):
                continue
            after = [variables.pop(wire, identity) for wire in wires]
            table = self._block(place)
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
        for table, after, before in self._budget.watch(reversed(factors[len(operators) :]), 1):
            used = table[np.ix_(*[states[v] for v in after + before])]
            for variable, possible in zip(after, _occurring(used, range(len(after)))):
                if variable != identity:
                    states[variable] = states[variable][possible]
        if not all(map(len, states)):
            return Network(sizes, [Factor((), Table(np.zeros(())))], outputs)
        made = []
        for table, after, before in self._budget.watch(factors, 1):
            on = [v for v in after + before if v != identity]
            used = table[np.ix_(*[states[v] for v in after + before])]
            made.append(Factor(tuple(on), Table(used.reshape([len(states[v]) for v in on]))))
        return Network(list(map(len, states[:-1])), made, outputs)

    def _fused(self, place: int) -> Array:
        wires, members = self._runs[place]
        width = len(wires)
        if width > _WIDEST:
            raise TooExpensiveError(
                f"With noise, a matrix may be on at most {_WIDEST} qubits, and this circuit has "
                f"one on {width}. Decompose it, as transpile does."
            )
        self._bytes += _COPIES * 8 * 16**width
        self._budget.require("Tabulating the gates", 0, self._bytes, "decompose the wide ones")
        total = np.eye(4**width).reshape((4,) * 2 * width)
        for member in self._budget.watch(members, 1):
            action, on = self._ops[member]
            axes, count = [wires.index(wire) for wire in on], len(on)
            product = np.tensordot(self._matrix(action), total, (range(count, 2 * count), axes))
            total = np.moveaxis(product, range(count), axes)
        return np.where(np.abs(total) < _ROUNDING, 0.0, total)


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
    """Return the table with an axis for each wire's Pauli after the action, and then before it."""
    kraus = action.kraus if isinstance(action, Channel) else action.matrix[None]
    width = kraus.shape[1].bit_length() - 1
    superoperator = np.tensordot(kraus, kraus.conj(), (0, 0)).reshape((2,) * 4 * width)
    # Each axis of a ket goes beside that of its bra. The first wire is the last axis of a matrix.
    kets = [side + wire for side in (0, width) for wire in reversed(range(width))]
    table = superoperator.transpose([axis for ket in kets for axis in (ket, ket + 2 * width)])
    basis = _PAULIS.reshape(4, 4).T
    for change in [basis.conj()] * width + [basis] * width:
        table = table.reshape(4, -1).T @ change  # the first axis is changed, and goes last
    return table.real.reshape((4,) * 2 * width) / 2**width
