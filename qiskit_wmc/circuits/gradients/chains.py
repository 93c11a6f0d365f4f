"""Gradients from truncated matrix product states, by the adjoint method.

With ψ the state after a gate and λ the observable's image taken back to there, the derivative in
the gate's angle is 2 Im⟨λ|G|ψ⟩. Over the slot's `rate`, it is off by at most the sum of the errors
of the two states.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from qiskit_wmc.circuits.gradients.jobs import GradientJob
from qiskit_wmc.circuits.program import Columns, Gate, GateStack
from qiskit_wmc.circuits.routes.mps.arrangement import SweptCircuit
from qiskit_wmc.circuits.routes.mps.methods import (
    chain_forecast,
    felt_program,
    on_chain,
    site_products,
)
from qiskit_wmc.circuits.routes.mps.unitaries import local_tensors
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import Method
from tn_backend.engines import Evaluation
from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.mps import GateSweep, LocalUnitary, overlaps_backward

# The way back takes two states, one of them wider, and so about this many times the way there.
_BACKWARD_COST = 4
# Both states inherit the error of the way there, and the way back must be able to drop what that
# has left behind. So it gets only this share of the tolerance.
_FORWARD_SHARE = 1 / 16


class ChainGradient(Method[GradientJob]):
    """One evolution forward, and two back."""

    name, job_type = "matrix product state", GradientJob

    def applies(self) -> bool:
        return self.job.atol > 0

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        passes = 1 + _BACKWARD_COST
        return passes * chain_forecast(self.job.program, evaluator.budget, to_beat / passes)

    def run(self, evaluator: Evaluator) -> Evaluation[Array]:
        job, budget = self.job, evaluator.budget
        if (chain := job.memory.get(_Chain)) is None:
            swept = on_chain(felt_program(job.program, job.words, budget), budget)
            chain = job.memory[_Chain] = _Chain(swept, budget)
        swept, tolerance = chain.bound(job.values, budget), job.atol / chain.norm
        evolution = swept.evolution([0] * len(swept.sites), _FORWARD_SHARE * tolerance, budget)
        state = evolution.finish(budget, 1 + _BACKWARD_COST)
        seconds = _BACKWARD_COST * evolution.cost().seconds
        terms = list(zip(job.weights.tolist(), site_products(job.words, swept.sites)))
        found, error = overlaps_backward(
            state, terms, swept.sweeps, chain.probes, tolerance, seconds, budget
        )
        gradient = chain.gradient(job.values, found[1:].imag)
        result = np.concatenate([[found[0].real], gradient])
        obstacle = "The rounding of its states is above the tolerance."
        return Evaluation(result, chain.norm * error, "bound", obstacle=obstacle)


class _Chain:
    """A program with slots in sweeps.

    Attributes:
        probes: By the sweep and the place in it of each slot, its generator over half its rate.
        norm: A bound on the norm of each probe.
    """

    def __init__(self, swept: SweptCircuit, budget: Budget) -> None:
        self._swept, self.probes = swept, dict[tuple[int, int], LocalUnitary]()
        self._gates: dict[int, list[tuple[int, int, int, Gate, tuple[int, ...]]]] = defaultdict(
            list
        )
        tensors, probe, self.norm = cache(local_tensors), cache(_probe), 1
        for sweep, ops in enumerate(swept.ops):
            for place, (gate, sites) in enumerate(budget.watch(ops)):
                if gate.slot:
                    first = min(sites)
                    offsets = tuple([site - first for site in sites])
                    entry = len(self.probes), sweep, place, gate, offsets
                    self._gates[len(gate.matrix)].append(entry)
                    own = tensors(probe(gate), offsets)
                    self.probes[sweep, place] = LocalUnitary(first, max(sites), own)
                    self.norm = max(self.norm, 1 + bool(gate.controls))
        self._stacks = [GateStack([each[3] for each in own]) for own in self._gates.values()]

    def bound(self, values: Columns, budget: Budget) -> SweptCircuit:
        """Return the circuit with its slots filled."""
        rows = [list(sweep.unitaries) for sweep in self._swept.sweeps]
        for stack, own in zip(self._stacks, self._gates.values()):
            [matrices] = stack.matrices(values, 1)
            for matrix, (_, sweep, place, gate, offsets) in budget.watch(zip(matrices, own)):
                tensors = local_tensors(Gate(matrix, gate.controls, gate.parity), offsets)
                rows[sweep][place] = rows[sweep][place]._replace(tensors=tensors)
        sweeps = [GateSweep(row, sweep.rightward) for row, sweep in zip(rows, self._swept.sweeps)]
        return replace(self._swept, sweeps=sweeps)

    def gradient(self, values: Columns, derivatives: Array) -> Array:
        """Return the gradient in the parameters, from a derivative for each probe."""
        total = np.zeros(len(values))
        for stack, own in zip(self._stacks, self._gates.values()):
            total += stack.gradient(values, derivatives[[each[0] for each in own]])
        return total


def _probe(gate: Gate) -> Gate:
    """Controls leave the identity elsewhere, so it is added everywhere: ⟨λ|ψ⟩ is real."""
    assert gate.slot
    generator = 2 * gate.slot.generator / gate.slot.rate + 0j
    return Gate(
        generator + np.eye(len(generator)) * bool(gate.controls), gate.controls, gate.parity
    )
