"""The route for mostly Clifford circuits: only the other gates are left to count.

Looking closely at a circuit takes time, which is lost if it gains nothing. So the forecast is the
time of that look, times the odds against it.
"""

from __future__ import annotations

import math
from contextlib import nullcontext, suppress
from dataclasses import replace
from operator import itemgetter

import numpy as np

from qiskit_wmc.circuits.clifford import (
    NarrowCircuit,
    Paths,
    Tableau,
    cancel_gauge,
    count_others,
    narrow_circuits,
)
from qiskit_wmc.circuits.program import Program
from qiskit_wmc.circuits.routes.jobs import AmplitudeJob, AverageJob
from qiskit_wmc.circuits.routes.light_cones import LightCones
from qiskit_wmc.circuits.routes.state_vector import StateAmplitudes, StateAverages
from qiskit_wmc.circuits.routes.wiring import setup_seconds
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import Method, solve
from tn_backend.engines import CostReport, Evaluation
from tn_backend.numbers import Array, Count, Table
from tn_backend.runtime import Budget, timings
from tn_backend.simplify.clifford import Eliminated, as_network, form_bytes

_TOO_MANY = "Too many gates are not Clifford gates."
# Other gates are few up to this number and this share of all, and too many past the last share.
_FEW_OTHERS, _FEW_SHARE, _MOST_SHARE = 128, 1 / 8, 1 / 2
# A circuit is deep from this many two-qubit gates for each qubit.
_DEEP = 8
# The timings are for the first number of qubits. Past the second, even sparse masks are slow.
_USUAL_WIDTH, _LONG_MASK = 100, 4096
# The time to find the rotations that matter grows as the square of their number.
_MOST_ROTATIONS = 1024
# Unless the other gates are few, a try may take this many times as long as the gates alone would.
_LONGEST_TRY = 30
# The odds for a deep circuit with few other gates, and against a deep or a shallow one with many.
_LIKELY, _DEEP_ODDS, _UNLIKELY = 0.5, 5, 100
# A state vector that takes under so many times as long as the gates alone goes first even so.
_NARROW_ODDS = 3
# The estimate of a network's time may be so many times that of its plan.
_ESTIMATE_ERROR = 16
_TINY = 1e-40


class CliffordAmplitudes(Method[AmplitudeJob]):
    """Sums out the Clifford gates, and counts the network that is left."""

    name, job_type, exact = "Clifford", AmplitudeJob, True
    least_share = 0.25

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        program = self.job.program
        seconds = timings.GAUSS_GATE_SECONDS * (len(program.ops) + program.num_qubits + 50)
        if not _is_deep(program):
            return seconds
        if not _has_few_others(program, evaluator.budget):
            return _DEEP_ODDS * seconds
        narrow = StateAmplitudes(self.job).forecast(evaluator) < _NARROW_ODDS * seconds
        return seconds * (_NARROW_ODDS if narrow else _LIKELY)

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        job, program, budget = self.job, self.job.program, evaluator.budget
        size = len(program.ops) + program.num_qubits
        seconds = timings.GAUSS_GATE_SECONDS * size
        if _is_deep(program):  # the form is dense
            seconds *= max(program.num_qubits / _USUAL_WIDTH, 1)
        # With few other gates this takes polynomial time, and no other route need be tried.
        with budget.pace.committed(0) if _wait_by_odds(program, seconds, budget) else nullcontext():
            paths, first = self._summed(seconds, budget)
        rows = job.rows.tolist()
        if first is None:
            self.announce("The Gauss sum", CostReport(0, 0, 0, 0), budget)
            return Evaluation(Table.of(list(paths.amplitudes(rows, budget))))
        budget.expect(budget.pace.real(first.seconds / _ESTIMATE_ERROR + seconds / 2))
        plan = evaluator.prepare(first.network)
        cost = plan.cost(budget)
        each = cost.seconds + setup_seconds(
            len(first.network.factors) + program.num_qubits + len(paths.total.factors)
        )
        total = cost.seconds + (len(rows) - 1) * each
        cost = replace(cost, flops=len(rows) * cost.flops, seconds=total)
        progress = self.announce(f"Width {cost.width:.0f}", cost, budget)
        counts: list[Evaluation[Table]] = []
        for row in rows:
            plan = evaluator.prepare(_network(paths, row, size, budget).network) if counts else plan
            counts.append(plan.evaluate(budget))
            progress.advance(each)
        return job.joined(counts)

    def _summed(self, seconds: float, budget: Budget) -> tuple[Paths, Eliminated | None]:
        """Return the sum over paths, and the network of the first row if any factor is left."""
        job, program = self.job, cancel_gauge(self.job.program, budget)
        others, size = _others(program, math.inf, budget), len(job.program.ops) + program.num_qubits
        budget.require("The quadratic form", 0, form_bytes(program.num_qubits + 3 * others))
        trial = budget.within(0.1 + _LONGEST_TRY * seconds) if others > _FEW_OTHERS else budget
        paths, row = Paths(job.initial), job.rows[0].tolist()
        with suppress(TooExpensiveError):
            if paths.apply(program, trial):
                return paths, _network(paths, row, size, trial) if paths.total.factors else None
        budget.check()
        raise TooExpensiveError(_TOO_MANY)


