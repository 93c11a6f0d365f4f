"""Which gate a name means in one program, and which qubits a call of it acts on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit_wmc.readers.qasm.library import INCLUDES, GateType
from qiskit_wmc.readers.qasm.refusals import StatementError


class GateTable:
    """The gates of a program. A name keeps one meaning from its first use or definition on.

    Args:
        assumed: The gates that a name means if the program neither defines nor includes it.
    """

    def __init__(self, assumed: Mapping[str, GateType]) -> None:
        self._assumed = assumed
        self._fixed: dict[str, GateType] = {}

    def include(self, filename: str) -> None:
        """Define the gates of one of `INCLUDES`."""
        for name, gate in INCLUDES[filename].items():
            self.define(name, gate)

    def define(self, name: str, gate: GateType) -> None:
        """Give a name its meaning."""
        if self._fixed.setdefault(name, gate) is not gate:
            raise StatementError(
                f"gate {name!r} is already defined, or was used before this. Rename one of them"
            )

    def ignores_params(self, name: str) -> bool:
        """Whether the name is of a gate whose definition uses none of its parameters."""
        return name in self._fixed and not self._fixed[name].uses_params

    def find(self, name: str, num_params: int) -> GateType:
        """Return the gate that a call with `num_params` angles means."""
        if (gate := self._fixed.get(name)) is None:
            if name not in self._assumed:
                raise StatementError(f"gate {name!r} is not defined")
            gate = self._fixed[name] = self._assumed[name]
        if gate.num_params != num_params:
            raise StatementError(
                f"gate {name!r} takes {gate.num_params} parameters, not {num_params}"
            )
        return gate


def broadcast(name: str, width: int, operands: Sequence[Any]) -> list[tuple]:
    """Return the qubits of each use of a gate on `width` qubits. A tuple is a whole register."""
    if len(operands) != width:
        raise StatementError(f"{name!r} acts on {width} qubits, not {len(operands)}")
    sizes = {len(operand) for operand in operands if type(operand) is tuple}
    if len(sizes) > 1:
        raise StatementError(f"{name!r} is applied to registers of different sizes")
    uses = [tuple(operands)]
    for size in sizes:
        uses = list(zip(*(each if type(each) is tuple else (each,) * size for each in operands)))
    for qubits in uses if width > 1 else ():
        if len(set(qubits)) < width:
            raise StatementError(f"{name!r} is given the same qubit twice")
    return uses


def as_tuple(operand: Any) -> tuple:
    """Return the bits of an operand, which is a bit or a tuple of them."""
    return operand if type(operand) is tuple else (operand,)


def flattened(operands: Sequence[Any]) -> list[Any]:
    """Return the bits of operands that are bits or tuples of them, each once."""
    return list(dict.fromkeys(bit for operand in operands for bit in as_tuple(operand)))


def measured_pairs(qubits: Any, clbits: Any) -> list[tuple[Any, Any]]:
    """Pair each measured qubit with the bit that takes its result."""
    sources, targets = as_tuple(qubits), as_tuple(clbits)
    if len(sources) != len(targets):
        raise StatementError(f"{len(sources)} qubits are measured into {len(targets)} bits")
    return list(zip(sources, targets))
