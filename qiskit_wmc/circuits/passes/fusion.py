"""Shortening a circuit: runs on one or two qubits become one gate, and swaps become renamings."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, reduce

import numpy as np

from qiskit_wmc.circuits.passes.blocks import (
    ROUNDING,
    cleaned,
    nearest_unitary,
    product,
    split,
    unitarity_error,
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


def pair_runs(ops: Iterable[Op], joins: Callable[[Gate], bool], budget: Budget) -> list[list[Op]]:
    """Group the gates in runs, in which a gate stays alone unless it `joins`.

    A longer run than one gate starts and ends with a gate on one pair of qubits, and has the gates
    that come between those on that pair. A swap of three CZ gates is one.
    """
    runs: list[list[Op]] = []
    # For each wire, the run that may go on, followed by the one-qubit gates since.
    trails: dict[int, list[list[Op]]] = {}
    for op in budget.watch(ops):
        (gate, qubits), run = op, [op]
        size = len(qubits) if joins(gate) else 0
        if size == 2:
            first, second = trails.get(qubits[0]), trails.get(qubits[1])
            if first and second and first[0] is second[0]:
                for between in first[1:] + second[1:]:
                    first[0].append(between.pop())
                first[0].append(op)
                del first[1:], second[1:]
                continue
            trails[qubits[0]], trails[qubits[1]] = [run], [run]
        elif size == 1:
            if trail := trails.get(qubits[0]):
                trail.append(run)
        else:
            for qubit in qubits:
                trails.pop(qubit, None)
        runs.append(run)
    return [run for run in runs if run]


def _fuse_pairs(program: Program, budget: Budget) -> Program:
    """Multiply out each run on two qubits. One that entangles nothing becomes its parts."""
    fused: list[Op] = []
    forms: dict[tuple[Op, ...], list[Op]] = {}
    checked = cache(_unitary)
    ops = ((gate if gate.family else checked(gate), qubits) for gate, qubits in program.ops)
    for run in budget.watch(pair_runs(ops, lambda gate: not gate.slot, budget)):
        first, wires = run[0]
        if len(wires) != 2 or first.slot:
            fused += run
            continue
        if (key := tuple(moved(run, {wires[0]: 0, wires[1]: 1}))) not in forms:
            block = product(key, (1, 0))
            forms[key] = [(cleaned(block.matrix) if run[1:] else first, (0, 1))]
            if len(parts := split(block, _EXACT)[0]) == 2:
                forms[key] = [(Gate(part.tensor), part.ins) for part in parts]
                forms[key] += [(standard_gate("swap"), (0, 1))] * (parts[0].ins != parts[0].outs)
        fused += moved(forms[key], wires)
    return replace(program, ops=fused)


def _unitary(gate: Gate) -> Gate:
    """Qiskit accepts matrices that are unitary to a few digits, which looks like a difference."""
    if unitarity_error(gate.matrix) < ROUNDING / 100:
        return gate
    return Gate(nearest_unitary(gate.matrix), gate.controls, gate.parity)
