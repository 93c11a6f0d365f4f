"""The route for circuits of small treewidth: the kernels sum the network as they build it."""

from __future__ import annotations

import cmath
from dataclasses import replace

from qiskit_wmc.circuits.routes import state_vector
from qiskit_wmc.circuits.routes.jobs import AmplitudeJob, Offer
from qiskit_wmc.circuits.routes.wiring import Wiring, can_wire, setup_seconds, step_seconds
from qiskit_wmc.evaluation import Evaluator
from tn_backend.engines import Evaluation
from tn_backend.engines.exact import Remainder
from tn_backend.numbers import Count, Table

# Summing greedily may take this share of the time that another route would.
_GREEDY_SHARE = 0.3


def amplitudes(job: AmplitudeJob, evaluator: Evaluator, rival: float) -> Offer | None:
    """Count the first amplitude, and if that is quick, offer to count the others alike."""
    program, rows = job.program, len(job.rows)
    each = step_seconds(len(program.ops) + program.num_qubits)
    rival = min(rival, state_vector.rough_seconds(job, evaluator))
    # A deep, narrow circuit seldom simplifies, so only a far slower rival is worth the attempt.
    odds = 50 if len(program.ops) > 16 * program.num_qubits**2 else 3
    if odds * rows * each > rival or not can_wire(program.ops, evaluator):
        return None
    wiring = Wiring(program.ops, program.num_qubits, evaluator.budget)

    def value(left: Remainder | None) -> Count | None:
        if left is None:
            return None
        return left.value(_GREEDY_SHARE * min(rival / rows, setup_seconds(left.factors)))

    left = wiring.remainder(job.initial, job.rows[0].tolist())
    if left is None or (first := value(left)) is None:
        return None

    def run() -> Evaluation | None:
        values = [first]
        for row in job.rows[1:].tolist():
            if (found := value(wiring.remainder(job.initial, row))) is None:
                return None
            values.append(found)
        return Evaluation(Table.of([each * cmath.exp(1j * program.phase) for each in values]))

    cost = left.cost
    cost = replace(cost, flops=rows * cost.flops, seconds=rows * (each + cost.seconds))
    return Offer("elimination", cost, run)
