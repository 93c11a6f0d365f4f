"""The size of an OpenQASM program once unrolled, counted before anything is built."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from qiskit_wmc.readers.qasm.refusals import check_limit


@dataclass
class Tally:
    """Running totals for one program. Each method refuses what passes a limit.

    Attributes:
        limit: The name of the limit on gates.
        gates: The unrolled size and the nesting depth of each gate that the program defines.
    """

    limit: str
    gates: dict[str, tuple[int, int]] = field(default_factory=dict)
    _bits: dict[str, int] = field(default_factory=dict)
    _total: int = 0

    def declare(self, size: int, kind: str) -> None:
        """Count `size` more of `kind`, which is "qubits" or "classical bits"."""
        self._bits[kind] = self._bits.get(kind, 0) + size
        check_limit(self._bits[kind], "MAX_QUBITS", kind)

    def define(self, gate: str, body: Iterable[str]) -> None:
        """Record a gate, from the names of those that it calls."""
        parts = [self.gates.get(name, (1, 0)) for name in body]
        depth = 1 + max((depth for _, depth in parts), default=0)
        check_limit(depth, "MAX_NESTING", "nested gate definitions")
        self.gates[gate] = 1 + sum(size for size, _ in parts), depth

    def foresee(self, gate: str) -> None:
        """Refuse a gate that passes the limit on its own, before time goes into building it."""
        if gate in self.gates:
            check_limit(self.gates[gate][0], self.limit, "unrolled gates")

    def apply(self, gate: str, times: int) -> None:
        """Count the uses of a gate, or of any other instruction."""
        self._total += times * self.gates.get(gate, (1, 0))[0]
        check_limit(self._total, self.limit, "unrolled gates")
