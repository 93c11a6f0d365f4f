"""Telling that a circuit or an observable is exactly one that was seen before.

An optimiser passes the same objects in every step, but they can be changed in place, and Qiskit's
own comparisons allow for a tolerance.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import filterfalse, islice
from operator import attrgetter
from typing import Any, Generic, TypeVar

import numpy as np
from qiskit import circuit as qk
from qiskit.circuit import library
from qiskit.quantum_info import SparsePauliOp

from tn_backend.runtime import Budget

_Item = TypeVar("_Item")

# Given their qubits, these are told by their class and their parameters.
_PLAIN = (qk.Barrier, qk.Measure, qk.Reset, library.MCXGate, library.MCPhaseGate)
_AT_ONCE = 4096
_is_standard = qk.CircuitInstruction.is_standard_gate


class Recent(Generic[_Item]):
    """What was made of the last few inputs."""

    def __init__(self, most: int = 4) -> None:
        self._most = most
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
        self._kept = [found, *[each for each in kept if each is not found]][: self._most]
        return found[1]


def operator_fingerprint(operator: Any) -> Any:
    """Return the fingerprint of a numeric `SparsePauliOp` or a flat list of them, or `None`."""
    parts = operator if isinstance(operator, list) else [operator]
    if not all(type(part) is SparsePauliOp and part.coeffs.dtype != object for part in parts):
        return None
    arrays = [a for p in parts for a in (p.paulis.x, p.paulis.z, p.paulis.phase, p.coeffs)]
    return parts is operator, [(array.shape, array.tobytes()) for array in arrays]


def circuit_fingerprint(circuit: qk.QuantumCircuit, budget: Budget, labelled: bool = False) -> Any:
    """Return the fingerprint of a circuit, or `None` if it has an instruction of another kind.

    With `labelled`, the labels of standard gates count too, as they do under a noise model.
    """
    found: list[Any] = []
    circuits, numbers = [circuit], {id(circuit): 0}

    def number(inner: qk.QuantumCircuit) -> int:
        if id(inner) not in numbers:
            numbers[id(inner)] = len(circuits)
            circuits.append(inner)
        return numbers[id(inner)]

    for each in circuits:  # it grows by the definitions and the blocks that are met
        found.append((each.qubits[:], each.clbits[:], _exact([each.global_phase])))
        instructions = iter(each.data)
        while part := list(islice(instructions, _AT_ONCE)):
            budget.check()
            gates = list(filter(_is_standard, part))
            found += _StandardGates(gates), labelled and list(map(attrgetter("label"), gates))
            if len(gates) < len(part):
                found.append(list(map(_is_standard, part)))
                for other in budget.watch(filterfalse(_is_standard, part)):
                    if (content := _content(other.operation, number)) is None:
                        return None
                    found.append((content, other.name, other.label, other.qubits, other.clbits))
    return found


@dataclass(eq=False)
class _StandardGates:
    """Qiskit compares these at no cost in Python, and exactly but for their expressions."""

    gates: list[qk.CircuitInstruction]

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, _StandardGates) and self.gates == other.gates):
            return False
        places, texts = self._expressions
        return other._texts(places) == texts

    @cached_property
    def _expressions(self) -> tuple[list[int], list[str]]:
        """This is found once for a fingerprint that is kept, which is on the left of `==`."""
        kinds = (map(type, gate.params) for gate in self.gates)
        places = [n for n, own in enumerate(kinds) if qk.ParameterExpression in own]
        return places, self._texts(places)

    def _texts(self, places: list[int]) -> list[str]:
        return [str(angle) for n in places for angle in self.gates[n].params]


def _content(operation: Any, number: Callable[[qk.QuantumCircuit], int]) -> Any:
    """Return what an operation does, with its circuits by their numbers, or `None`."""
    kind = getattr(operation, "base_class", None)
    if kind in _PLAIN:
        return kind, getattr(operation, "ctrl_state", None), _exact(operation.params)
    if kind is qk.Delay:
        return kind, operation.unit, _exact(operation.params)
    if kind in (library.UnitaryGate, library.HamiltonianGate):
        return kind, _exact(operation.params)
    if kind is library.PauliEvolutionGate and (own := operator_fingerprint(operation.operator)):
        return own, _exact([operation.time])
    if kind is qk.IfElseOp:
        return kind, operation.condition, list(map(number, operation.blocks))
    if kind is qk.ForLoopOp:
        return kind, *operation.params[:2], number(operation.blocks[0])
    if type(operation) in (qk.Gate, qk.Instruction) and operation.definition is not None:
        return type(operation), number(operation.definition), _exact(operation.params)
    return None


def _exact(values: Iterable[Any]) -> list[Any]:
    return list(map(_exact_value, values))


def _exact_value(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if isinstance(value, qk.ParameterExpression):
        return str(value), value.parameters
    return value if type(value) is float else str(value)
