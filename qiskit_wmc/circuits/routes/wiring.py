"""Gates as arrays, for the kernels that build a network and simplify it at once."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, count
from operator import itemgetter

import numpy as np

from qiskit_wmc.circuits.program import Gate, Op, standard_gate
from qiskit_wmc.evaluation import Evaluator
from tn_backend.engines.exact import SUMMED, WIDEST_STEP, Remainder, Steps, elimination_pays
from tn_backend.runtime import Budget, timings

# Controls and parities on more qubits than this become chains of small gates.
_WIDEST_TABLE = 3


def setup_seconds(gates: int) -> float:
    """Predict the time to lower, simplify and plan a network, apart from the search for a plan."""
    return timings.NETWORK_SECONDS + timings.FACTOR_SECONDS * gates


def step_seconds(gates: int) -> float:
    """Predict the time that the kernels take to build and simplify a network."""
    return timings.STEP_SECONDS * (gates + 50)


def can_wire(ops: Sequence[Op], evaluator: Evaluator) -> bool:
    """Whether the kernels may take these gates, and repay their loading."""
    return (
        evaluator.engine.native
        and (
            _widest(ops) <= WIDEST_STEP
            or all(len(g.matrix) < 1 << WIDEST_STEP or len(on) <= WIDEST_STEP for g, on in ops)
        )
        and elimination_pays(len(ops) + 16, evaluator.budget)
    )


class Wiring:
    """Gates without slots on `width` wires, ready to be put between any two basis states."""

    def __init__(self, ops: Sequence[Op], width: int, budget: Budget) -> None:
        self._budget, self._spare = budget, 0
        if _widest(ops) > _WIDEST_TABLE:
            ops = [part for op in budget.watch(ops) for part in self._chained(*op, width)]
        gates = list(map(itemgetter(0), ops))
        numbers = dict(zip(dict.fromkeys(gates), count()))
        order = np.fromiter(map(numbers.__getitem__, gates), np.int64, len(gates))
        wires = np.fromiter(chain(chain.from_iterable(map(itemgetter(1), ops)), [0]), np.int64)
        matrices = [g.dense if g.controls or g.parity else g.matrix for g in numbers]
        self._steps = Steps(matrices, order, wires)

    def remainder(self, starts: Sequence[int], ends: Sequence[int]) -> Remainder | None:
        """Return the simplified network of ⟨ends|gates|starts⟩, unless the kernels give up."""
        spare = self._spare
        return self._steps.between(
            [*starts, *[0] * spare], [*ends, *[SUMMED] * spare], self._budget
        )

    def _chained(self, gate: Gate, qubits: tuple[int, ...], width: int) -> list[Op]:
        """Gather the controls, and the parity, on spare wires, which are summed over in the end."""
        if len(qubits) <= _WIDEST_TABLE or not (gate.parity or len(gate.controls) > 1):
            return [(gate, qubits)]
        ops: list[Op] = []
        targets, control, states = qubits[len(gate.controls) :], qubits[:1], gate.controls[:1]
        for qubit, state in zip(qubits[1:], gate.controls[1:]):
            spare, self._spare = width + self._spare, self._spare + 1
            ops.append((_CONJUNCTIONS[states[0]][state], (*control, qubit, spare)))
            control, states = (spare,), (1,)
        if gate.parity:
            spare, self._spare = width + self._spare, self._spare + 1
            ops += [(standard_gate("cx"), (qubit, spare)) for qubit in targets]
            targets = (spare,)
        return [*ops, (Gate(gate.matrix, states), control[: len(states)] + targets)]


def _widest(ops: Sequence[Op]) -> int:
    return max(map(len, map(itemgetter(1), ops)), default=0)


_CONJUNCTIONS = [[Gate(standard_gate("x").matrix, (a, b)) for b in (0, 1)] for a in (0, 1)]
