"""The route for any amplitude and any counter: the circuit's network goes to the engine."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.routes.jobs import UNPRICED, AmplitudeJob, Offer
from qiskit_wmc.circuits.routes.wiring import Wiring, can_wire, setup_seconds
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.expressions.nodes import Leaf, Matrix
from qiskit_wmc.expressions.types import Type
from tn_backend.engines import CostReport, Evaluation
from tn_backend.network import Network
from tn_backend.numbers import Table, stacked

_MOST_OPEN_QUBITS = 24
# Planning may take this share of the time of the best offer so far.
_PLANNING_SHARE = 0.3


def amplitudes(job: AmplitudeJob, evaluator: Evaluator, rival: float) -> Offer | None:
    """Offer a count for each amplitude, or one for all if that is cheaper."""
    if rival < setup_seconds(len(job.program.ops) // 4) / _PLANNING_SHARE:
        return None
    budget, rows = evaluator.budget, job.rows.tolist()
    wired = can_wire(job.program.ops, evaluator)
    wiring = Wiring(job.program.ops, job.program.num_qubits, budget) if wired else None

    def network(row: Sequence[int]) -> Network | Matrix:
        if not (wiring and (left := wiring.remainder(job.initial, row))):
            return _projected(job, dict(enumerate(row)), evaluator)
        found = left.network(budget)
        return replace(found, scale=found.scale * cmath.exp(1j * job.program.phase))

    planner = evaluator.within(_PLANNING_SHARE * rival)
    first = planner.prepare(network(rows[0]))

    def run() -> Evaluation:
        others = [evaluator.evaluate(network(row)).value for row in rows[1:]]
        return Evaluation(stacked([first.evaluate(budget).value, *others]))

    if not evaluator.engine.replaceable:
        return Offer("contraction", UNPRICED, run)
    cost = _repeated(first.cost(budget), len(rows), setup_seconds(len(first.network.factors)))
    if len(rows) > 1:
        # The limit keeps the planner from spending long on a network that cannot win.
        with suppress(TooExpensiveError):
            shared = _together(job, planner.within(2 + 2 * cost.seconds), evaluator, cost.seconds)
            if shared is not None:
                return Offer("contraction", *shared)
    return Offer("contraction", cost, run)


def _together(
    job: AmplitudeJob, planner: Evaluator, evaluator: Evaluator, apart: float
) -> tuple[CostReport, Callable[[], Evaluation]] | None:
    """Return one plan for all the amplitudes, unless that takes longer than `apart`."""
    budget, rows, whole_seconds = evaluator.budget, job.rows, math.inf
    differs = (rows != rows[0]).any(axis=0)
    varying = np.flatnonzero(differs).tolist()
    fixed = {qubit: bit for qubit, bit in enumerate(rows[0].tolist()) if not differs[qubit]}
    if len(varying) <= _MOST_OPEN_QUBITS and 64 << len(varying) < budget.memory:
        whole = planner.prepare(_projected(job, fixed, planner))
        whole_seconds = whole.cost(budget).seconds
    if whole_seconds > 2 * setup_seconds(len(job.program.ops)):
        bras = {q: Leaf(Type(2, 1, 0), Table(np.ones(2)), (), q) for q in varying}
        batch = planner.prepare(_projected(job, fixed | bras, planner), len(rows))
        cost = _repeated(batch.cost(budget), len(rows), 0)
        if cost.seconds < min(whole_seconds, 2 * apart):
            tables = {qubit: Table(np.eye(2)[rows[:, qubit]]) for qubit in varying}
            return cost, lambda: batch.evaluate_batch(budget, tables)
    if whole_seconds > apart:
        return None
    picks = tuple(rows[:, varying].T)
    return whole.cost(budget), lambda: Evaluation(
        whole.evaluate(budget).value.rearranged(lambda array: array[picks])
    )


def _repeated(cost: CostReport, times: int, setup: float) -> CostReport:
    seconds = times * cost.seconds + (times - 1) * setup
    return replace(cost, flops=times * cost.flops, seconds=seconds)


def _projected(job: AmplitudeJob, bras: Mapping[int, int | Matrix], evaluator: Evaluator) -> Matrix:
    """Return U|initial⟩ with a bra on some wires. The others stay open, in ascending order."""
    program, kets = job.program, dict(enumerate(job.initial))
    return ket_gates_bra(
        program.ops, list(kets), evaluator.budget, kets=kets, bras=bras, phase=program.phase
    )
