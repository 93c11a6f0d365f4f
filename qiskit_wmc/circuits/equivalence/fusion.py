"""Shortening a circuit: runs on one or two qubits become one gate, and swaps become renamings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from qiskit_wmc.adapters.gates import Gate, Op
from qiskit_wmc.adapters.standard import standard_gate
from qiskit_wmc.circuits.equivalence.blocks import (
    ROUNDING,
    Block,
    cleaned,
    nearest_unitary,
    product,
    split,
)

# A part of a run is split off only if that is exact, as nothing accounts for the difference.
_EXACT = 1e-14


def fuse(ops: Sequence[Op], tracks: list[int]) -> tuple[list[Op], list[int]]:
    """Return fewer gates, on tracks, given the track of each wire; and its track in the end.

    A swap is found in any basis, as a run that leaves its two qubits unentangled. Gates on no
    qubits are left out.
    """
    tracks = list(tracks)
    fused: list[Op] = []
    waiting: list[list[Gate]] = [[] for _ in tracks]
    pairs: dict[tuple[Op, ...], tuple[Gate, list[Block]]] = {}
    singles: dict[tuple[Gate, ...], Gate] = {}

    def flush(track: int) -> None:
        if gates := tuple(waiting[track]):
            if gates not in singles:
                matrix = gates[0].dense
                for gate in gates[1:]:
                    matrix = gate.dense.dot(matrix)
                singles[gates] = cleaned(matrix) if gates[1:] else gates[0]
            fused.append((singles[gates], (track,)))
            waiting[track].clear()

    for wires, run in _runs(_plain(ops), len(tracks)):
        if len(wires) == 1:
            waiting[tracks[wires[0]]] += [gate for gate, _ in run]
            continue
        on, gate = tuple([tracks[wire] for wire in wires]), run[0][0]
        if len(wires) == 2:
            if (key := tuple(run)) not in pairs:
                block = product(run, (1, 0))
                pairs[key] = cleaned(block.matrix) if run[1:] else gate, split(block, _EXACT)[0]
            gate, parts = pairs[key]
            if len(parts) == 2:
                for (out,), (source,), matrix in parts:
                    waiting[on[source]].append(Gate(matrix))
                    tracks[wires[out]] = on[source]
                continue
        for track in on:
            flush(track)
        fused.append((gate, on))
    for track in tracks:
        flush(track)
    return fused, tracks


def _plain(ops: Sequence[Op]) -> Iterator[Op]:
    """Yield the gates with no wide parities, and with matrices that are unitary to rounding."""
    cx = standard_gate("cx")
    checked: dict[Gate, Gate] = {}
    for gate, qubits in ops:
        if gate.family is None:
            gate = checked.get(gate) or checked.setdefault(gate, _unitary(gate))
        if gate.parity:
            controls, targets = qubits[: len(gate.controls)], qubits[len(gate.controls) :]
            # In the direction in which Qiskit synthesises it, so that the two cancel link by link.
            ladder = [(cx, link) for link in pairwise(sorted(targets, reverse=True))]
            yield from ladder
            yield Gate(gate.matrix, gate.controls), (*controls, min(targets))
            yield from reversed(ladder)
        elif qubits:
            yield gate, qubits


def _unitary(gate: Gate) -> Gate:
    """Qiskit accepts matrices that are unitary to a few digits, which looks like a difference."""
    matrix = gate.matrix
    if np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max() < ROUNDING / 100:
        return gate
    return Gate(nearest_unitary(matrix), gate.controls, gate.parity)


def _runs(ops: Iterator[Op], width: int) -> list[tuple[tuple[int, ...], list[Op]]]:
    """Group the gates. Those of a run on two wires are on 0 and 1, and it ends with one on both."""
    runs: list[tuple[tuple[int, ...], list[Op]]] = []
    latest: list[tuple[tuple[int, ...], list[Op]] | None] = [None] * width
    loose: list[list[Op]] = [[] for _ in range(width)]
    for op in ops:
        gate, qubits = op
        if len(qubits) == 1:
            loose[qubits[0]].append(op)
            continue
        last = latest[qubits[0]]
        if len(qubits) == 2 and last is not None and last is latest[qubits[1]]:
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
            latest[wire] = new if len(qubits) == 2 else None
        runs.append(new)
    return runs + [((wire,), run) for wire, run in enumerate(loose) if run]
