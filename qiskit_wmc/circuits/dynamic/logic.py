"""Classical logic as reversible gates on wires that hold the results of measurements."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce

from qiskit_wmc.circuits.dynamic.channel import NoisyOp
from qiskit_wmc.circuits.program import controlled, standard_gate

Signal = int
"""A classical bit: `FALSE`, `TRUE`, or the value of a wire. `signal ^ 1` is its negation."""
FALSE, TRUE = 0, 1


def signal_of(wire: int) -> Signal:
    """Return the signal that is true when a wire is 1."""
    return 2 * wire + 2


def wire_of(signal: Signal) -> int:
    """Return the wire of a signal that is not constant."""
    return signal // 2 - 1


def state_of(signal: Signal) -> int:
    """Return the state of its wire in which a signal is true."""
    return 1 - signal % 2


class Logic:
    """A growing list of operations. Each function of signals is computed once, onto a new wire.

    Integers are lists of signals, the least significant first.
    """

    def __init__(self, num_wires: int) -> None:
        self.num_wires = num_wires
        self.ops: list[NoisyOp] = []
        self._known: dict[tuple[str, Signal, Signal], Signal] = {}

    def new_wire(self) -> int:
        """Add a wire in |0⟩."""
        self.num_wires += 1
        return self.num_wires - 1

    def flip(self, wire: int, *conditions: Signal) -> None:
        """Flip a wire if all the conditions, which are on distinct wires, are true."""
        if FALSE not in conditions:
            live = [each for each in conditions if each != TRUE]
            states = tuple(map(state_of, live))
            gate = standard_gate("cx") if states == (1,) else controlled(standard_gate("x"), states)
            self.ops.append((gate, (*map(wire_of, live), wire)))

    def both(self, a: Signal, b: Signal) -> Signal:
        """Return a AND b."""
        a, b = sorted((a, b))
        if a <= TRUE or a // 2 == b // 2:
            return b if a in (TRUE, b) else FALSE
        if ("and", a, b) not in self._known:
            self.flip(wire := self.new_wire(), a, b)
            self._known["and", a, b] = signal_of(wire)
        return self._known["and", a, b]

    def differ(self, a: Signal, b: Signal) -> Signal:
        """Return a XOR b."""
        negated, (a, b) = (a ^ b) & 1, sorted((a & ~1, b & ~1))
        if a in (FALSE, b):
            return a ^ b ^ negated
        if ("xor", a, b) not in self._known:
            self.flip(wire := self.new_wire(), a)
            self.flip(wire, b)
            self._known["xor", a, b] = signal_of(wire)
        return self._known["xor", a, b] ^ negated

    def either(self, a: Signal, b: Signal) -> Signal:
        """Return a OR b."""
        return self.both(a ^ 1, b ^ 1) ^ 1

    def choose(self, condition: Signal, if_so: Signal, if_not: Signal) -> Signal:
        """Return one of two signals, as the condition says."""
        if if_so == if_not:
            return if_so
        return self.either(self.both(condition, if_so), self.both(condition ^ 1, if_not))

    def every(self, signals: Iterable[Signal]) -> Signal:
        """Return whether all the signals are true."""
        distinct = set(signals)
        return FALSE if FALSE in distinct else reduce(self.both, sorted(distinct), TRUE)

    def equal(self, a: Sequence[Signal], b: Sequence[Signal]) -> Signal:
        """Return whether two integers of one width are equal."""
        return self.every(self.differ(x, y) ^ 1 for x, y in zip(a, b))

    def add(self, a: Sequence[Signal], b: Sequence[Signal], carry: Signal = FALSE) -> list[Signal]:
        """Return the sum of two integers of one width, with one more bit for the carry."""
        total = []
        for x, y in zip(a, b):
            unlike = self.differ(x, y)
            total.append(self.differ(unlike, carry))
            carry = self.choose(unlike, carry, x)
        return [*total, carry]

    def subtract(self, a: Sequence[Signal], b: Sequence[Signal]) -> list[Signal]:
        """Return a − b, which wraps around, with one more bit for whether a ≥ b."""
        return self.add(a, [y ^ 1 for y in b], TRUE)


def constant(value: int, width: int) -> list[Signal]:
    """Return the signals of an integer."""
    return [value >> place & 1 for place in range(width)]
