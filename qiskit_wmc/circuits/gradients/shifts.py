"""Gradients by the parameter-shift rule, for the routes that have no backward pass."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from qiskit_wmc.circuits.gradients.jobs import GradientJob
from qiskit_wmc.circuits.program import Gate, GateStack
from qiskit_wmc.circuits.program.slots import exponentials
from qiskit_wmc.circuits.routes.clifford import CliffordAverages
from qiskit_wmc.circuits.routes.graph.method import GraphAverages
from qiskit_wmc.circuits.routes.jobs import AverageJob
from qiskit_wmc.circuits.sampling.exhaustive import BranchSum
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import Method, solve
from tn_backend.engines import Evaluation
from tn_backend.numbers import Array, ldexp, weakest

# The frequencies of an average in one angle must be multiples of the highest over this or less.
_MOST_FREQUENCIES = 4
_ROUNDING = 1e-14


class _Shifts(Method[GradientJob]):
    """Runs a method for averages with each gate in turn at a few other angles."""

    job_type, exact = GradientJob, True
    inner: ClassVar[type[Method[AverageJob]]]

    def applies(self) -> bool:
        return self.inner(self.job.averages).applies()

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        memory = self.job.memory
        if "slots" not in memory:
            memory["slots"] = sum([bool(gate.slot) for gate, _ in self.job.program.ops])
        runs: int = 1 + 2 * memory["slots"]
        return runs * self.inner(self.job.averages).forecast(evaluator)

    def run(self, evaluator: Evaluator) -> Evaluation[Array]:
        job, budget = self.job, evaluator.budget
        slotted = [(n, gate) for n, (gate, _) in enumerate(job.program.ops) if gate.slot]
        parts: list[Evaluation[Any]] = []

        def average(one: AverageJob) -> float:
            started = budget.spent()
            found = solve(one, [self.inner], evaluator)
            parts.append(replace(found, value=None))
            budget.expect((budget.spent() - started) * max(2 * len(slotted) + 1 - len(parts), 0))
            values, exponents = found.value
            return float(ldexp(values.real, 0 if exponents is None else exponents)[0] @ job.weights)

        def shifted(place: int, turn: Array) -> float:
            ops = list(program.ops)
            gate, on = ops[place]
            ops[place] = replace(gate, matrix=turn @ gate.matrix), on
            return average(replace(bound, program=replace(program, ops=ops)))

        bound = replace(job.averages, values={}, store=None)
        # A method that cannot take the circuit says so sooner with its slots than without.
        first = replace(bound, values=job.values)
        value, gradient, [program] = average(first), np.zeros(len(job.values)), first.programs()
        for place, gate in slotted:
            slope = sum([weight * shifted(place, turn) for weight, turn in _rule(gate)])
            gradient += GateStack([gate]).gradient(job.values, np.array([slope]))
        error, kind = max(each.error for each in parts), weakest(each.kind for each in parts)
        return Evaluation(np.concatenate([[value], gradient]), error, kind)


class CliffordShifts(_Shifts):
    """For mostly Clifford circuits, whose light cones are wide but whose slots are few."""

    name, inner = CliffordAverages.name, CliffordAverages


class BranchShifts(_Shifts):
    """For dynamic circuits that have many wires but few branches."""

    name, inner = BranchSum.name, BranchSum


class GraphShifts(_Shifts):
    """For wide circuits with few slots. The weights of a rule do not magnify its error."""

    name, inner, exact = GraphAverages.name, GraphAverages, False


def _rule(gate: Gate) -> Iterator[tuple[float, Array]]:
    """Yield weights, whose sizes add up to at most 1, and the turns of the gate that they go with.

    An average with the frequencies f, 2f, … R·f in the angle has the derivative Σ w·E(angle + x/f)
    over x = (2k − 1)π/2R for k from 1 to 2R, with w = f·(−1)^(k−1) / 4R·sin²(x/2).
    """
    assert gate.slot
    energies, states = gate.slot.spectrum
    levels = np.r_[energies, [0] * bool(gate.controls)]
    if not (highest := np.ptp(levels)):
        return
    for count in range(1, _MOST_FREQUENCIES + 1):
        steps = (levels - levels.min()) * count / highest
        if np.abs(steps - steps.round()).max() < _ROUNDING:
            break
    else:
        raise TooExpensiveError("A gate has too many frequencies for the parameter-shift rule.")
    shifts, frequency = (np.arange(2 * count) + 0.5) * np.pi / count, highest / count
    weights = frequency * (-1) ** np.arange(2 * count) / (4 * count * np.sin(shifts / 2) ** 2)
    yield from zip(weights / gate.slot.rate, exponentials(energies, states, shifts / frequency))
