"""Shortening a circuit: runs on one or two qubits become one gate, and swaps become renamings."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, reduce

import numpy as np

from qiskit_wmc.circuits.passes.blocks import (
    ROUNDING,
    cleaned,
    nearest_unitary,
    product,
    split,
)
from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.program import Gate, Op, Program, moved, standard_gate
from tn_backend.runtime import Budget

# A part of a run is split off only if that is exact, as nothing accounts for the difference.
_EXACT = 1e-14


def fuse(program: Program, budget: Budget) -> Program:
    """Return the program with fewer gates, and without swaps in whatever basis they were."""
    return fuse_singles(remove_swaps(_fuse_pairs(program, budget), budget), budget)


def fuse_singles(program: Program, budget: Budget) -> Program:
    """Multiply out each run of gates on one qubit."""
    fused: list[Op] = []
    waiting: dict[int, list[Gate]] = {}
    products: dict[tuple[Gate, ...], Gate] = {}

    def flush(qubit: int) -> None:
        if (gates := tuple(waiting.pop(qubit))) not in products:
            matrix = reduce(np.dot, [gate.dense for gate in reversed(gates)])
            products[gates] = cleaned(matrix) if gates[1:] else gates[0]
        fused.append((products[gates], (qubit,)))

    for gate, qubits in budget.watch(program.ops):
        if len(qubits) == 1 and not gate.slot:
            waiting.setdefault(qubits[0], []).append(gate)
            continue
        for qubit in qubits:
            if qubit in waiting:
                flush(qubit)
        fused.append((gate, qubits))
    for qubit in sorted(waiting):
        flush(qubit)
    return replace(program, ops=fused)


def _fuse_pairs(program: Program, budget: Budget) -> Program:
    """Multiply out each run on two qubits. One that entangles nothing becomes its parts."""
    fused: list[Op] = []
    forms: dict[tuple[Op, ...], list[Op]] = {}
    for wires, run in budget.watch(_runs(program, budget)):
        if len(wires) != 2 or run[0][0].slot:
            fused += [(gate, wires) for gate, _ in run]
            continue
        if (key := tuple(run)) not in forms:
            block = product(run, (1, 0))
            forms[key] = [(cleaned(block.matrix) if run[1:] else run[0][0], (0, 1))]
            if len(parts := split(block, _EXACT)[0]) == 2:
                forms[key] = [(Gate(part.tensor), part.ins) for part in parts]
                forms[key] += [(standard_gate("swap"), (0, 1))] * (parts[0].ins != parts[0].outs)
        fused += moved(forms[key], wires)
    return replace(program, ops=fused)


def _unitary(gate: Gate) -> Gate:
    """Qiskit accepts matrices that are unitary to a few digits, which looks like a difference."""
    matrix = gate.matrix
    if np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max() < ROUNDING / 100:
        return gate
    return Gate(nearest_unitary(matrix), gate.controls, gate.parity)


def _runs(program: Program, budget: Budget) -> list[tuple[tuple[int, ...], list[Op]]]:
    """Group the gates. Those of a run on two wires are on 0 and 1, and it ends with one on both."""
    runs: list[tuple[tuple[int, ...], list[Op]]] = []
    width, checked = program.num_qubits, cache(_unitary)
    latest: list[tuple[tuple[int, ...], list[Op]] | None] = [None] * width
    loose: list[list[Op]] = [[] for _ in range(width)]
    for gate, qubits in budget.watch(program.ops):
        gate, size = gate if gate.family else checked(gate), 0 if gate.slot else len(qubits)
        if size == 1:
            loose[qubits[0]].append((gate, qubits))
            continue
        if size == 2 and (last := latest[qubits[0]]) and last is latest[qubits[1]]:
            wires, run = last
            for place, wire in enumerate(wires):
                run += [(single, (place,)) for single, _ in loose[wire]]
                loose[wire].clear()
            run.append((gate, (0, 1) if qubits == wires else (1, 0)))
            continue
        new: tuple[tuple[int, ...], list[Op]] = (qubits, [(gate, (0, 1))])
        for wire in qubits:
            if loose[wire]:
                runs.append(((wire,), loose[wire]))
                loose[wire] = []
            latest[wire] = new if size == 2 else None
        runs.append(new)
    return runs + [((wire,), run) for wire, run in enumerate(loose) if run]
