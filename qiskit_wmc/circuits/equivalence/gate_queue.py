"""`GateQueue`: a circuit from which gates are taken at both ends."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from qiskit_wmc.circuits.program import Op
from tn_backend.runtime import Budget


class GateQueue:
    """The gates of one circuit that are left. `end` is 0 for its start, and -1 for its end."""

    def __init__(self, ops: list[Op], budget: Budget) -> None:
        self.ops, self.budget, self.left = ops, budget, dict.fromkeys(range(len(ops)))
        self.lines: dict[int, deque[int]] = {}
        for place, (_, qubits) in enumerate(budget.watch(ops)):
            for qubit in qubits:
                self.lines.setdefault(qubit, deque()).append(place)

    def rest(self) -> list[Op]:
        """Return the gates, in order."""
        return [self.ops[place] for place in self.left]

    def outermost(self, wire: int, end: int) -> int | None:
        """Return the next gate on a wire, if no other gate stands before it."""
        if not (line := self.lines.get(wire)):
            return None
        place = line[end]
        return place if all(self.lines[q][end] == place for q in self.ops[place][1]) else None

    def take(self, place: int, end: int) -> None:
        """Remove an outermost gate."""
        del self.left[place]
        for qubit in self.ops[place][1]:
            del self.lines[qubit][end]

    def within(self, wires: Sequence[int], end: int) -> list[int]:
        """Return, in order, all the gates that can be taken without leaving these wires."""
        found, waiting, inside = [], list(wires), set(wires)
        while waiting:
            place = self.outermost(waiting.pop(), end)
            if place is not None and inside.issuperset(qubits := self.ops[place][1]):
                found.append(place)
                if not len(found) % 256:
                    self.budget.check()
                waiting += qubits
                for qubit in qubits:
                    del self.lines[qubit][end]
        put_back = deque.append if end else deque.appendleft
        for place in reversed(found):
            for qubit in self.ops[place][1]:
                put_back(self.lines[qubit], place)
        return found
