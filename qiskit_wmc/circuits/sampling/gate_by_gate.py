"""Sampling at the cost of amplitudes, after Bravyi, Gosset and Liu (PRL 128, 220503).

Each shot is a sample of the circuit so far. A few more gates change the probabilities of their own
wires only, so those are drawn anew, from amplitudes in which the other wires keep their bits.
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from qiskit_wmc.circuits.dynamic.experiment import tabulated
from qiskit_wmc.circuits.sampling.jobs import SamplingJob
from qiskit_wmc.circuits.sampling.steps import (
    Bits,
    SamplingStep,
    index_of,
    random_operators,
    relevant_steps,
    set_index,
)
from qiskit_wmc.evaluation import Evaluator
from tn_backend.engines import CostReport
from tn_backend.network import Factor, Network, components
from tn_backend.numbers import Array, Table, draw, ldexp
from tn_backend.runtime import timings

# More open wires make each contraction wider, and fewer make more contractions.
_OPEN_WIRES = 4
_SHOTS_AT_ONCE = 1 << 13


class GateByGate:
    """The blocks of steps after which wires are drawn anew."""

    def __init__(self, job: SamplingJob, evaluator: Evaluator) -> None:
        self._evaluator, self._job, budget = evaluator, job, evaluator.budget
        ops, self._num_wires = tabulated(job.experiment.ops, job.num_wires, budget)
        self._steps = relevant_steps(ops, job.wires, (), budget)
        # The open wires of each block, by its last step; and the steps between blocks.
        self._blocks: dict[int, list[int]] = {}
        self._classical: set[int] = set()
        most, block = _OPEN_WIRES if evaluator.engine.replaceable else 1, list[int]()
        for place, (action, _, changed) in enumerate(self._steps):
            noisy = len(action.kraus) > 1
            if block and (len({*block, *changed}) > most or noisy):
                self._blocks[place - 1], block = block, []
            if action.classical and not block:
                self._classical.add(place)
                continue
            block += [wire for wire in changed if wire not in block]
            if noisy or place == len(self._steps) - 1:
                self._blocks[place], block = block, []

    def setup_seconds(self) -> float:
        """Predict the time to build the networks, which is known without planning any."""
        shots = self._job.shots
        each = timings.FACTOR_SECONDS + min(shots, _SHOTS_AT_ONCE) * timings.BRANCH_ENTRY_SECONDS
        return sum(self._blocks) * each / 4 * -(-shots // _SHOTS_AT_ONCE)

    def cost(self, evaluator: Evaluator) -> CostReport:
        """Predict the cost from a few blocks, counted back from the last, which is the widest."""
        ends, budget = sorted(self._blocks, reverse=True), evaluator.budget
        shots = self._job.shots
        varying = np.arange(2, dtype=np.uint8)
        # A table that differs among the shots cannot be simplified away, as the likeliest could.
        operators = {
            n: varying.copy() if len(s.action.kraus) > 1 else 0 for n, s in enumerate(self._steps)
        }
        flops, unbatched, seconds, costs = 0.0, 0.0, self.setup_seconds(), []
        for back in (2**power - 1 for power in range(len(ends).bit_length())):
            budget.expect_at_least(seconds + flops * timings.BATCH_FLOP_SECONDS)
            network, _ = self._network(ends[back], [varying] * self._num_wires, operators, False)
            costs.append(evaluator.prepare(network, shots / 8).cost(budget))
            contractions = shots * min(back + 1, len(ends) - back)
            flops += costs[-1].flops * contractions
            unbatched += costs[-1].seconds * contractions
            # The widest blocks come last, so a draw would not find out early that it is too slow.
            if not budget.allows(least := min(unbatched, flops * timings.BATCH_FLOP_SECONDS)):
                cause = f"Drawing at width {costs[0].width:.0f} takes over {least:.2g} s"
                raise budget.refusal(cause, self._job.remedy(least, 0, budget), least)
            if not budget.may_fit(seconds + flops * timings.BATCH_FLOP_SECONDS):
                break
        total = CostReport.total(costs)
        return CostReport(
            total.width, flops, total.peak_bytes, seconds + flops * timings.BATCH_FLOP_SECONDS
        )

    def sample(self, generator: np.random.Generator, evaluator: Evaluator) -> Array:
        """Return a row for each measured wire, with its bit in each shot."""
        shots, self._evaluator = self._job.shots, evaluator
        sizes = [min(_SHOTS_AT_ONCE, shots - start) for start in range(0, shots, _SHOTS_AT_ONCE)]
        return np.hstack([self._sample(size, generator) for size in sizes])

    def _sample(self, shots: int, generator: np.random.Generator) -> Array:
        bits: list[Bits] = [0] * self._num_wires
        # The Kraus operator that each step had in each shot.
        operators: dict[int, Any] = {}
        for place, (action, wires, _) in enumerate(self._evaluator.budget.watch(self._steps)):
            operators[place] = 0
            if place in self._classical:
                index = index_of(bits, wires)
                operators[place] = random_operators(action, index, shots, generator)
                set_index(bits, wires, action.changed, action.images[operators[place], index])
            elif (block := self._blocks.get(place)) is not None:
                weights, rows = self._weights(*self._network(place, bits, operators), shots)
                drawn = draw(weights, rows, generator)
                set_index(bits, block[::-1], range(len(block)), drawn)
                if len(action.kraus) > 1:
                    operators[place] = drawn >> len(block)
        result = np.empty((len(self._job.wires), shots), np.uint8)
        for row, wire in zip(result, self._job.wires):
            row[:] = bits[wire]
        return result

    def _weights(self, network: Network, picks: dict[int, Any], shots: int) -> tuple[Array, Array]:
        """Return the probabilities of the outputs for each distinct shot, and each shot's row."""
        budget, rows = self._evaluator.budget, np.zeros(shots, np.intp)
        rtol = self._job.tolerance / (len(self._blocks) << _OPEN_WIRES + 2)
        if picks:
            keys = np.array([index for _, index in picks.values()], np.uint16).T.copy()
            flat = keys.view(f"V{keys.strides[0] if shots > 1 else keys.nbytes}").ravel()
            _, firsts, rows = np.unique(flat, return_index=True, return_inverse=True)
            tables = {tag: Table(stack[index[firsts]]) for tag, (stack, index) in picks.items()}
            plan = self._evaluator.prepare(network, len(firsts))
            values, exponents = plan.evaluate_batch(budget, tables).within(rtol)
        else:
            values, exponents = (
                self._evaluator.evaluate(network).within(rtol).rearranged(lambda a: a[None])
            )
        values = values.reshape(len(values), -1)
        if exponents is not None:
            powers = np.where(values != 0, exponents.reshape(values.shape), exponents.min())
            values = ldexp(values, powers - powers.max(axis=1, keepdims=True))
        return np.abs(values) ** 2, rows

    def _network(
        self, end: int, bits: list[Bits], operators: dict[int, Any], real: bool = True
    ) -> tuple[Network, dict[int, Any]]:
        """Return the amplitudes after a block as a network, over its operator and open wires.

        A wire whose bit is known has no variable, so a factor beside it differs among the shots.
        Each such factor has a tag, under which its tables and each shot's choice are returned.
        With `real` false the bits are only an example, and no constant among them is relied on.
        """
        known, block = list(bits), self._blocks[end]
        variables, numbers = {w: n for n, w in enumerate(block, 1)}, itertools.count(len(block) + 1)
        found: list[tuple[SamplingStep, list[Any]]] = []
        for place in self._evaluator.budget.watch(range(end, -1, -1)):
            action, wires, changed = step = self._steps[place]
            if action.classical and place != end and variables.keys().isdisjoint(wires):
                if changed and real:
                    sources = np.abs(action.kraus).argmax(axis=2)
                    before = sources[operators[place], index_of(known, wires)]
                    set_index(known, wires, action.changed, before)
                continue
            # Each axis is a variable, or else a list that holds its known value.
            after = [variables[w] if w in variables else [known[w]] for w in wires[::-1]]
            variables.update({wire: next(numbers) for wire in changed})
            before = [variables[w] if w in variables else [known[w]] for w in wires[::-1]]
            found.append((step, [0 if place == end else [operators[place]], *after, *before]))
        initial = set(variables.values())
        for _, axes in found:
            axes[:] = [[0] if type(axis) is int and axis in initial else axis for axis in axes]
        outputs = tuple(range(len(block) + 1))
        scopes = [outputs, *(tuple(x for x in axes if type(x) is int) for _, axes in found)]
        # The other components only multiply all of a shot's amplitudes by one number.
        connected = next(group for group in components(scopes) if 0 in group)
        factors, picks = [], {}
        number = {variable: variable for variable in outputs}
        for member in sorted(connected)[1:]:
            step, axes = found[member - 1]
            on, stack, index = _factor(step, axes)
            on = tuple(number.setdefault(variable, len(number)) for variable in on)
            if np.ndim(index):
                picks[member] = stack, index
            table = Table(stack[0] if np.ndim(index) else stack[index])
            factors.append(Factor(on, table, member if np.ndim(index) else None))
        sizes = [len(self._steps[end].action.kraus), *[2] * (len(number) - 1)]
        return Network(sizes, factors, outputs), picks


def _factor(step: SamplingStep, axes: list[Any]) -> tuple[tuple[int, ...], Array, Any]:
    """Return a step's variables, its table for each value of its known axes, and which applies."""
    tensor = step.action.kraus.reshape(-1, *[2] * (len(axes) - 1))
    tensor = tensor[
        tuple(x[0] if type(x) is list and not np.ndim(x[0]) else slice(None) for x in axes)
    ]
    rest = [axis for axis in axes if type(axis) is int or np.ndim(axis[0])]
    # A wire that the step leaves alone has the same variable, or the same bits, on both sides.
    keys = [axis if type(axis) is int else -id(axis[0]) for axis in rest]
    distinct = sorted(set(keys))
    tensor = np.einsum(tensor, [distinct.index(key) for key in keys], range(len(distinct)))
    index: Any = 0
    known = [rest[keys.index(key)][0] for key in distinct if key < 0]
    for size, values in zip(tensor.shape, known):
        index = index * size + values.astype(np.intp)
    return tuple(distinct[len(known) :]), tensor.reshape(-1, *tensor.shape[len(known) :]), index
