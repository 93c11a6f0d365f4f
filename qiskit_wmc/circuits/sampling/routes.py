"""The ways to sample. Their forecasts rest on no clock and on nothing that is loaded."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qiskit_wmc.circuits.clifford import count_others, measurement
from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.dynamic.transfer import TransferNetworks, in_paulis
from qiskit_wmc.circuits.passes.undoing import with_bound
from qiskit_wmc.circuits.routes.mps.methods import chain_forecast, on_chain
from qiskit_wmc.circuits.routes.updates import Updates
from qiskit_wmc.circuits.routes.wiring import setup_seconds
from qiskit_wmc.circuits.sampling.branches import Branches
from qiskit_wmc.circuits.sampling.branching import sample_by_branching
from qiskit_wmc.circuits.sampling.gate_by_gate import GateByGate
from qiskit_wmc.circuits.sampling.jobs import Draw, Sampler, SamplingJob, sampling_job
from qiskit_wmc.circuits.sampling.ordering import branching_cost, narrow_order
from qiskit_wmc.circuits.sampling.steps import SamplingStep
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import solve
from tn_backend.engines import CostReport, Evaluation
from tn_backend.numbers import Array, draw
from tn_backend.runtime import Budget, timings
from tn_backend.states.dense import most_flips, state_cost

# A few shots are followed to see how wide they are, unless all take less than the first time. That
# trial gets the second, or the third as a share of the forecast.
_QUICK_SECONDS, _TRIAL_SECONDS, _TRIAL_SHARE = 0.3, 0.5, 1 / 8
# The odds against a gain from the Clifford gates, unless nearly all are such.
_UNLIKELY = 100
_TRIAL_SHOTS = 4
_WIDEST_STATE = 40
_MOST_OPEN_BITS = 20
# A basis state is drawn in two stages: a block of so many, and then one within it.
_BLOCK = 256


class ByBranches(Sampler):
    """Follows the shots through the steps, in their own order or in a narrower one."""

    name, exact = "branches", True

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return len(self.job.steps) * timings.BRANCH_STEP_SECONDS

    def run(self, evaluator: Evaluator) -> Evaluation[Draw]:
        job, budget, floor = self.job, evaluator.budget, self.forecast(evaluator)
        quotes = [(branching_cost(job.steps, job.shots, budget), job.steps)]
        if quotes[0][0].seconds > 1.5 * floor + timings.NETWORK_SECONDS:
            narrow = narrow_order(job.steps, budget)
            quotes.append((branching_cost(narrow, job.shots, budget), narrow))
        cost, order = min(quotes, key=lambda quote: quote[0].seconds)
        if cost.seconds > _QUICK_SECONDS + 4 * floor:
            budget.expect_at_least(_QUICK_SECONDS + 4 * floor)
            seconds = min(_TRIAL_SHARE * cost.seconds, _TRIAL_SECONDS + floor)
            for _, steps in quotes:
                if (tried := _trial(steps, job, seconds, budget)) and tried.seconds < cost.seconds:
                    cost, order = tried, steps
                    break

        def shots(generator: np.random.Generator, evaluator: Evaluator) -> Array:
            measured = job.num_wires, job.wires, job.shots
            return sample_by_branching(order, *measured, generator, evaluator.budget)

        return self.ready(shots, cost, budget)


def _trial(
    steps: Sequence[SamplingStep], job: SamplingJob, seconds: float, budget: Budget
) -> CostReport | None:
    """Measure the width of a few shots, which is less than predicted where gates undo each other.

    These shots are thrown away: to keep those that happened to be cheap would bias the sample.
    """
    most, spent, entries, width = seconds / timings.BRANCH_ENTRY_SECONDS, 0, 0.0, 0

    def watch(branches: Branches) -> None:
        nonlocal spent, entries, width
        width, size = max(width, len(branches.live)), branches.state.size
        entries += job.shots << len(branches.live) if branches.state.shape[-1] > 1 else size
        budget.pace.count(timings.BRANCH_STEP_SECONDS + size * timings.BRANCH_ENTRY_SECONDS)
        if (spent := spent + size) + 64 * size > most:
            raise TooExpensiveError("The trial is too wide.")

    with suppress(TooExpensiveError):
        generator = np.random.default_rng(0)
        sample_by_branching(steps, job.num_wires, [], _TRIAL_SHOTS, generator, budget, watch)
        seconds = len(steps) * timings.BRANCH_STEP_SECONDS + entries * timings.BRANCH_ENTRY_SECONDS
        return CostReport(width, 2 * entries, 64 << width, seconds)
    return None


class FromState(Sampler):
    """Draws from the dense state of all the wires that have gates."""

    name, exact, per_shot = "state vector", True, False

    def applies(self) -> bool:
        return self.job.program is not None

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        size = 2.0 ** min(len(self.job.used), 999)
        seconds = len(self.job.steps) * (
            2 * timings.ENCODING_SECONDS + size * timings.UPDATE_SECONDS
        )
        return seconds / 2 + 4 * size * timings.TILE_SECONDS + 10 * timings.NETWORK_SECONDS

    def run(self, evaluator: Evaluator) -> Evaluation[Draw]:
        job, used, native = self.job, self.job.used, evaluator.engine.native
        if any(step.action.kraus.shape[1] > 1 << most_flips(_WIDEST_STATE) for step in job.steps):
            raise TooExpensiveError("A gate is too wide for it.")
        program, places = job.program, {wire: place for place, wire in enumerate(used)}
        assert program is not None

        def shots(generator: np.random.Generator, evaluator: Evaluator) -> Array:
            state = Updates(program, places, evaluator.budget).state(0, evaluator.budget, native)
            blocks = state.view(float).reshape(-1, 2 * min(_BLOCK, len(state)))
            totals = np.einsum("ij,ij->i", blocks, blocks)[None]
            chosen = draw(totals, np.zeros(job.shots, np.intp), generator)
            distinct, rows = np.unique(chosen, return_inverse=True)
            within = draw(np.abs(blocks[distinct].view(complex)) ** 2, rows, generator)
            return _bits(chosen * _BLOCK + within, [places[w] for w in job.wires])

        width, seconds = min(len(used), 999), self.forecast(evaluator)
        peak = 16 << width
        if width <= _WIDEST_STATE:
            peak = state_cost(width, len(job.steps), evaluator.budget, native).peak_bytes
        cost = CostReport(len(used), 2.0 * len(job.steps) * 2.0**width, peak, seconds)
        return self.ready(shots, cost, evaluator.budget)


class FromDistribution(Sampler):
    """Works out the probability of every outcome of a noisy experiment."""

    name, exact, per_shot = "distribution", True, False

    def applies(self) -> bool:
        return self.job.program is None and len(self.job.wires) <= _MOST_OPEN_BITS

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return setup_seconds(4 * len(self.job.steps)) + timings.LOAD_SECONDS

    def run(self, evaluator: Evaluator) -> Evaluation[Draw]:
        job, budget = self.job, evaluator.budget
        networks = TransferNetworks(job.experiment, job.wires, budget)
        projectors = in_paulis(map(np.diag, np.eye(2)))
        plan = evaluator.prepare(networks.network(dict.fromkeys(job.wires[::-1], projectors)))

        def shots(generator: np.random.Generator, evaluator: Evaluator) -> Array:
            table = plan.evaluate(evaluator.budget).within(job.tolerance / 2 ** len(job.wires))
            weights = np.maximum(table.to_array().reshape(1, -1), 0)
            return _bits(
                draw(weights, np.zeros(job.shots, np.intp), generator), range(len(job.wires))
            )

        return self.ready(shots, plan.cost(budget), budget)


class FromAmplitudes(Sampler):
    """Draws a few wires anew after every few gates, from amplitudes."""

    name, exact, general = "gate by gate", True, True

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return setup_seconds(4 * len(self.job.steps)) + timings.LOAD_SECONDS

    def run(self, evaluator: Evaluator) -> Evaluation[Draw]:
        sampler, budget = GateByGate(self.job, evaluator), evaluator.budget
        cost = CostReport(0, 0, 0, sampler.setup_seconds())
        budget.require("Building its networks", cost.seconds)
        if evaluator.engine.replaceable:  # another counter's time cannot be predicted
            cost = sampler.cost(evaluator)
        return self.ready(sampler.sample, cost, budget)


class FromChain(Sampler):
    """Draws from a truncated matrix product state."""

    name = "matrix product state"

    def applies(self) -> bool:
        return self.job.program is not None

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        assert self.job.program is not None
        return chain_forecast(self.job.program, evaluator.budget, to_beat)

    def run(self, evaluator: Evaluator) -> Evaluation[Draw]:
        job, budget = self.job, evaluator.budget
        assert job.program is not None
        swept = on_chain(job.program, budget)
        evolution = swept.evolution([0] * job.num_wires, job.tolerance, budget)

        def drawing() -> CostReport:
            whole = evolution.cost(vectors=job.shots * job.num_wires)
            return replace(whole, seconds=whole.seconds - evolution.cost().seconds)

        state = evolution.finish(budget, after=drawing().seconds)

        def shots(generator: np.random.Generator, evaluator: Evaluator) -> Array:
            bits = state.sample(job.shots, generator, evaluator.budget)
            return bits.T[[swept.sites[wire] for wire in job.wires]]

        # The distance between two distributions is at most that between their states.
        return replace(self.ready(shots, drawing(), budget), error=state.error, kind="bound")


class ThroughCliffords(Sampler):
    """Tosses coins for the Clifford gates, and samples a narrow circuit for the rest."""

    name, exact = "Clifford", True

    def applies(self) -> bool:
        return self.job.program is not None

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return len(self.job.steps) * timings.BRANCH_STEP_SECONDS + 5 * timings.NETWORK_SECONDS

    def run(self, evaluator: Evaluator) -> Evaluation[Draw]:
        job, budget = self.job, evaluator.budget
        assert job.program is not None
        if count_others(job.program.ops, len(job.steps) / 8, budget) is None:
            budget.wait(_UNLIKELY * self.forecast(evaluator))
        changed = {wire for step in job.steps for wire in step.changed}
        reduced = measurement(job.program, job.wires, budget)
        if reduced is None or reduced.program.num_qubits >= len(changed):
            raise TooExpensiveError("Too many gates are not Clifford gates.")
        narrow = Experiment(reduced.program.num_qubits, [*reduced.program.ops])
        rest = sampling_job(narrow, reduced.qubits, job.shots, budget)
        inner = solve(rest, (FromState, ByBranches), evaluator).value

        def shots(generator: np.random.Generator, evaluator: Evaluator) -> Array:
            return reduced.outcomes(inner(generator, evaluator).T, generator).T

        return with_bound(Evaluation(shots), rest.rounded)


def _bits(indices: Array, places: Sequence[int]) -> Array:
    bits = np.empty((len(places), len(indices)), np.uint8)
    for row, place in zip(bits, places):
        row[:] = indices >> place & 1
    return bits
