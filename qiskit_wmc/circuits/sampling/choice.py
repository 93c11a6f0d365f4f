"""Choosing how to sample an experiment, by predicted cost."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from qiskit_wmc.circuits.clifford import measurement
from qiskit_wmc.circuits.dynamic.experiment import Experiment, unfinished_loop
from qiskit_wmc.circuits.dynamic.logic import TRUE, state_of, wire_of
from qiskit_wmc.circuits.passes.ladders import merge_ladders
from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.passes.translations import chain_depth
from qiskit_wmc.circuits.sampling import routes
from qiskit_wmc.circuits.sampling.jobs import Samples, SamplingJob, SamplingOffer
from qiskit_wmc.circuits.sampling.steps import relevant_steps
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from tn_backend.runtime import Budget, timings

SamplingRoute = Callable[[SamplingJob, Evaluator, float], SamplingOffer | None]

_PLAIN = (routes.from_state, routes.by_branches)
# From so many gates on each bond, planning amplitudes takes longer than evolving the chain.
_DEEP_CHAIN = 8
# For each shot, beside a few copies of each of its bits.
_SHOT_BYTES = 96


def sample_clbits(
    experiment: Experiment, shots: int, generator: np.random.Generator, evaluator: Evaluator
) -> Samples:
    """Return samples of the classical bits, by the cheapest route."""
    budget, signals = evaluator.budget, [*experiment.clbits, experiment.unfinished]
    wires = sorted({wire_of(signal) for signal in signals if signal > TRUE})
    size = shots * (experiment.num_wires + 3 * len(signals) + _SHOT_BYTES)
    budget.require(f"Keeping {shots:,} shots", 0, size, "ask for fewer")
    job = _job(experiment, wires, shots, budget)
    asked = ROUTES if evaluator.engine.replaceable else [routes.gate_by_gate]
    offer = _best_offer(job, evaluator, asked)
    if offer is None:
        raise budget.refusal(f"No way was found to draw {shots:,} shots", "ask for fewer")
    work = f"Drawing {shots:,} shots at width {offer.cost.width:.0f}"
    budget.require(work, offer.cost.seconds, offer.cost.peak_bytes, "ask for fewer")
    samples = offer.run(generator)
    # A constant reads a row of zeros, which comes last.
    places = {wire: row for row, wire in enumerate(wires)}
    rows = [places.get(wire_of(signal), -1) for signal in signals]
    flips = np.array([1 - state_of(signal) for signal in signals], np.uint8)
    bits = np.vstack([samples.bits, np.zeros(shots, np.uint8)])[rows] ^ flips[:, None]
    if unfinished := np.count_nonzero(bits[-1]):
        raise unfinished_loop(f"in {unfinished} of {shots} shots")
    return samples._replace(bits=bits[:-1])


def _job(experiment: Experiment, wires: Sequence[int], shots: int, budget: Budget) -> SamplingJob:
    ops = experiment.ops
    if (program := experiment.program) is not None:
        program = remove_swaps(merge_ladders(program, budget), budget)
        ops, wires = [*program.ops], [program.ends[wire] for wire in wires]
    return SamplingJob(relevant_steps(ops, wires, (), budget), experiment.num_wires, wires, shots)


def _best_offer(
    job: SamplingJob, evaluator: Evaluator, asked: Sequence[SamplingRoute], rival: float = math.inf
) -> SamplingOffer | None:
    """Return the quickest offer that fits in memory and beats `rival`, or else the quickest."""
    best = None
    for route in asked:
        evaluator.budget.check()
        with suppress(TooExpensiveError):
            if (offer := route(job, evaluator, rival)) is None:
                continue
            if offer.cost.seconds < rival and evaluator.budget.allows(0, offer.cost.peak_bytes):
                best, rival = offer, offer.cost.seconds
            elif rival == math.inf and not (best and best.cost.seconds < offer.cost.seconds):
                best = offer
    return best


def _through_cliffords(
    job: SamplingJob, evaluator: Evaluator, rival: float
) -> SamplingOffer | None:
    """Offer to toss coins for the Clifford gates, and to sample a narrow circuit for the rest."""
    budget = evaluator.budget
    if job.program is None or rival < 8 * len(job.steps) * timings.BRANCH_STEP_SECONDS + 0.02:
        return None
    reduced = measurement(job.program, job.wires, budget.within(min(rival / 2, budget.left / 4)))
    if reduced is None or reduced.program.num_qubits >= len(
        {w for s in job.steps for w in s.changed}
    ):
        return None
    narrow = Experiment(reduced.program.num_qubits, [*reduced.program.ops])
    inner = _best_offer(_job(narrow, reduced.qubits, job.shots, budget), evaluator, _PLAIN)
    if inner is None:
        return None

    def run(generator: np.random.Generator) -> Samples:
        return Samples(reduced.outcomes(inner.run(generator).bits.T, generator).T, "Clifford")

    return SamplingOffer(inner.cost, run)


def _of_any_width(job: SamplingJob, evaluator: Evaluator, rival: float) -> SamplingOffer | None:
    """Return the better of two offers, either of which may take seconds to make in vain."""
    asked = [routes.gate_by_gate, routes.from_chain]
    if rival > routes.QUICK_SECONDS and job.program is not None:
        deep = chain_depth(job.program, evaluator.budget) >= _DEEP_CHAIN
        asked = asked[::-1] if deep else asked
    return _best_offer(job, evaluator, asked, rival)


# Those that are quick to make an offer come first.
ROUTES: Sequence[SamplingRoute] = (
    *_PLAIN,
    _through_cliffords,
    routes.from_distribution,
    _of_any_width,
)
