"""Gradients from truncated matrix product states, by the adjoint method.

With ψ the state after a gate and λ the observable's image taken back to there, the derivative in
the gate's angle is 2 Im⟨λ|G|ψ⟩. Over the slot's `rate`, it is off by at most the sum of the errors
of the two states.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from qiskit_wmc.circuits.gradients.jobs import GradientJob
from qiskit_wmc.circuits.program import Columns, Gate, GateStack, Op
from qiskit_wmc.circuits.routes.mps.arrangement import SweptCircuit
from qiskit_wmc.circuits.routes.mps.methods import (
    chain_forecast,
    felt_program,
    on_chain,
    site_products,
)
from qiskit_wmc.circuits.routes.mps.unitaries import local_tensors
from qiskit_wmc.circuits.routes.products import LONGEST_RUN, Products
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import Method
from tn_backend.engines import Evaluation
from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.mps import GateSweep, LocalUnitary, overlaps_backward, sum_of_products

# The way back takes two states, one of them wider, and so about this many times the way there.
_BACKWARD_COST = 4
# Both states inherit the error of the way there, and the way back must be able to drop what that
# has left behind. So it gets only this share of the tolerance.
_FORWARD_SHARE = 1 / 16

# The number of a sweep, and of a unitary in it.
_Place = tuple[int, int]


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
            chain = job.memory[_Chain] = _Chain(job, budget)
        swept, tolerance = chain.bound(job.values, budget), job.atol / chain.norm
        evolution = swept.evolution([0] * len(swept.sites), _FORWARD_SHARE * tolerance, budget)
        state = evolution.finish(budget, 1 + _BACKWARD_COST)
        seconds = _BACKWARD_COST * evolution.cost().seconds
        value, found, error = overlaps_backward(
            state, chain.observable, swept.sweeps, chain.probes, tolerance, seconds, budget
        )
        result = np.concatenate([[value], chain.gradient(job.values, found)])
        obstacle = "The rounding of its states is above the tolerance."
        return Evaluation(result, chain.norm * error, "bound", obstacle=obstacle)


class _Chain:
    """A program with slots in sweeps, in which each run of gates on one site is one unitary.

    Attributes:
        observable: The weighted sum of the words.
        probes: What to measure after each unitary that has slots: for a wide gate its generator
            over half its rate, and for a run its site.
        norm: A bound on the norm of each generator.
    """

    def __init__(self, job: GradientJob, budget: Budget) -> None:
        swept = on_chain(felt_program(job.program, job.words, budget), budget)
        terms = list(zip(job.weights.tolist(), site_products(job.words, swept.sites)))
        self.observable = sum_of_products(terms, len(swept.sites), budget)
        self._swept, self._rows = swept, [list[LocalUnitary]() for _ in swept.sweeps]
        self.probes, self.norm = dict[_Place, LocalUnitary | int](), 1
        self._runs: dict[_Place, list[Gate]] = {}
        # By the size of their matrices, the wide gates with slots, and their sites from the first.
        self._wide: dict[int, dict[_Place, Op]] = defaultdict(dict)
        tensors, probe = cache(local_tensors), cache(_probe)
        for number, (sweep, ops, row) in enumerate(zip(swept.sweeps, swept.ops, self._rows)):
            for unitary, (gate, sites) in budget.watch(zip(sweep.unitaries, ops)):
                run, place = self._runs.get((number, len(row) - 1), []), (number, len(row))
                if 0 < len(run) < LONGEST_RUN and sites == (row[-1].first,):
                    run.append(gate if gate.slot else Gate(gate.dense))
                    continue
                row.append(unitary)
                if gate.slot and len(sites) == 1:
                    self._runs[place], self.probes[place] = [gate], unitary.first
                elif gate.slot:
                    offsets = tuple([site - unitary.first for site in sites])
                    self._wide[len(gate.matrix)][place] = gate, offsets
                    self.probes[place] = unitary._replace(tensors=tensors(probe(gate), offsets))
                    self.norm = max(self.norm, 1 + bool(gate.controls))
        self._products = Products([*self._runs.values()]) if self._runs else None
        self._stacks = [GateStack([g for g, _ in own.values()]) for own in self._wide.values()]

    def bound(self, values: Columns, budget: Budget) -> SweptCircuit:
        """Return the circuit with its slots filled."""
        filled: dict[_Place, list[Array]] = {}
        if products := self._products:
            [matrices] = products.products(products.stack.matrices(values, 1))
            filled = {place: [matrix] for place, matrix in zip(self._runs, matrices)}
        for stack, own in zip(self._stacks, self._wide.values()):
            [matrices] = stack.matrices(values, 1)
            for matrix, (place, (gate, offsets)) in budget.watch(zip(matrices, own.items())):
                filled[place] = local_tensors(Gate(matrix, gate.controls, gate.parity), offsets)
        rows = [list(row) for row in self._rows]
        for (sweep, n), tensors in filled.items():
            first, last, _ = rows[sweep][n]
            rows[sweep][n] = LocalUnitary(first, last, tensors)
        sweeps = [GateSweep(row, sweep.rightward) for row, sweep in zip(rows, self._swept.sweeps)]
        return replace(self._swept, sweeps=sweeps)

    def gradient(self, values: Columns, found: Mapping[_Place, Array]) -> Array:
        """Return the gradient in the parameters, from what the probes have measured."""
        total = np.zeros(len(values))
        if products := self._products:
            [matrices] = products.stack.matrices(values, 1)
            total += products.gradient(values, matrices, np.array([found[p] for p in self._runs]))
        for stack, own in zip(self._stacks, self._wide.values()):
            total += stack.gradient(values, np.array([found[place] for place in own]).imag)
        return total


def _probe(gate: Gate) -> Gate:
    """Controls leave the identity elsewhere, so it is added everywhere: ⟨λ|ψ⟩ is real."""
    assert gate.slot
    generator = 2 * gate.slot.generator / gate.slot.rate + 0j
    return Gate(
        generator + np.eye(len(generator)) * bool(gate.controls), gate.controls, gate.parity
    )
