"""The speeds of the exact engine and its planners."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from benchmarks.calibration import best_time
from qiskit_wmc import count, dirac
from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.execution.job import SlicedJob
from tn_backend.engines.exact.execution.recipes import forward
from tn_backend.engines.exact.options import ExactOptions
from tn_backend.numbers import Table
from tn_backend.planning.annealing import Cooling, anneal
from tn_backend.planning.orders import sweep
from tn_backend.planning.plan import Plan, Structure, from_order, from_path
from tn_backend.runtime import Budget, Workers, speed, timings


def probe_seconds() -> float:
    return speed.probe_seconds()


def _lattice(rows: int, columns: int) -> Plan:
    sites = np.arange(rows * columns).reshape(rows, columns)
    pairs = [
        zip(grid[:-1].ravel().tolist(), grid[1:].ravel().tolist()) for grid in (sites, sites.T)
    ]
    structure = Structure(list(itertools.chain(*pairs)), [2] * sites.size)
    return from_order(structure, sweep(structure))


def _seconds(plan: Plan, arithmetic: Arithmetic = Arithmetic.REAL, compiled: bool = True) -> float:
    budget, structure = Budget.start(), plan.structure
    job = SlicedJob(forward(plan), arithmetic, compiled, (), budget)
    inputs = [Table(np.ones([structure.sizes[v] for v in axes])) for axes in structure.inputs]
    with Workers(budget) as workers:
        if arithmetic is Arithmetic.MAX_PLUS:
            return best_time(lambda: job.maximum(inputs, workers), 3)
        run = job.integer if arithmetic is Arithmetic.INTEGER else job.total
        return best_time(lambda: run(inputs, workers), 3)


def _slowdown(arithmetic: Arithmetic, compiled: bool = True, side: int = 17) -> float:
    plan = _lattice(side, side + 4)
    return _seconds(plan, arithmetic, compiled) / _seconds(plan)


def stream_seconds() -> float:
    """A long chain of 16×16 matrices on each of many vectors, less the writing."""
    vectors, steps = 1 << 16, 40
    inputs = [(0,), (0, 1), *((n, n + 1) for n in range(1, steps + 1)), (0, steps + 1)]
    structure = Structure(inputs, [vectors, *[16] * (steps + 1)])
    plan = from_path(
        structure, zip([0, *range(len(inputs), 2 * len(inputs))], range(1, len(inputs)))
    )
    return _seconds(plan) / plan.flops


def write_seconds() -> float:
    source, target = np.ones((2, 1 << 24))
    return best_time(lambda: np.copyto(target, source)) / (2 * source.size)


def matmul_seconds() -> float:
    plan = from_path(Structure([(0, 1), (1, 2), (0, 2)], [1536] * 3), [(0, 1), (3, 2)])
    return _seconds(plan) / plan.flops


def move_seconds() -> float:
    source = np.ones((16,) * 6)
    target = np.empty_like(source)
    return best_time(lambda: np.copyto(target, source.transpose(3, 1, 5, 0, 2, 4))) / source.size


def run_seconds() -> float:
    plan = _lattice(2, 2000)
    return _seconds(plan) / len(plan.steps)


def touch_seconds() -> float:
    """The arena is about twice the largest tensor."""
    return 2 * best_time(lambda: [np.ones(1 << 18) for _ in range(64)]) / (1 << 24)


def numpy_flop_seconds() -> float:
    plan = _lattice(17, 21)
    return _seconds(plan, compiled=False) / plan.flops


def numpy_slowdown() -> float:
    return _slowdown(Arithmetic.REAL, compiled=False)


def complex_slowdown() -> float:
    return _slowdown(Arithmetic.COMPLEX)


def max_plus_slowdown() -> float:
    return _slowdown(Arithmetic.MAX_PLUS)


def wide_slowdown() -> float:
    return _slowdown(Arithmetic.WIDE)


def wide_complex_slowdown() -> float:
    return _slowdown(Arithmetic.WIDE_COMPLEX)


def integer_slowdown() -> float:
    return _slowdown(Arithmetic.INTEGER, compiled=False, side=16)


def plan_seconds() -> float:
    return best_time(lambda: _lattice(20, 20)) / len(_lattice(20, 20).structure.inputs)


def _move(side: int) -> float:
    """Seconds for one move of the annealer, which is told to take 0.3 s by the stored speeds."""
    plan = _lattice(side, side)
    effort = replace(ExactOptions().effort(Budget(), 1), weight=math.inf)
    words = math.ceil(side**2 / 64)
    stored = timings.ANNEAL_SECONDS + timings.ANNEAL_WORD_SECONDS * words
    return stored * best_time(lambda: anneal([Cooling(plan, 4.0)], 0.3, 0, effort), 2) / 0.3


def anneal_seconds() -> float:
    return _move(8)


def anneal_word_seconds() -> float:
    return max(_move(48) - _move(8), 0) / 35


def factor_seconds() -> float:
    rng, product = np.random.default_rng(0), dirac.kron(*[dirac.identity()] * 4).on(*range(4))
    for _ in range(2000):
        gate = dirac.matrix(rng.uniform(size=(4, 4)))
        product = gate.on(*rng.permutation(4)[:2].tolist()) @ product
    return best_time(lambda: count(dirac.trace(product)), 3) / 2000
