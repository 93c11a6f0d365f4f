"""Networks of transfer matrices for an experiment with slots, and the tables that fill them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.dynamic.transfer import (
    ROUNDING,
    RunTag,
    TransferNetworks,
    in_turn,
    transfer_matrices,
)
from qiskit_wmc.circuits.program import Columns, Gate, GateStack
from qiskit_wmc.circuits.program.slots import exponentials
from tn_backend.network import Network
from tn_backend.numbers import Array, Table
from tn_backend.runtime import Budget

_Arrays = dict[int, Array]


class SlottedNetworks(TransferNetworks):
    """A run of operations that has slots becomes a factor that is tagged with a `RunTag`.

    Its states are those that occur at angles of no special value, or that `tables` has seen.
    """

    def __init__(self, experiment: Experiment, wires: Iterable[int], budget: Budget) -> None:
        super().__init__(experiment, wires, budget)
        sizes: dict[int, dict[Gate, None]] = defaultdict(dict)
        # The gates with slots in each run that has any.
        self._slots: dict[int, list[Gate]] = defaultdict(list)
        for place, (_, members) in enumerate(budget.watch(self.runs)):
            for action, _ in map(self.ops.__getitem__, members):
                if isinstance(action, Gate) and action.slot:
                    self._slots[place].append(action)
                    sizes[len(action.matrix)][action] = None
        self.check_width(max(sizes, default=1).bit_length() - 1)
        self._stacks = [(list(gates), GateStack(list(gates))) for gates in sizes.values()]
        generator, self._patterns = np.random.default_rng(0), dict[int, Array]()
        generic = {}
        for gate in budget.watch([gate for gates, _ in self._stacks for gate in gates]):
            assert gate.slot
            angle = generator.uniform(0.5, 1.3, 1) / gate.slot.rate
            generic[gate] = transfer_matrices(exponentials(*gate.slot.spectrum, angle))[0]
        for place in self._slots:
            self._patterns[place] = np.abs(self.fused(place, generic)) > ROUNDING

    def block(self, place: int) -> tuple[Array, bool]:
        if place in self._patterns:
            return 1.0 * self._patterns[place], True
        return super().block(place)

    def tables(self, values: Columns, budget: Budget) -> tuple[_Arrays, _Arrays, bool]:
        """Return each run's table, its derivative in each slot, and whether networks must widen."""
        matrices, slopes = dict[Any, Array](), dict[Any, Array]()
        for gates, stack in self._stacks:
            [own] = stack.matrices(values, 1)
            matrices.update(zip(gates, transfer_matrices(own)))
            slopes.update(zip(gates, 2 * transfer_matrices(stack.directions @ own, own)))
        tables, tangents, wider = {}, {}, False
        for place in budget.watch(self._slots, 4):
            wires, members = self.runs[place]
            # The first axis is over the product so far, and then its derivatives.
            total = np.eye(4 ** len(wires)).reshape(1, *(4,) * 2 * len(wires))
            for action, on in map(self.ops.__getitem__, members):
                axes = [wires.index(wire) for wire in on]
                if action in slopes:
                    slope = in_turn(total[:1], slopes[action], axes)
                    total = np.concatenate([in_turn(total, matrices[action], axes), slope])
                else:
                    total = in_turn(total, self.matrix(action), axes)
            tables[place], tangents[place] = total[0], total[1:]
            if (new := (np.abs(total).max(axis=0) > ROUNDING) & ~self._patterns[place]).any():
                self._patterns[place], wider = self._patterns[place] | new, True
        return tables, tangents, wider

    @staticmethod
    def restricted(
        network: Network, tables: _Arrays, tangents: _Arrays
    ) -> tuple[dict[Any, Table], dict[Any, Array]]:
        """Return the tables and the tangents of one network, as for a batch with one member."""
        found: tuple[dict[Any, Table], dict[Any, Array]] = {}, {}
        for _, _, tag in network.factors:
            if isinstance(tag, RunTag):
                own = tangents[tag.place]
                found[0][tag] = Table(np.asarray(tables[tag.place].take(tag.picks))[None])
                found[1][tag] = own.reshape(len(own), -1).take(tag.picks, axis=1)[None]
        return found

    def gradient(self, values: Columns, derivatives: Mapping[Any, Array]) -> Array:
        """Return the gradient in the parameters, from a derivative for each slot of each run."""
        sums: dict[Gate, float] = defaultdict(float)
        for place, own in derivatives.items():
            for gate, derivative in zip(self._slots[place], own.tolist()):
                sums[gate] += derivative
        total = np.zeros(len(values))
        for gates, stack in self._stacks:
            total += stack.gradient(values, np.array([sums[gate] for gate in gates]))
        return total
