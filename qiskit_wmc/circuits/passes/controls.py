"""Gates with many controls, or on the parity of many qubits, as chains of small gates."""

from __future__ import annotations

from collections.abc import Iterator

from qiskit_wmc.circuits.program import Gate, Op, standard_gate

_CONJUNCTIONS = [[Gate(standard_gate("x").matrix, (a, b)) for b in (0, 1)] for a in (0, 1)]


def gathered(gate: Gate, qubits: tuple[int, ...], spares: Iterator[int]) -> list[Op]:
    """Return gates that gather the controls and the parity on spare wires in |0⟩, then the gate.

    All but the last are their own inverses. A gate that is not `chained` is returned alone.
    """
    if not gate.chained:
        return [(gate, qubits)]
    ops: list[Op] = []
    targets, control, states = qubits[len(gate.controls) :], qubits[:1], gate.controls[:1]
    for qubit, state in zip(qubits[1:], gate.controls[1:]):
        ops.append((_CONJUNCTIONS[states[0]][state], (*control, qubit, spare := next(spares))))
        control, states = (spare,), (1,)
    if gate.parity:
        spare = next(spares)
        ops += [(standard_gate("cx"), (qubit, spare)) for qubit in targets]
        targets = (spare,)
    return [*ops, (Gate(gate.matrix, states, slot=gate.slot), control[: len(states)] + targets)]
