"""Shots of the classical bits of an experiment."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qiskit_wmc.circuits.dynamic.experiment import Experiment, unfinished_loop
from qiskit_wmc.circuits.dynamic.logic import TRUE, state_of, wire_of
from qiskit_wmc.circuits.methods import METHODS, with_chain
from qiskit_wmc.circuits.passes.undoing import with_bound
from qiskit_wmc.circuits.sampling.frames import pauli_frames
from qiskit_wmc.circuits.sampling.jobs import sampling_job
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import solve
from tn_backend.engines import Evaluation
from tn_backend.numbers import Array

# For each shot, beside a few copies of each of its bits.
_SHOT_BYTES = 96


def sample_clbits(
    experiment: Experiment,
    shots: int,
    generator: np.random.Generator,
    evaluator: Evaluator,
    seeded: bool = True,
) -> Evaluation[Array]:
    """Return a row for each classical bit, with a column for each shot.

    The error bounds the total variation distance of a shot from the truth. If the generator was
    `seeded`, the method is chosen by counted work and not by the clock, so that the shots repeat.
    """
    budget, signals = evaluator.budget, [*experiment.clbits, experiment.unfinished]
    wires = sorted({wire_of(signal) for signal in signals if signal > TRUE})
    size = shots * (experiment.num_wires + 3 * len(signals) + _SHOT_BYTES)
    budget.require(f"Keeping {shots:,} shots", 0, size, "ask for fewer")
    frames = pauli_frames(experiment, wires, budget)
    sampled = (frames.ideal, frames.sampled) if frames else (experiment, wires)
    job = sampling_job(*sampled, shots, budget, seeded)
    chosen = with_bound(solve(job, with_chain(METHODS, job.chain), evaluator), job.rounded)
    drawn = chosen.value(generator, evaluator)
    if frames:
        drawn = frames.apply(drawn, generator, budget)
    # A constant reads a row of zeros, which comes last.
    places = {wire: row for row, wire in enumerate(wires)}
    rows = [places.get(wire_of(signal), -1) for signal in signals]
    flips = np.array([1 - state_of(signal) for signal in signals], np.uint8)
    bits = np.vstack([drawn, np.zeros(shots, np.uint8)])[rows] ^ flips[:, None]
    if unfinished := np.count_nonzero(bits[-1]):
        raise unfinished_loop(f"in {unfinished} of {shots} shots")
    found: Evaluation[Array] = replace(chosen, value=bits[:-1])
    return found
