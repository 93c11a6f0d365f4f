"""Laying a circuit's qubits out on a chain, and its gates in sweeps to and fro."""

from __future__ import annotations

import cmath
import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

from qiskit_wmc.circuits.passes.fusion import fuse
from qiskit_wmc.circuits.program import Op, Program, moved
from qiskit_wmc.circuits.routes.mps.unitaries import MOST_TARGETS, local_tensors
from tn_backend.engines.boundary import clique_graph, line_orders
from tn_backend.runtime import Budget
from tn_backend.states.mps import GateSweep, LocalUnitary, TruncatedEvolution


@dataclass(frozen=True)
class SweptCircuit:
    """A circuit on a chain.

    Attributes:
        sweeps: Its gates.
        starts: The site on which each wire of the program starts.
        sites: The site on which it ends.
        factor: The global phase, as a number of modulus 1.
        ops: The gate of each unitary of each sweep, on its sites. A slot's unitary is its family's.
    """

    sweeps: list[GateSweep]
    starts: list[int]
    sites: list[int]
    factor: complex
    ops: list[list[Op]]

    def evolution(
        self, initial: Sequence[int], tolerance: float, budget: Budget
    ) -> TruncatedEvolution:
        """Return the evolution, not yet run, of a basis state with a bit for each wire."""
        return TruncatedEvolution(by_site(initial, self.starts), self.sweeps, tolerance, budget)


def by_site(bits: Sequence[int], sites: Sequence[int]) -> list[int]:
    """Return the bits of some wires in the order of their sites."""
    return [int(bit) for _, bit in sorted(zip(sites, bits))]


def arrange(program: Program, budget: Budget) -> SweptCircuit | None:
    """Return a program in sweeps, or `None` if it has a gate that no chain can take."""
    gates = {gate for gate, _ in program.ops}
    if any(len(gate.matrix) > 1 << MOST_TARGETS for gate in gates):
        return None
    fused = fuse(replace(program.phase_apart(), ends=()), budget)
    starts = _sites(fused.ops, program.num_qubits, budget)
    swept = list(_sweeps(moved(budget.watch(fused.ops), starts), budget))
    ends = [starts[end] for end in fused.ends]
    sweeps, ops = [sweep for sweep, _ in swept], [own for _, own in swept]
    return SweptCircuit(sweeps, starts, ends, cmath.exp(1j * fused.phase), ops)


def _sites(ops: Sequence[Op], width: int, budget: Budget) -> list[int]:
    """Return the site of each wire: in their own order, or in one that brings partners nearer."""
    groups = Counter(qubits for _, qubits in budget.watch(ops) if len(qubits) > 1)
    coupled = sorted({qubit for group in groups for qubit in group})
    idle = sorted(set(range(width)).difference(coupled))

    def placed(order: Iterable[int]) -> list[int]:
        return sorted(range(width), key=([coupled[n] for n in order] + idle).__getitem__)

    def crossings(sites: list[int]) -> int:
        spans = ([sites[qubit] for qubit in group] for group in budget.watch(groups))
        return sum([(max(on) - min(on)) * count for on, count in zip(spans, groups.values())])

    own = placed(range(len(coupled)))
    if crossings(own) == groups.total():
        return own
    links = [link for group in groups for link in pairwise(sorted([own[n] for n in group]))]
    return min(map(placed, line_orders(clique_graph(len(coupled), links))), key=crossings)


def _sweeps(ops: Sequence[Op], budget: Budget) -> Iterator[tuple[GateSweep, list[Op]]]:
    """Yield sweeps in alternate directions, each with every gate that is ready when it passes."""
    order, tensors = _Precedence(ops, budget), cache(local_tensors)
    spans = [(min(sites), max(sites)) for _, sites in ops]
    ready, rightward = order.first, True
    while ready:
        # Going left is going right on the negated sites.
        sign, near, far = (1, 0, 1) if rightward else (-1, 1, 0)
        waiting = [(sign * spans[n][near], sign * spans[n][far], n) for n in ready]
        heapq.heapify(waiting)
        ready, unitaries, sources, reached = [], [], [], waiting[0][0]
        for _ in budget.watch(iter(waiting.__len__, 0)):
            start, end, number = heapq.heappop(waiting)
            if start < end:
                if start < reached:
                    ready.append(number)
                    continue
                reached = end
            (gate, sites), (first, last) = ops[number], spans[number]
            offsets = tuple([site - first for site in sites])
            unitaries.append(LocalUnitary(first, last, tensors(gate, offsets)))
            sources.append(ops[number])
            for n in order.after(number):
                heapq.heappush(waiting, (sign * spans[n][near], sign * spans[n][far], n))
        budget.check()
        yield GateSweep(unitaries, rightward), sources
        rightward = not rightward


class _Precedence:
    """Which gates are ready. On each site, a run of gates that commute there may go in any order.

    Attributes:
        first: The gates that are ready at the start.
    """

    def __init__(self, ops: Sequence[Op], budget: Budget) -> None:
        self._runs: list[list[int]] = []
        self._next: dict[int, int] = {}
        self._own: list[list[int]] = []
        self._blocked = [0] * len(ops)
        # For each site: its latest run, the Paulis that commute with all of it, and whether an
        # earlier run holds it back.
        latest: dict[int, tuple[int, int, bool]] = {}
        for number, (gate, sites) in enumerate(budget.watch(ops)):
            self._own.append([])
            for site, paulis in zip(sites, gate.commutes):
                run, common, held = latest.get(site, (-1, 0, False))
                if not common & paulis:
                    self._next[run], held = len(self._runs), run >= 0
                    run, common = len(self._runs), paulis
                    self._runs.append([])
                latest[site] = run, common & paulis, held
                self._runs[run].append(number)
                self._own[number].append(run)
                self._blocked[number] += held
        self._left = [len(run) for run in self._runs]
        self.first = [number for number, blocked in enumerate(self._blocked) if not blocked]

    def after(self, number: int) -> Iterator[int]:
        """Mark a gate as applied, and yield those that this makes ready."""
        for run in self._own[number]:
            self._left[run] -= 1
            if not self._left[run] and run in self._next:
                for later in self._runs[self._next[run]]:
                    self._blocked[later] -= 1
                    if not self._blocked[later]:
                        yield later
