"""The route for circuits of small treewidth: the kernels sum the network as they build it."""

from __future__ import annotations

import cmath
import math
from dataclasses import replace

from qiskit_wmc.circuits.routes.jobs import AmplitudeJob
from qiskit_wmc.circuits.routes.wiring import Wiring, can_wire, setup_seconds, step_seconds
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import Method
from tn_backend.engines import Evaluation
from tn_backend.numbers import Table

# Summing greedily may take this share of the time to set the network up for a planner.
_GREEDY_SHARE = 0.3


class Elimination(Method[AmplitudeJob]):
    """Counts each amplitude greedily, with no plan."""

    name, job_type, exact = "elimination", AmplitudeJob, True
    least_share = 0.25

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        program = self.job.program
        # A deep, narrow circuit seldom simplifies, so only a far slower route makes it worth a try.
        odds = 50 if len(program.ops) > 16 * program.num_qubits**2 else 3
        return odds * len(self.job.rows) * step_seconds(len(program.ops) + program.num_qubits)

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        job, program, budget = self.job, self.job.program, evaluator.budget
        if not can_wire(program.ops, evaluator):
            raise TooExpensiveError("It needs the compiled kernels, and narrow gates.")
        wiring, rows = Wiring(program.ops, program.num_qubits, budget), len(job.rows)
        each, values = step_seconds(len(program.ops) + program.num_qubits), []
        for row in job.rows.tolist():
            if (left := wiring.remainder(job.initial, row)) is None:
                raise TooExpensiveError("The network does not simplify.")
            if (value := left.value(_GREEDY_SHARE * setup_seconds(left.factors))) is None:
                raise TooExpensiveError("The network is too wide to sum without a plan.")
            values.append(value * cmath.exp(1j * program.phase))
            if len(values) == 1:
                each += left.cost.seconds
                cost = replace(left.cost, flops=rows * left.cost.flops, seconds=(rows - 1) * each)
                progress = self.announce("Elimination", cost, budget)
            else:
                progress.advance(each)
        return Evaluation(Table.of(values))
