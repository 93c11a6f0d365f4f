"""Telling that a circuit or an observable is exactly one that was seen before.

An optimiser passes the same objects in every step, but they can be changed in place, and Qiskit's
own comparisons allow for a tolerance.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from qiskit.circuit import Barrier, Gate, Instruction, Measure, QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp

from tn_backend.runtime import Budget

_Item = TypeVar("_Item")

_MOST_KEPT = 4


class Recent(Generic[_Item]):
    """What was made of the last few inputs."""

    def __init__(self) -> None:
        self._kept: list[tuple[Any, _Item]] = []

    def get(self, fingerprint: Any, make: Callable[[], _Item]) -> _Item:
        """Return what was made for this fingerprint, or make it. `None` is never recognised."""
        if fingerprint is None:
            return make()
        kept = self._kept  # it is replaced and never changed, as jobs run on threads of their own
        found = next((each for each in kept if each[0] == fingerprint), None) or (
            fingerprint,
            make(),
        )
        self._kept = [found, *[each for each in kept if each is not found]][:_MOST_KEPT]
        return found[1]


def operator_fingerprint(operator: Any) -> Any:
    """Return the fingerprint of a numeric `SparsePauliOp` or a flat list of them, or `None`."""
    parts = operator if isinstance(operator, list) else [operator]
    if not all(type(part) is SparsePauliOp and part.coeffs.dtype != object for part in parts):
        return None
    arrays = [a for p in parts for a in (p.paulis.x, p.paulis.z, p.paulis.phase, p.coeffs)]
    return parts is operator, [(array.shape, array.tobytes()) for array in arrays]


def circuit_fingerprint(circuit: QuantumCircuit, budget: Budget) -> Any:
    """Return the fingerprint of a circuit, or `None` if it has an instruction of another kind."""
    found: list[Any] = [list(circuit.parameters)]
    circuits, numbers = [circuit], {id(circuit): 0}
    for each in circuits:  # it grows by the definitions that are met
        found.append((each.qubits[:], _exact([each.global_phase])))
        for instruction in budget.watch(each.data):
            if instruction.is_standard_gate():
                values = instruction.params
                found.append((instruction.name, instruction.qubits, values and _exact(values)))
                continue
            operation = instruction.operation
            kind = getattr(operation, "base_class", None)
            content: Any = None
            if kind in (Barrier, Measure):
                content = kind, instruction.clbits
            elif kind is PauliEvolutionGate and (own := operator_fingerprint(operation.operator)):
                content = own, _exact([operation.time])
            elif type(operation) in (Gate, Instruction) and operation.definition is not None:
                if id(operation.definition) not in numbers:
                    numbers[id(operation.definition)] = len(circuits)
                    circuits.append(operation.definition)
                content = numbers[id(operation.definition)]
            if content is None:
                return None
            found.append((content, instruction.qubits))
    return found


def _exact(values: list[Any]) -> list[Any]:
    return [value if type(value) is float else str(value) for value in values]
