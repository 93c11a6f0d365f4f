"""`Program`: a circuit as a flat list of gates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from qiskit_wmc.adapters.gates import Op, controlled
from qiskit_wmc.adapters.standard import standard_gate
from qiskit_wmc.errors import TooExpensiveError

_MAX_GATES = 10_000_000


@dataclass(eq=False)
class Program:
    """Gates applied in turn, times a global phase.

    Attributes:
        num_qubits: The number of qubits.
        ops: Each gate with its qubits.
        phase: The global phase, in radians.
        resets: The qubits that are reset before any gate, and the instruction that does it.
        measured: The qubits that are measured after all their gates, and the instruction.
        readout: The qubit whose measurement each classical bit holds in the end.
    """

    num_qubits: int
    ops: list[Op] = field(default_factory=list)
    phase: float = 0.0
    resets: dict[int, str] = field(default_factory=dict)
    measured: dict[int, str] = field(default_factory=dict)
    readout: dict[int, int] = field(default_factory=dict)

    def extend(self, other: Program, qubits: Sequence[int]) -> None:
        """Append the gates and the phase of another program, on these qubits."""
        check_length(len(self.ops) + len(other.ops))
        self.ops += moved(other.ops, qubits)
        self.phase += other.phase

    def inverse(self) -> Program:
        """Return the adjoint."""
        return Program(self.num_qubits, inverted(self.ops), -self.phase)

    def controlled(self, states: tuple[int, ...]) -> Program:
        """Return the program under controls, which become the first qubits."""
        count = len(states)
        controls = tuple(range(count))
        ops = moved(self.ops, range(count, count + self.num_qubits))
        if self.phase:
            ops.append((standard_gate("global_phase", [self.phase]), ()))
        ops = [(controlled(gate, states), controls + qubits) for gate, qubits in ops]
        return Program(count + self.num_qubits, ops)


def moved(ops: Iterable[Op], places: Sequence[int] | dict[int, int]) -> list[Op]:
    """Return the gates with each qubit `q` replaced by `places[q]`."""
    place = places.__getitem__
    return [(gate, tuple(map(place, qubits))) for gate, qubits in ops]


def inverted(ops: Sequence[Op]) -> list[Op]:
    """Return the gates that undo these."""
    return [(gate.inverse, qubits) for gate, qubits in reversed(ops)]


def check_length(gates: int) -> None:
    """Refuse a circuit that is short only because it repeats its parts."""
    if gates > _MAX_GATES:
        raise TooExpensiveError(
            f"with loops and definitions written out, the circuit has at least {gates:,} gates; "
            f"the limit is {_MAX_GATES:,}. Replace a repeated part by one UnitaryGate."
        )
