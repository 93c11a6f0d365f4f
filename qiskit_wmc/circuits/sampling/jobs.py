"""What a way of sampling is asked, and the interface that each has."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from qiskit_wmc.circuits.dynamic.channel import NoisyOp
from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.passes.ladders import merge_ladders
from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.passes.undoing import logical
from qiskit_wmc.circuits.program import Program
from qiskit_wmc.circuits.sampling.steps import SamplingStep, relevant_steps
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import Job, Method
from tn_backend.engines import CostReport, Evaluation
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# All the shots of a circuit together may be told from true ones with at most this chance.
_JOB_DISTANCE = 1e-3


@dataclass(frozen=True, eq=False)
class SamplingJob(Job):
    """Shots of some wires.

    Attributes:
        steps: The operations that they depend on.
        num_wires: The number of all wires.
        wires: The measured wires, which are distinct.
        shots: The number of shots.
        seeded: Whether the user gave a seed.
        rounded: A bound on the total variation distance from the circuit to the steps.
        chain: The same job in a form for methods on chains, if that is another.
    """

    steps: Sequence[SamplingStep]
    num_wires: int
    wires: Sequence[int]
    shots: int
    seeded: bool = False
    rounded: float = 0.0
    chain: SamplingJob | None = None

    @property
    def wanted(self) -> str:
        return f"{self.shots:,} shots"

    @property
    def repeatable(self) -> bool:
        return self.seeded

    @property
    def tolerance(self) -> float:
        """The total variation distance that is allowed for one shot."""
        return _shot_distance(self.shots) - self.rounded

    def excess(self, result: Evaluation[Draw]) -> float:
        return float(result.error / self.tolerance)

    def remedy(self, seconds: float, size: float, budget: Budget) -> str:
        """Return the advice for work that the shots share evenly: none, if one shot is too much."""
        return "ask for fewer shots" if budget.allows(seconds / self.shots, size) else ""

    @cached_property
    def used(self) -> list[int]:
        """The wires that are measured or have a step."""
        return sorted({*self.wires, *(wire for step in self.steps for wire in step.wires)})

    @cached_property
    def experiment(self) -> Experiment:
        """The steps as an experiment."""
        return Experiment(self.num_wires, [(step.action.source, step.wires) for step in self.steps])

    @property
    def program(self) -> Program | None:
        """The steps as a unitary program, if none is a channel."""
        return self.experiment.program


Draw = Callable[[np.random.Generator, Evaluator], Array]
"""Gives independent shots: a row for each measured wire, and a column for each shot."""


class Sampler(Method[SamplingJob]):
    """A way to sample. Its result is a `Draw`, and a bound on the total variation distance.

    No shot is drawn until the solver has chosen: to keep those that came quickly would bias them.
    """

    job_type = SamplingJob
    per_shot: ClassVar[bool] = True
    """Whether drawing takes a time in proportion to the shots."""

    def ready(self, draw: Draw, cost: CostReport, budget: Budget) -> Evaluation[Draw]:
        """Return a prepared way to draw, once no other method looks quicker."""
        work = f"Drawing at width {cost.width:.0f}"
        remedy = self.job.remedy(cost.seconds, cost.peak_bytes, budget) if self.per_shot else ""
        budget.require(work, cost.seconds, cost.peak_bytes, remedy)
        self.plan = cost
        budget.wait(cost.seconds)
        return Evaluation(draw)


def sampling_job(
    experiment: Experiment, wires: Sequence[int], shots: int, budget: Budget, seeded: bool = False
) -> SamplingJob:
    """Return the job of measuring some wires of an experiment."""

    def job(ops: Sequence[NoisyOp], wires: Sequence[int]) -> SamplingJob:
        steps = relevant_steps(ops, wires, (), budget)
        return SamplingJob(steps, experiment.num_wires, wires, shots, seeded)

    def merged(program: Program) -> SamplingJob:
        program = remove_swaps(merge_ladders(program, budget), budget)
        return job(program.ops, [program.ends[wire] for wire in wires])

    if experiment.program is None:
        return job(experiment.ops, wires)
    program, error, _, chain = logical(experiment.program, _shot_distance(shots) / 4, budget)
    return replace(merged(program), rounded=error, chain=merged(chain) if chain else None)


def _shot_distance(shots: int) -> float:
    return _JOB_DISTANCE / max(shots, 1000)
