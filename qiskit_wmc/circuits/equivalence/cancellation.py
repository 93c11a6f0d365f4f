"""Cancelling two circuits against each other, outward from their starts or from their ends.

After some gates of each, B·A† is a product of small dense blocks. A step joins a few blocks,
multiplies in every gate of both circuits that lies within them, and splits the result again. While
the circuits agree, it falls apart into single wires, however the gates were merged or rewritten.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from qiskit_wmc.circuits.equivalence.alignment import CircuitPair
from qiskit_wmc.circuits.equivalence.gate_queue import GateQueue
from qiskit_wmc.circuits.passes.blocks import (
    ROUNDING,
    WIDEST_BLOCK,
    Block,
    applied,
    joined,
    mismatch,
    split,
)
from qiskit_wmc.circuits.program import Op, inverted, moved, permutation
from tn_backend.runtime import Budget

# A real difference spreads as far as it is let. So blocks may grow only once both ends are stuck.
_GROWTH = (1, 3, 5, WIDEST_BLOCK)
# The kinds of step, from the most to the least promising.
_TWO_SIDED, _ONE_SIDED, _APPROXIMATE, _BORROWING, _GROWING, _GROWING_UNLED = range(6)


class Miter(NamedTuple):
    """What is left of A†·B: the gates of `prefix`, `body`, `undoing`, and `prefix` undone.

    Attributes:
        prefix: The gates of A that were cancelled from its start.
        body: The blocks, with what is left of B between them.
        undoing: What is left of A, undone.
        dropped: A bound on the operator norm of all that was rounded away.
    """

    prefix: list[Op]
    body: list[Op]
    undoing: list[Op]
    dropped: float


def cancel(
    pair: CircuitPair, slack: float, budget: Budget, both_ends: bool = True
) -> Iterator[Miter]:
    """Yield miters with ever fewer gates and wider blocks. A split may be off by `slack`."""
    queues = GateQueue(pair.a.ops, budget), GateQueue(pair.b.ops, budget)
    wires = range(len(pair.a.ends))
    front = _Frontier(queues, zip(wires, wires), 0, slack, budget)
    back = _Frontier(queues, zip(pair.a.ends, pair.b.ends), -1, slack, budget)
    for limit in _GROWTH:
        front.advance(limit)
        if both_ends and any(queue.left for queue in queues):
            back.advance(limit)
        yield _miter(queues, front, back)
        if not any(queue.left for queue in queues):
            return


def _miter(queues: tuple[GateQueue, GateQueue], front: _Frontier, back: _Frontier) -> Miter:
    watch = front.budget.watch
    names = {out: wire for block in front.blocks() for out, wire in zip(block.outs, block.ins)}
    body = [block.op(block.ins) for block in front.blocks()] + moved(watch(queues[1].rest()), names)
    pattern = list(range(len(names)))
    for block in watch(back.blocks()):
        sources = [names[out] for out in block.outs]
        if back.moved:
            body += inverted([block.op(sources)])
        for wire, source in zip(block.ins, sources):
            pattern[wire] = source
    body += permutation(pattern).ops
    return Miter(list(front.taken), body, inverted(queues[0].rest()), front.dropped + back.dropped)


class _Merge(NamedTuple):
    """Blocks, the gates of each circuit that go into them, and once tried, what comes of it."""

    blocks: list[Block]
    places: tuple[list[int], list[int]]
    outcome: tuple[list[Block], float] | None = None


class _Frontier:
    """The blocks at one end. Their inputs are wires of A, and their outputs wires of B."""

    def __init__(
        self,
        queues: tuple[GateQueue, GateQueue],
        wires: Iterable[tuple[int, int]],
        end: int,
        slack: float,
        budget: Budget,
    ) -> None:
        self.queues, self.end, self.slack, self.budget = queues, end, slack, budget
        self.dropped, self.moved = 0.0, False
        self.taken: list[Op] = []
        self.owners: tuple[dict[int, Block], dict[int, Block]] = ({}, {})
        identity = np.eye(2, dtype=complex)
        for wire, out in wires:
            self.owners[0][wire] = self.owners[1][out] = Block((out,), (wire,), identity)
        # A transpiler breaks up wide gates and drops others, but invents none. So a gate of the
        # source with no counterpart is a safe guess, and one of the result is seldom so.
        widest = [max([len(on) for _, on in queue.ops], default=0) for queue in queues]
        self.leader = int(widest[1] > widest[0])
        self.steps: list[tuple[Any, ...]] = []
        self.tickets = itertools.count()

    def blocks(self) -> list[Block]:
        return list({id(block): block for block in self.owners[0].values()}.values())

    def advance(self, limit: int) -> None:
        """Take every step that entangles no more wires, or leaves no block wider than `limit`."""
        for block in self.budget.watch(self.blocks()):
            self._offer([block])
        self._look_around(self.blocks())
        while self.steps:
            self.budget.check()
            step = heapq.heappop(self.steps)[-1]
            if any(self.owners[0][block.ins[0]] is not block for block in step.blocks):
                continue
            if step.outcome is None:
                parts, error = outcome = self._outcome(step)
                step = step._replace(outcome=outcome)
                if len(parts) < len(step.blocks):
                    self._postpone(step, max(len(part.ins) for part in parts), limit)
                    continue
                if error > ROUNDING:
                    self._push(_APPROXIMATE, error, step)
                    continue
            self._commit(step)

    def _postpone(self, step: _Merge, width: int, limit: int) -> None:
        """Keep a step that entangles more wires, for when there is no better one."""
        if width > limit:
            return
        if led := step.places[self.leader]:
            self._push(_GROWING, -led[0] if self.end else led[0], step)
        elif max(len(block.ins) for block in step.blocks) > 2 and limit == WIDEST_BLOCK:
            self._push(_BORROWING, width, step)
        elif limit == WIDEST_BLOCK:
            self._push(_GROWING_UNLED, width, step)

    def _push(self, kind: int, size: float, step: _Merge) -> None:
        heapq.heappush(self.steps, (kind, size, next(self.tickets), step))

    def _look_around(self, blocks: list[Block]) -> None:
        """Offer a step for each gate that is next on a wire of these blocks."""
        groups = {}
        for side, (queue, owners) in enumerate(zip(self.queues, self.owners)):
            for wire in [wire for block in blocks for wire in (block.outs if side else block.ins)]:
                if (place := queue.outermost(wire, self.end)) is not None:
                    group = {id(owners[q]): owners[q] for q in queue.ops[place][1]}
                    groups[frozenset(group)] = list(group.values())
        for each in self.budget.watch(groups.values()):
            self._offer(each)

    def _offer(self, blocks: list[Block]) -> None:
        ins = [wire for block in blocks for wire in block.ins]
        outs = [wire for block in blocks for wire in block.outs]
        places = self.queues[0].within(ins, self.end), self.queues[1].within(outs, self.end)
        if len(ins) <= WIDEST_BLOCK and any(places):
            kind = _TWO_SIDED if all(places) or len(blocks) == 1 else _ONE_SIDED
            self._push(kind, len(ins), _Merge(blocks, places))
        elif all(places) and len(blocks) == len(ins):
            first, second = (queue.ops[own[0]] for queue, own in zip(self.queues, places))
            if len(first[1]) == len(ins) and (error := mismatch(first, second, blocks)) < ROUNDING:
                # Copies, as a step is current for as long as its blocks are.
                outcome = [Block(*block) for block in blocks], error
                self._push(
                    _TWO_SIDED, len(ins), _Merge(blocks, (places[0][:1], places[1][:1]), outcome)
                )

    def _outcome(self, step: _Merge) -> tuple[list[Block], float]:
        outs, ins, tensor = joined(step.blocks)
        for side, (queue, places) in enumerate(zip(self.queues, step.places)):
            axis = {w: n for n, w in (enumerate(outs) if side else enumerate(ins, len(outs)))}
            for place in places:
                self.budget.check()
                gate, qubits = queue.ops[place]
                matrix = (gate.inverse if self.end else gate).dense
                axes = tuple([axis[qubit] for qubit in qubits])
                tensor = applied(matrix if side else matrix.conj(), tensor, axes)
        return split(Block(outs, ins, tensor), self.slack)

    def _commit(self, step: _Merge) -> None:
        assert step.outcome is not None
        parts, error = step.outcome
        self.dropped, self.moved = self.dropped + error, True
        self.taken += [self.queues[0].ops[place] for place in step.places[0]]
        for queue, places in zip(self.queues, step.places):
            for place in self.budget.watch(places):
                queue.take(place, self.end)
        for part in parts:
            self.owners[0].update(dict.fromkeys(part.ins, part))
            self.owners[1].update(dict.fromkeys(part.outs, part))
        self._look_around(parts)
