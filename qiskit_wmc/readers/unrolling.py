"""The size of an OpenQASM program once unrolled, counted before anything is built."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from qiskit_wmc.readers.limits import check


@dataclass
class Tally:
    """Running totals for one program. Each method refuses what passes a limit.

    Attributes:
        limit: The name of the limit on gates.
        place: What messages call the statement at hand.
        registers: The size of each register.
        gates: The unrolled size and the nesting depth of each gate that the program defines.
    """

    limit: str
    place: str = ""
    registers: dict[str, int] = field(default_factory=dict)
    gates: dict[str, tuple[int, int]] = field(default_factory=dict)
    _bits: dict[str, int] = field(default_factory=dict)
    _total: int = 0

    def declare(self, register: str, size: int, kind: str) -> None:
        """Count a register of `kind` "qubits" or "classical bits"."""
        self.registers[register] = size
        self._bits[kind] = self._bits.get(kind, 0) + max(size, 0)
        check(self._bits[kind], "MAX_QUBITS", kind, self.place)

    def define(self, gate: str, body: Iterable[str]) -> None:
        """Record a gate, from the names of those that it calls."""
        parts = [self.gates.get(name, (1, 0)) for name in body]
        depth = 1 + max((depth for _, depth in parts), default=0)
        check(depth, "MAX_NESTING", "nested gate definitions", self.place)
        self.gates[gate] = 1 + sum(size for size, _ in parts), depth

    def apply(self, gate: str, operands: Iterable[str]) -> None:
        """Count a use of a gate, which is broadcast over those `operands` that are registers."""
        times = max((self.registers.get(operand, 1) for operand in operands), default=1)
        self._total += times * self.gates.get(gate, (1, 0))[0]
        check(self._total, self.limit, "unrolled gates", self.place)
