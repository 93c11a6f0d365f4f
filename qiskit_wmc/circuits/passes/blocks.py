"""Dense unitaries on a few wires, and taking them apart."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from qiskit_wmc.circuits.program import Gate, Op
from tn_backend.numbers import Array

WIDEST_BLOCK = 8
# A difference up to this size is rounding.
ROUNDING = 1e-11
_NOISE = 1e-15


class Block(NamedTuple):
    """A unitary from some wires to others. The tensor's axes are `outs` and then `ins`."""

    outs: tuple[int, ...]
    ins: tuple[int, ...]
    tensor: Array

    @property
    def matrix(self) -> Array:
        """The matrix, with the first wire the most significant."""
        return self.tensor.reshape(1 << len(self.ins), -1)

    def op(self, wires: Sequence[int]) -> Op:
        """Return the block as a gate on these wires."""
        return cleaned(self.matrix), tuple(reversed(wires))


def cleaned(matrix: Array) -> Gate:
    """Return a product of gates as a gate, with the zeros that rounding has filled in."""
    return Gate(np.where(np.abs(matrix) < _NOISE, 0, matrix))


def product(ops: Iterable[Op], wires: Sequence[int]) -> Block:
    """Multiply out gates that act on these wires."""
    axis = {wire: place for place, wire in enumerate(wires)}
    tensor = np.eye(1 << len(wires), dtype=complex).reshape((2,) * 2 * len(wires))
    for gate, qubits in ops:
        tensor = applied(gate.dense, tensor, tuple([axis[qubit] for qubit in qubits]))
    return Block(tuple(wires), tuple(wires), tensor)


def applied(matrix: Array, tensor: Array, axes: tuple[int, ...]) -> Array:
    """Apply a matrix to some axes of a tensor, of which the first is the least significant."""
    there, back = _fronting(axes[::-1], tensor.ndim)
    flat = tensor.transpose(there).reshape(len(matrix), -1)
    return matrix.dot(flat).reshape(tensor.shape).transpose(back)


def joined(blocks: Sequence[Block]) -> Block:
    """Return the Kronecker product."""
    outs, ins, matrix = blocks[0].outs, blocks[0].ins, blocks[0].matrix
    for block in blocks[1:]:
        outs, ins = outs + block.outs, ins + block.ins
        matrix = (matrix[:, None, :, None] * block.matrix[:, None, :]).reshape(1 << len(ins), -1)
    return Block(outs, ins, matrix.reshape((2,) * 2 * len(ins)))


def split(block: Block, slack: float) -> tuple[list[Block], float]:
    """Split off every wire that passes through alone, to any output, give or take `slack`.

    Returns the parts, and a bound on the operator norm of what that changed.
    """
    parts, total = [], 0.0
    for out in _unentangled(block, slack):
        if len(block.outs) == 1:
            break
        row = block.outs.index(out)
        for column in sorted(range(len(block.ins)), key=lambda column: column != row):
            if found := _peeled(block, row, column, slack):
                part, block, error = found
                parts.append(part)
                total += error
                break
        else:
            if len(block.outs) == 2:
                break
    return [*parts, block], total


def mismatch(first: Op, second: Op, wires: Sequence[Block]) -> float:
    """Bound how far one-wire blocks are from turning one gate into another.

    The first is on their inputs, and the second on their outputs, under any number of controls.
    """
    (a, ins), (b, outs) = first, second
    by_input = {block.ins[0]: block for block in wires}
    blocks = [by_input[wire] for wire in ins]
    if a.matrix.shape != b.matrix.shape or len(ins) != len(outs):
        return math.inf
    states = dict(zip(outs, b.controls))
    controls, targets = blocks[: len(a.controls)], blocks[len(a.controls) :]
    if tuple(block.outs[0] for block in targets) != outs[len(b.controls) :]:
        return math.inf
    leaks = [abs(c.tensor[1 - states[c.outs[0]], state]) for c, state in zip(controls, a.controls)]
    turn = joined(targets[::-1]).matrix if targets else np.eye(1)
    return float(2 * sum(leaks) + np.linalg.norm(b.matrix @ turn - turn @ a.matrix))


def unitarity_error(matrix: Array) -> float:
    """Return the largest entry of M·M† - 1."""
    return float(np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max())


def nearest_unitary(matrix: Array) -> Array:
    """Return the unitary factor of the polar decomposition."""
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def _unentangled(block: Block, slack: float) -> Sequence[int]:
    """Return the outputs that one product state leaves pure. No other can be split off."""
    if len(block.outs) <= 2:
        return block.outs
    state = block.matrix @ _product_state(len(block.outs))
    pure = []
    for axis, out in enumerate(block.outs):
        low, high = state.reshape(1 << axis, 2, -1).transpose(1, 0, 2)
        mixing = np.vdot(low, low).real * np.vdot(high, high).real - abs(np.vdot(low, high)) ** 2
        if mixing < 1e-13 + slack**2:
            pure.append(out)
    return pure


def _peeled(block: Block, row: int, column: int, slack: float) -> tuple[Block, Block, float] | None:
    outs, ins, tensor = block
    size = 1 << (len(outs) - 1)
    flat = tensor.transpose(_fronting((row, len(outs) + column), tensor.ndim)[0]).reshape(4, -1)
    # If the wire is alone, every column is a multiple of its own 2×2 matrix.
    own = flat.dot(flat[:, np.abs(flat).argmax() % flat.shape[1]].conj().dot(flat).conj())
    own *= math.sqrt(2 / np.vdot(own, own).real)
    rest = own.conj().dot(flat) / 2
    change = flat - own[:, None] * rest
    error = math.sqrt(np.vdot(change, change).real)
    if error > slack * math.sqrt(2 * size):
        return None
    if error > ROUNDING:
        own, rest = nearest_unitary(own.reshape(2, 2)), nearest_unitary(rest.reshape(size, size))
        whole = flat.reshape(2, 2, size, size).transpose(0, 2, 1, 3).reshape(2 * size, -1)
        error = float(np.linalg.norm(whole - np.kron(own, rest), 2))
        if error > slack:
            return None
    others = outs[:row] + outs[row + 1 :], ins[:column] + ins[column + 1 :]
    alone = Block((outs[row],), (ins[column],), own.reshape(2, 2))
    return alone, Block(*others, rest.reshape(tensor.shape[2:])), error


@lru_cache(maxsize=4096)
def _fronting(axes: tuple[int, ...], rank: int) -> tuple[list[int], list[int]]:
    """Return the transposition that brings these axes to the front, and its inverse."""
    order = [*axes, *[axis for axis in range(rank) if axis not in axes]]
    return order, sorted(range(rank), key=order.__getitem__)


@cache
def _product_state(width: int) -> Array:
    return reduce(np.kron, np.array([[0.6, 0.8 * np.exp(1j + 0.7j * n)] for n in range(width)]))
