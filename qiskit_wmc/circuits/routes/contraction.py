"""The route for any amplitude and any counter: the circuit's network goes to the engine."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.routes.jobs import NARROWER, AmplitudeJob
from qiskit_wmc.circuits.routes.wiring import Wiring, can_wire, setup_seconds
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.expressions.nodes import Leaf, Matrix
from qiskit_wmc.expressions.types import Type
from qiskit_wmc.solver import Method
from tn_backend.engines import CostReport, Evaluation
from tn_backend.network import Network
from tn_backend.numbers import Table
from tn_backend.runtime import timings

_MOST_OPEN_QUBITS = 24


class WholeNetwork(Method[AmplitudeJob]):
    """A count for each amplitude, or one for all if that is cheaper."""

    name, job_type, exact, general = "contraction", AmplitudeJob, True, True
    least_share = 0.25

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return setup_seconds(len(self.job.program.ops)) + 2 * timings.NETWORK_SECONDS

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        job, budget, rows = self.job, evaluator.budget, self.job.rows.tolist()
        wired = can_wire(job.program.ops, evaluator)
        wiring = Wiring(job.program.ops, job.program.num_qubits, budget) if wired else None

        def network(row: Sequence[int]) -> Network | Matrix:
            if not (wiring and (left := wiring.remainder(job.initial, row))):
                return _projected(job, dict(enumerate(row)), evaluator)
            found = left.network(budget)
            return replace(found, scale=found.scale * cmath.exp(1j * job.program.phase))

        first, cost, together = evaluator.prepare(network(rows[0])), CostReport(0, 0, 0, 0), None
        if evaluator.engine.replaceable:  # an external counter makes no prediction
            setup = setup_seconds(len(first.network.factors))
            cost = _repeated(first.cost(budget), len(rows), setup)
            if len(rows) > 1:
                # The limit keeps the planner from spending long on a network that cannot win.
                with suppress(TooExpensiveError):
                    planner = evaluator.within(2 + 2 * cost.seconds)
                    cost, together = _together(job, planner, evaluator, cost.seconds) or (
                        cost,
                        None,
                    )
        progress = self.announce(f"Width {cost.width:.0f}", cost, budget, NARROWER)
        if together:
            return together()
        counts = [first.evaluate(budget)]
        for row in rows[1:]:
            progress.advance(cost.seconds / len(rows))
            counts.append(evaluator.evaluate(network(row)))
        return job.joined(counts)


def _together(
    job: AmplitudeJob, planner: Evaluator, evaluator: Evaluator, apart: float
) -> tuple[CostReport, Callable[[], Evaluation[Table]]] | None:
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
            return cost, lambda: job.picked(
                found := batch.evaluate_batch(budget, tables), found.value
            )
    if whole_seconds > apart:
        return None
    picks = tuple(rows[:, varying].T)

    def picked() -> Evaluation[Table]:
        found = whole.evaluate(budget)
        return job.picked(found, found.value.rearranged(lambda array: array[picks]))

    return whole.cost(budget), picked


def _repeated(cost: CostReport, times: int, setup: float) -> CostReport:
    seconds = times * cost.seconds + (times - 1) * setup
    return replace(cost, flops=times * cost.flops, seconds=seconds)


def _projected(job: AmplitudeJob, bras: Mapping[int, int | Matrix], evaluator: Evaluator) -> Matrix:
    """Return U|initial⟩ with a bra on some wires. The others stay open, in ascending order."""
    program, kets = job.program, dict(enumerate(job.initial))
    return ket_gates_bra(
        program.ops, list(kets), evaluator.budget, kets=kets, bras=bras, phase=program.phase
    )
