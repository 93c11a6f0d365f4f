"""The ways to sample. Each returns an offer, or `None` if the job is not for it.

`rival` is the time of the best offer so far, of which a route spends only a part on its own offer.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qiskit_wmc.circuits.dynamic.transfer import TransferNetworks, in_paulis
from qiskit_wmc.circuits.routes.mps import arrange
from qiskit_wmc.circuits.routes.updates import Updates
from qiskit_wmc.circuits.sampling.branches import Branches
from qiskit_wmc.circuits.sampling.branching import sample_by_branching
from qiskit_wmc.circuits.sampling.gate_by_gate import GateByGate
from qiskit_wmc.circuits.sampling.jobs import Samples, SamplingJob, SamplingOffer
from qiskit_wmc.circuits.sampling.ordering import branching_cost, narrow_order
from qiskit_wmc.circuits.sampling.steps import SamplingStep
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from tn_backend.engines import CostReport
from tn_backend.numbers import Array, draw
from tn_backend.runtime import Budget, timings
from tn_backend.states.dense import most_flips, state_cost

QUICK_SECONDS = 0.3
"""Beside an offer this quick, no route is asked that has to plan."""

# Nothing is truncated to save less time than this, nor so much that all the shots of a circuit
# together could be told from true ones with a greater chance than that.
_EXACT_SECONDS = 1.0
_JOB_DISTANCE = 1e-3
_TRIAL_SHOTS = 4
_TRIAL_SECONDS = 0.5
_WIDEST_STATE = 40
_MOST_OPEN_BITS = 20
# A basis state is drawn in two stages: a block of so many, and then one within it.
_BLOCK = 256


def by_branches(job: SamplingJob, evaluator: Evaluator, rival: float) -> SamplingOffer:
    """Offer to follow the shots through the steps, in their own order or in a narrower one."""
    budget, floor = evaluator.budget, len(job.steps) * timings.BRANCH_STEP_SECONDS
    quotes = [(branching_cost(job.steps, job.shots, budget), job.steps)]
    if quotes[0][0].seconds > 1.5 * floor + timings.NETWORK_SECONDS:
        narrow = narrow_order(job.steps, budget)
        quotes.append((branching_cost(narrow, job.shots, budget), narrow))
    cost, order = min(quotes, key=lambda quote: quote[0].seconds)
    if (seconds := min(cost.seconds, rival)) > QUICK_SECONDS + 4 * floor:
        for _, steps in quotes:
            tried = _trial(steps, job, min(seconds / 8, _TRIAL_SECONDS + floor), budget)
            if tried and tried.seconds < cost.seconds:
                cost, order = tried, steps
                break

    def run(generator: np.random.Generator) -> Samples:
        bits = sample_by_branching(order, job.num_wires, job.wires, job.shots, generator, budget)
        return Samples(bits, "branches")

    return SamplingOffer(cost, run)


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
        if (spent := spent + size) + 64 * size > most:
            raise TooExpensiveError("The trial is too wide.")

    with suppress(TooExpensiveError):
        generator = np.random.default_rng(0)
        sample_by_branching(steps, job.num_wires, [], _TRIAL_SHOTS, generator, budget, watch)
        seconds = len(steps) * timings.BRANCH_STEP_SECONDS + entries * timings.BRANCH_ENTRY_SECONDS
        return CostReport(width, 2 * entries, 64 << width, seconds)
    return None


def from_state(job: SamplingJob, evaluator: Evaluator, rival: float) -> SamplingOffer | None:
    """Offer to draw from the dense state of all the wires that have gates."""
    budget, used = evaluator.budget, sorted({*job.wires, *(w for s in job.steps for w in s.wires)})
    # Not `state_cost`, which depends on what is loaded: a seed must meet the same route each time.
    size = 2.0 ** min(len(used), _WIDEST_STATE)
    seconds = len(job.steps) * (2 * timings.ENCODING_SECONDS + size * timings.UPDATE_SECONDS)
    seconds += timings.LOAD_SECONDS + 4 * size * timings.TILE_SECONDS
    if job.program is None or len(used) > _WIDEST_STATE or seconds > rival:
        return None
    if any(step.action.kraus.shape[1] > 1 << most_flips(_WIDEST_STATE) for step in job.steps):
        return None
    program, native = job.program, evaluator.engine.native
    places = {wire: place for place, wire in enumerate(used)}

    def run(generator: np.random.Generator) -> Samples:
        state = Updates(program, places, budget).state(0, budget, native)
        blocks = state.view(float).reshape(-1, 2 * min(_BLOCK, len(state)))
        totals = np.einsum("ij,ij->i", blocks, blocks)[None]
        chosen = draw(totals, np.zeros(job.shots, np.intp), generator)
        distinct, rows = np.unique(chosen, return_inverse=True)
        within = draw(np.abs(blocks[distinct].view(complex)) ** 2, rows, generator)
        return Samples(
            _bits(chosen * _BLOCK + within, [places[w] for w in job.wires]), "state vector"
        )

    peak = state_cost(len(used), len(job.steps), budget, native).peak_bytes
    return SamplingOffer(CostReport(len(used), 2 * len(job.steps) * size, peak, seconds), run)


def from_distribution(job: SamplingJob, evaluator: Evaluator, rival: float) -> SamplingOffer | None:
    """Offer to work out the probability of every outcome of a noisy experiment."""
    if job.program is not None or len(job.wires) > _MOST_OPEN_BITS or rival < QUICK_SECONDS:
        return None
    budget = evaluator.budget
    quoting = evaluator.within(min(rival / 2, budget.left / 4))
    networks = TransferNetworks(job.experiment, job.wires, quoting.budget)
    projectors = in_paulis(map(np.diag, np.eye(2)))
    plan = quoting.prepare(networks.network(dict.fromkeys(job.wires[::-1], projectors)))

    def run(generator: np.random.Generator) -> Samples:
        weights = np.maximum(plan.evaluate(budget).value.to_array().reshape(1, -1), 0)
        drawn = draw(weights, np.zeros(job.shots, np.intp), generator)
        return Samples(_bits(drawn, range(len(job.wires))), "distribution")

    return SamplingOffer(plan.cost(budget), run)


def gate_by_gate(job: SamplingJob, evaluator: Evaluator, rival: float) -> SamplingOffer | None:
    """Offer to draw a few wires anew after every few gates, from amplitudes."""
    if rival < QUICK_SECONDS + 4 * len(job.steps) * timings.BRANCH_STEP_SECONDS:
        return None
    sampler, budget = GateByGate(job, evaluator), evaluator.budget
    if (setup := sampler.setup_seconds()) > min(rival / 2, budget.left):
        return None
    if evaluator.engine.replaceable:
        cost = sampler.cost(evaluator.within(min(rival / 2, budget.left / 4)), rival)
    else:  # another counter's time cannot be predicted
        cost = CostReport(0, 0, 0, setup)
    return SamplingOffer(cost, lambda generator: Samples(sampler.sample(generator), "gate by gate"))


def from_chain(job: SamplingJob, evaluator: Evaluator, rival: float) -> SamplingOffer | None:
    """Offer to draw from a truncated matrix product state, if that can be found in good time.

    Bonds grow unforeseeably, so the evolution is run here, and stopped when it falls behind.
    """
    budget = evaluator.budget.within(min(rival, evaluator.budget.left) / 2)
    bonds = sum(len(step.wires) - 1 for step in job.steps)
    if (
        job.program is None
        or rival < _EXACT_SECONDS
        or bonds * timings.MPS_STEP_SECONDS > budget.left
    ):
        return None
    if (swept := arrange(job.program, budget)) is None:
        return None
    tolerance = _JOB_DISTANCE / max(job.shots, 1000)
    evolution = swept.evolution([0] * job.num_wires, tolerance, budget)
    evolution.pilot(QUICK_SECONDS / 3, budget)
    cost = evolution.cost(vectors=job.shots * job.num_wires)
    if not budget.allows(cost.seconds, cost.peak_bytes):
        return None
    state = evolution.finish(budget)
    left = evolution.cost(vectors=job.shots * job.num_wires).seconds - evolution.cost().seconds

    def run(generator: np.random.Generator) -> Samples:
        bits = state.sample(job.shots, generator, evaluator.budget)
        # The distance between two distributions is at most that between their states.
        return Samples(
            bits.T[[swept.sites[w] for w in job.wires]], "matrix product state", state.error
        )

    return SamplingOffer(replace(cost, seconds=left), run) if state.error <= tolerance else None


def _bits(indices: Array, places: Sequence[int]) -> Array:
    bits = np.empty((len(places), len(indices)), np.uint8)
    for row, place in zip(bits, places):
        row[:] = indices >> place & 1
    return bits
