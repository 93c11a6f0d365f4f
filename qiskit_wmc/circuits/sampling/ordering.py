"""An order of the steps in which few wires are in superposition at once, and what it costs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from qiskit_wmc.circuits.sampling.steps import SamplingStep, last_interference
from tn_backend.engines import CostReport
from tn_backend.runtime import Budget, timings

# The search keeps a byte for each pair of wires.
_MOST_WIRES = 8000


def branching_cost(
    steps: Sequence[SamplingStep], shots: int, budget: Budget, kept: Collection[int] = ()
) -> CostReport:
    """Predict the cost of following the branches. Wires that return to a basis state cost less."""
    last = last_interference(steps, kept)
    live: set[int] = set()
    random_bits, most_bits, entries, width = 0, math.log2(shots), 0.0, 0
    for place, (action, wires, changed) in enumerate(budget.watch(steps)):
        if action.classical and live.isdisjoint(wires):
            continue
        live.update(changed)
        width = max(width, len(live))
        random_bits += len(action.kraus) > 1
        size = 2.0 ** min(len(live) + min(random_bits, most_bits), 200)
        entries += size * action.kraus.shape[1] / 2 * (4 if len(action.kraus) > 1 else 1)
        for wire in changed:
            if last.get(wire, 0) <= place:
                live.remove(wire)
                random_bits = random_bits + 1 if live else 0
    seconds = len(steps) * timings.BRANCH_STEP_SECONDS + entries * timings.BRANCH_ENTRY_SECONDS
    return CostReport(width, 2 * entries, 64 << min(width, 200), seconds)


def narrow_order(steps: Sequence[SamplingStep], budget: Budget) -> list[SamplingStep]:
    """Return the steps so that wires finish one by one, always that which opens the fewest others.

    Steps pass each other only on wires whose bit neither of them changes.
    """
    last = last_interference(steps)
    if not 1 < len(last) <= _MOST_WIRES:
        return list(steps)
    numbers = {wire: n for n, wire in enumerate(sorted(last, key=last.__getitem__))}
    writer: dict[int, int] = {}
    readers: dict[int, list[int]] = defaultdict(list)
    # For each step, those just before it, and a mask of the wires that its light cone opens.
    earlier: list[list[int]] = []
    cones: list[int] = []
    mixed: set[int] = set()
    for place, (action, wires, changed) in enumerate(budget.watch(steps)):
        before, cone = [writer[wire] for wire in wires if wire in writer], 0
        quantum = not (action.classical and mixed.isdisjoint(wires))
        for wire in wires:
            if wire not in changed:
                readers[wire].append(place)
                continue
            before += readers.pop(wire, ())
            writer[wire] = place
            if quantum and last.get(wire, -1) >= place:
                mixed.add(wire)
                cone |= 1 << numbers[wire]
        for each in before:
            cone |= cones[each]
        earlier.append(before)
        cones.append(cone)
    ends, size = [last[wire] for wire in numbers], len(numbers) // 8 + 1
    packed = np.frombuffer(b"".join(cones[end].to_bytes(size, "little") for end in ends), np.uint8)
    needs = np.unpackbits(packed.reshape(-1, size), axis=1, bitorder="little").view(bool)
    needed_by, missing = np.ascontiguousarray(needs.T), needs.sum(axis=1)
    opened, done = np.zeros(8 * size, bool), [False] * len(steps)
    order: list[int] = []
    for _ in budget.watch(ends):
        chosen = int(missing.argmin())
        missing[chosen] = 4 * len(opened)
        new = np.flatnonzero(needs[chosen] & ~opened)
        opened[new] = True
        missing -= needed_by[new].sum(axis=0)
        found, stack = [], [ends[chosen]]
        while stack:
            if not done[place := stack.pop()]:
                done[place] = True
                found.append(place)
                stack += earlier[place]
        order += sorted(found)
    return [steps[place] for place in order] + [s for s, seen in zip(steps, done) if not seen]
