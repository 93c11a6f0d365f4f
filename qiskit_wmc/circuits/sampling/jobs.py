"""What a way of sampling is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.program import Program
from qiskit_wmc.circuits.sampling.steps import SamplingStep
from tn_backend.engines import CostReport
from tn_backend.numbers import Array


@dataclass(frozen=True, eq=False)
class SamplingJob:
    """Shots of some wires.

    Attributes:
        steps: The operations that they depend on.
        num_wires: The number of all wires.
        wires: The measured wires, which are distinct.
        shots: The number of shots.
    """

    steps: Sequence[SamplingStep]
    num_wires: int
    wires: Sequence[int]
    shots: int

    @cached_property
    def experiment(self) -> Experiment:
        """The steps as an experiment."""
        return Experiment(self.num_wires, [(step.action.source, step.wires) for step in self.steps])

    @property
    def program(self) -> Program | None:
        """The steps as a unitary program, if none is a channel."""
        return self.experiment.program


class Samples(NamedTuple):
    """Independent shots.

    Attributes:
        bits: A row for each wire or classical bit, and a column for each shot.
        route: The name of the method that drew them.
        error: A bound on the total variation distance of each from the truth; 0 if exact.
    """

    bits: Array
    route: str
    error: float = 0.0


class SamplingOffer(NamedTuple):
    """The predicted cost of a route, and the function that draws by it."""

    cost: CostReport
    run: Callable[[np.random.Generator], Samples]