class CliffordAverages(Method[AverageJob]):
    """Pulls the words back through the Clifford gates, and measures them in the rest."""

    name, job_type, exact = "Clifford", AverageJob, True

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        job = self.job
        steps = len(job.program.ops) + 10 * len(job.words) + 100
        return 2 * job.rows * timings.TABLEAU_GATE_SECONDS * steps

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        job, budget, seconds = self.job, evaluator.budget, self.forecast(evaluator) / 2
        budget.require("The tableau", 0, form_bytes(2 * job.program.num_qubits))
        _wait_by_odds(job.program, seconds, budget)
        # Many parameters are worth binding only if they are all round angles.
        turns = (np.asarray(column) * (16 / np.pi) for column in job.values.values())
        if not all(np.abs(each - np.round(each)).max() < 1e-9 for each in turns):
            _others(job.program, _MOST_ROTATIONS, budget)
        values = np.zeros((job.rows, len(job.words)))
        exponents, error = np.zeros(values.shape, np.int64), 0.0
        for row, program in enumerate(job.programs() if job.values else [job.program] * job.rows):
            circuits = _narrowed(cancel_gauge(program, budget), job, budget)
            costs = [_predicted(circuit) for circuit in circuits if circuit.program.ops]
            if costs:  # those are rough, and the narrow circuits' own plans may be far better
                least = sum([min(cost.seconds, cost.seconds**0.5) for cost in costs])
                budget.expect(budget.pace.real((job.rows - row) * (least + seconds / job.rows)))
            for circuit in circuits:
                error = max(error, _measure(circuit, values[row], exponents[row], job, evaluator))
        return Evaluation(Table(values, exponents), error)


def _has_few_others(program: Program, budget: Budget) -> bool:
    most = min(_FEW_OTHERS, _FEW_SHARE * len(program.ops))
    return count_others(program.ops, most, budget) is not None


def _wait_by_odds(program: Program, seconds: float, budget: Budget) -> bool:
    """Wait for the other routes unless a gain is likely, and return whether it is.

    Few other gates make it so, and a deep circuit is slow on any route.
    """
    likely = program.num_qubits <= _LONG_MASK and _has_few_others(program, budget)
    if not (likely or _is_deep(program)):
        budget.wait(_UNLIKELY * seconds)
    return likely


def _network(paths: Paths, row: list[int], size: int, budget: Budget) -> Eliminated:
    left = as_network(paths.projected(row, budget), size, budget)
    if left is None or not math.isfinite(left.flops):
        raise TooExpensiveError(_TOO_MANY)
    return left


def _has_tiny_entry(program: Program) -> bool:
    """Whether an entry is too small to be rounding. A change of basis would drown it in that."""
    moduli = (np.abs(gate.matrix) for gate in set(map(itemgetter(0), program.ops)))
    return any(((each > 0) & (each < _TINY)).any() for each in moduli)


def _is_deep(program: Program) -> bool:
    links = sum(map(len, map(itemgetter(1), program.ops))) - len(program.ops)
    return links >= _DEEP * program.num_qubits


def _others(program: Program, most: float, budget: Budget) -> int:
    """Return about how many gates are not Clifford, or give up if they are too many."""
    others = count_others(program.ops, min(most, _MOST_SHARE * len(program.ops)), budget)
    if others is None:
        raise TooExpensiveError(_TOO_MANY)
    return others


def _narrowed(program: Program, job: AverageJob, budget: Budget) -> list[NarrowCircuit]:
    _others(program, _MOST_ROTATIONS, budget)
    if _has_tiny_entry(program):
        raise TooExpensiveError("A gate has an entry that rounding would drown.")
    tableau = Tableau(program.num_qubits)
    if not tableau.extend(program.ops, budget) or len(tableau.rotations) > _MOST_ROTATIONS:
        raise TooExpensiveError(_TOO_MANY)
    return list(narrow_circuits(tableau, job.words, budget))


def _predicted(circuit: NarrowCircuit) -> CostReport:
    """Each gate that entangles can double the bond of the ket and of the bra, up to the state."""
    program, words = circuit.program, len(circuit.terms)
    entangling = sum([len(qubits) > 1 for _, qubits in program.ops])
    width = min(program.num_qubits, 2 * entangling + 1, 1000)
    steps = sum([len(qubits) for _, qubits in program.ops])
    if width == program.num_qubits:
        flops, setup = 2.0**width * (len(program.ops) + words), setup_seconds(steps // 4)
    else:
        flops, setup = 2.0**width * steps * words, words * setup_seconds(2 * steps)
    return CostReport(width, flops, 16 << width, setup + flops * timings.STATE_SECONDS)


def _measure(
    circuit: NarrowCircuit, values: Array, exponents: Array, job: AverageJob, evaluator: Evaluator
) -> float:
    """Fill in the averages of the words that a narrow circuit serves, and return their error."""
    words = list(dict.fromkeys([term.word for term in circuit.terms if term.word[0]]))
    places, found = {word: place for place, word in enumerate(words)}, None
    if words:
        narrow = AverageJob(circuit.program, words, atol=job.atol)
        found = solve(narrow, (StateAverages, LightCones), evaluator)
    for column, word, sign, exponent in circuit.terms:
        value = found.value.entry((0, places[word])) if found and word in places else Count(1.0)
        values[column], exponents[column] = sign * value.mantissa.real, exponent + value.exponent
    return found.error if found else 0.0
