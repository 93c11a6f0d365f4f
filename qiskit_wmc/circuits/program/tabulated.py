"""Gates that are given by a table of numbers: multiplexers, diagonals, states and isometries.

Qiskit's synthesis of these drops small angles, and for some tables it is plainly wrong. So the
table decides, and a synthesis only fills in what the table leaves open.
"""

from __future__ import annotations

import cmath
from dataclasses import replace

import numpy as np

from qiskit_wmc.circuits.program.gate import Gate, Op, constant_gate, controlled
from qiskit_wmc.circuits.program.program import Program, inverted
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

# A table on more qubits than this is cut into controlled gates of this width.
WIDEST_BLOCK = 6
# A synthesis this close to its table differs by rounding alone.
_ROUNDING = 1e-12
# A synthesis this far from its table has failed, and is not worth correcting.
_FAILED = 1e-2


def multiplexer(blocks: Array, qubits: list[int]) -> list[Op]:
    """Return gates that apply `blocks[k]` to `qubits[0]` where the other qubits spell k."""
    inner, outer = qubits[:WIDEST_BLOCK], qubits[WIDEST_BLOCK:]
    ops = []
    for state, part in enumerate(blocks.reshape(2 ** len(outer), -1, 2, 2)):
        if (part == np.eye(2)).all():
            continue
        values = np.einsum("kij,kl->kilj", part, np.eye(len(part))).reshape(2 * len(part), -1)
        controls = tuple(state >> place & 1 for place in range(len(outer)))
        ops.append((Gate(values.astype(complex), controls), (*outer, *inner)))
    return ops


def checked_multiplexer(
    blocks: Array, synthesis: Program, up_to_diagonal: bool, budget: Budget
) -> Program:
    """Return the synthesis of a multiplexer if it is right, and otherwise the blocks themselves.

    With `up_to_diagonal`, each row keeps the phase that the synthesis gave it.
    """
    width, rows = synthesis.num_qubits, blocks.reshape(-1, 2)
    found = apply(synthesis, np.tile(np.eye(2), (len(blocks), 1)), budget)
    if up_to_diagonal:
        rows = rows * np.exp(1j * np.angle(np.vecdot(rows, found)))[:, None]
    if np.abs(found - rows).max() <= _ROUNDING:
        return synthesis
    return Program(width, multiplexer(rows, list(range(width))))


def preparation(state: Array) -> list[Op]:
    """Return gates that take |0…0⟩ to a state, with even its tiniest entries accurate."""
    width = len(state).bit_length() - 1
    layers = []
    for qubit in range(width):
        pairs = np.ascontiguousarray(state, complex).reshape(-1, 2)
        state = np.hypot(*np.abs(pairs).T)
        # Dividing a complex number by a subnormal one overflows; dividing its parts does not.
        parts = pairs.view(float) / np.where(state, state, 1)[:, None]
        a, b = parts.view(complex).T
        a = np.where(state, a, 1)
        blocks = np.stack([a, -b.conj(), b, a.conj()], axis=1)
        blocks /= np.hypot(np.abs(a), np.abs(b))[:, None]
        layers.append(multiplexer(blocks, list(range(qubit, width))))
    return [op for layer in reversed(layers) for op in layer]


def isometry(columns: Array, synthesis: Program | None, budget: Budget) -> Program:
    """Return a unitary that starts with these columns, and is otherwise close to the synthesis."""
    size, count = columns.shape
    width = size.bit_length() - 1
    # Qiskit accepts columns that are only nearly orthonormal.
    weights, axes = np.linalg.eigh(columns.conj().T @ columns)
    if np.abs(weights - 1).max() > 1e-15:
        columns = columns @ (axes / np.sqrt(weights)) @ axes.conj().T
    inputs = np.eye(size, size if width <= WIDEST_BLOCK else count)
    if synthesis is not None:
        synthesis = _unitary(synthesis, budget)
        found = apply(synthesis, inputs, budget)
        lost = cmath.phase(np.vdot(found[:, :count], columns))  # Qiskit may drop a global phase
        found *= cmath.exp(1j * lost)
        synthesis = Program(width, synthesis.ops, synthesis.phase + lost)
    if synthesis is None or not np.abs(found[:, :count] - columns).max() < _FAILED:
        synthesis = Program(width, preparation(columns[:, 0]))
        found = apply(synthesis, inputs, budget)
    reflections = []
    for place, wanted in enumerate(columns.T):
        budget.check()
        if np.abs(found[:, place] - wanted).max() > _ROUNDING:
            # Two reflections make a rotation in the plane of the two vectors.
            given = found[:, place] / np.linalg.norm(found[:, place])
            phase = cmath.exp(1j * cmath.phase(np.vdot(given, wanted)))
            between = phase * given + wanted
            for axis, factor in ((given, -phase), (between / np.linalg.norm(between), -1 + 0j)):
                found = found + (factor - 1) * np.outer(axis, axis.conj() @ found)
                reflections.append((axis, factor))
    if width <= WIDEST_BLOCK:
        found[:, :count] = columns
        return Program(width, [(Gate(found), tuple(range(width)))])
    ops = list(synthesis.ops)
    for axis, factor in reflections:
        there = preparation(axis)
        on_zero = controlled(constant_gate(np.array([[factor]])), (0,) * width)
        ops += [*inverted(there), (on_zero, tuple(range(width))), *there]
    return Program(width, ops, synthesis.phase)


def _unitary(synthesis: Program, budget: Budget) -> Program:
    """Return a synthesis with each gate replaced by the nearest unitary.

    Qiskit's are off by up to 1e-10 where a table has tiny entries, and no reflection mends a norm.
    """
    ops = []
    for gate, qubits in budget.watch(synthesis.ops):
        if np.abs(gate.matrix.conj().T @ gate.matrix - np.eye(len(gate.matrix))).max() > 1e-15:
            left, _, right = np.linalg.svd(gate.matrix)
            gate = Gate(left @ right, gate.controls, gate.parity)
        ops.append((gate, qubits))
    return replace(synthesis, ops=ops)


def apply(program: Program, columns: Array, budget: Budget) -> Array:
    """Return the unitary of a program times a dense matrix."""
    width = program.num_qubits
    state = (columns * cmath.exp(1j * program.phase)).reshape(*[2] * width, -1)
    for gate, qubits in program.ops:
        budget.check()
        # The most significant qubit comes first: the controls, and then the targets.
        split = 0 if gate.parity else len(gate.controls)
        axes = [width - 1 - qubit for qubit in (*qubits[:split], *qubits[split:][::-1])]
        rest = [axis for axis in range(width + 1) if axis not in axes]
        view = state.transpose(axes + rest)[gate.controls[:split]]
        values = gate.dense if gate.parity else gate.matrix
        view[...] = (values @ view.reshape(len(values), -1)).reshape(view.shape)
    return state.reshape(columns.shape)
