"""Quantum chains, rings and ladders: Trotter products, swept along space and extrapolated."""

from __future__ import annotations

import functools
import math
import operator
from collections import Counter

import numpy as np

from qiskit_wmc.operators import PauliSum, Term
from qiskit_wmc.thermal.compress.chain_series import ChainSeries, chain_counts
from qiskit_wmc.thermal.compress.derivatives import differentiating
from qiskit_wmc.thermal.compress.gates import NUMBERS
from qiskit_wmc.thermal.compress.solver import RowSolver, carried_rows
from qiskit_wmc.thermal.compress.tracks import QubitLine
from qiskit_wmc.thermal.compress.world_lines import column_plan, world_lines
from qiskit_wmc.thermal.stencil import Stencil
from qiskit_wmc.thermal.tasks import Task
from qiskit_wmc.thermal.trotter.extrapolation import likely_steps
from tn_backend.engines import CostReport
from tn_backend.engines.boundary import SETTLING_ROWS, LevelMeasure, Rows, RowShapes, averaging
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, timings


class ChainSolver(RowSolver):
    """A qubit Hamiltonian that has been laid along a line."""

    def __init__(self, task: Task, h: PauliSum, chain: QubitLine) -> None:
        super().__init__(task, h.constant)
        self._h, self._chain = h, chain

    def _log_z_cost(self, beta: float, rtol: float, members: int) -> CostReport:
        chain, frequency = self._chain, self._frequency(beta)
        counts = likely_steps(chain_counts(frequency), frequency, len(chain.sites), rtol)
        # The cost is linear in the length of a row, so a stretch of the longest stands for all.
        sampled = min(counts[-1], 64)
        plan = column_plan(chain.bits, sampled)
        down = np.array([[sum(chain.bits[track] for track in run) for run in plan]], float)
        rows = sum(min(count, SETTLING_ROWS // 2) for count in Counter(chain.sites).values())
        repeats = rows * 0.7 * sum(counts) / sampled / (1 + chain.symmetric)
        sectors = int(chain.charges.max()) + 1
        shapes = RowShapes(down, np.full(down.shape, 2.0), np.array([repeats]), sectors, members)
        entropy = 0.16 * chain.entanglement * math.log1p(frequency / math.pi)
        cost = shapes.likely_cost(entropy, rtol / (10 * len(chain.sites) * counts[-1]))
        building = timings.WORLD_LINE_SECONDS * len(chain.kinds) * len(chain.bits) * len(counts)
        return CostReport(cost.width, cost.flops, cost.peak_bytes, 0.6 * cost.seconds + building)

    def _further_sweeps(self) -> float:
        place = self._chain.positions.tolist().__getitem__
        ends = [(min(map(place, on)), max(map(place, on))) for on, _, _ in self.strings.values()]
        return carried_rows([(*pair, pair[0]) for pair in ends]) / len(self._chain.sites)

    def _spread(self) -> float:
        return math.hypot(*(term.coefficient for term in self._h.terms))

    def _vanishes(self, string: Term) -> bool:
        charges = (self._chain.charges[NUMBERS[letter]] for letter in string.letters)
        return bool(functools.reduce(operator.xor, charges))

    def _frequency(self, beta: float) -> float:
        return abs(beta) * self._chain.frequency

    def _rough_rows(self, betas: Array, budget: Budget) -> Rows:
        steps = max(next(chain_counts(self._frequency(betas[0]))), 2)
        return world_lines(self._chain, betas, steps, budget).rows

    def _spectrum(self, stencil: Stencil, budget: Budget) -> ChainSeries:
        def build(steps: int, budget: Budget) -> tuple[Rows, LevelMeasure]:
            rows = world_lines(self._chain, stencil.betas, steps, budget).rows
            return rows, differentiating(stencil)

        return ChainSeries(build, self._frequency(stencil.beta), np.arange(min(stencil.size, 3)))

    def _averages(self, budget: Budget) -> ChainSeries:
        def build(steps: int, budget: Budget) -> tuple[Rows, LevelMeasure]:
            lines = world_lines(self._chain, self.task.betas, steps, budget)
            strings = budget.watch(self.strings.values())
            insertions, factors = zip(*(lines.insertion(on, letters) for on, letters, _ in strings))
            return lines.rows, averaging(lambda local: (local.ratios * factors).real, insertions)

        return ChainSeries(build, self._frequency(self.task.coldest), np.ones(len(self.strings)))
