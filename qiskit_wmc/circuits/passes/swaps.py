"""Swap removal: a swap becomes a renaming of the wires after it."""

from __future__ import annotations

from dataclasses import replace
from operator import itemgetter

from qiskit_wmc.circuits.program import Program, standard_gate
from tn_backend.runtime import Budget


def remove_swaps(program: Program, budget: Budget) -> Program:
    """Return the program without its swaps. Its `ends` tell where each qubit is left."""
    swap, wires, ops = standard_gate("swap"), list(range(program.num_qubits)), []
    if swap not in map(itemgetter(0), program.ops):
        return program
    for gate, qubits in budget.watch(program.ops):
        on = tuple(map(wires.__getitem__, qubits))
        if gate is swap:
            wires[qubits[1]], wires[qubits[0]] = on
        else:
            ops.append((gate, on))
    return replace(program, ops=ops, ends=[wires[end] for end in program.ends])
