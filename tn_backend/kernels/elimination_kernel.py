"""The kernels that turn matrices on wires into a network, and simplify it as it grows."""

from __future__ import annotations

from tn_backend.kernels.bit_network import (
    FIRST,
    NEWEST,
    OLDER,
    SLOT,
    SLOTS,
    WEIGHTS,
    claim,
    close,
    entries,
    new_factor,
    new_variable,
    scale_entry,
)
from tn_backend.kernels.bit_rules import simplify, sum_out
from tn_backend.kernels.intrinsics import (
    Pointer,
    as_floats,
    popcount,
    shifted,
    subroutine,
)
from tn_backend.kernels.signatures import (
    CURSOR,
    FACTORS,
    KIND,
    LIVE,
    RESIDUAL,
    STATUS,
    UNFINISHED,
    WIRES,
    WORK,
)

_UNLIMITED = 1 << 62


def add_steps(
    m: Pointer, steps: Pointer, wires: Pointer, shapes: Pointer, matrices: Pointer, count: int
) -> int:
    """Apply `count` more steps. Each is a row of `shapes`: a matrix's offset, and its width.

    A wire on which the matrix is diagonal keeps its variable.
    """
    for step in range(count):
        matrix, width = shifted(matrices, 2 * shapes[2 * steps[step]]), shapes[2 * steps[step] + 1]
        size, changed, on = 1 << width, 0, shifted(wires, m[CURSOR])
        m[CURSOR] += width
        for index in range(size * size):
            if matrix[2 * index] or matrix[2 * index + 1]:
                changed |= (index >> width ^ index) & (size - 1)
        factor, rank = new_factor(m, width + popcount(changed)), width
        for axis in range(width):
            old = m[factor + SLOTS + SLOT * axis] = m[WIRES + on[axis]]
            if changed >> axis & 1:
                m[WIRES + on[axis]] = m[factor + SLOTS + SLOT * rank] = new_variable(m, on[axis])
                rank += 1
                close(m, old)
        table, outputs = entries(m, factor), 0
        for start in range(0, 1 << rank, size):
            for column in range(size):
                entry = shifted(matrix, 2 * ((column & ~changed | outputs) * size + column))
                table[2 * (start + column)], table[2 * (start + column) + 1] = entry[0], entry[1]
            outputs = (outputs - changed) & changed
        simplify(m, _UNLIMITED)
        if m[STATUS]:
            break
    return 0


@subroutine
def _write_out(m: Pointer) -> None:
    """Copy each factor, as its rank, variables and entries, with the weights multiplied in."""
    v = m[NEWEST]
    while v and not m[STATUS]:
        slot = m[v + FIRST]
        while slot and not m[STATUS]:
            factor = m[slot + 3]
            if slot == factor + SLOTS:
                rank = m[factor]
                copy = claim(m, 1 + rank + (2 << rank))
                m[copy], table = rank, as_floats(shifted(m, copy + 1 + rank))
                for part in range(2 << rank):
                    table[part] = entries(m, factor)[part]
                for axis in range(rank):
                    own = m[copy + 1 + axis] = m[slot + SLOT * axis]
                    for index in range(1 << rank if m[own + FIRST] == slot + SLOT * axis else 0):
                        weight = shifted(as_floats(m), own + WEIGHTS + 2 * (index >> axis & 1))
                        scale_entry(m, shifted(table, 2 * index), weight)
            slot = m[slot + 1]
        v = m[v + OLDER]


def close_wires(m: Pointer, ends: Pointer, count: int) -> int:
    """End each wire in state 0 or 1, or for 2 in their sum, and write out what is left."""
    for wire in range(count):
        if not m[STATUS]:
            factor = new_factor(m, 1)
            m[factor + SLOTS], table = m[WIRES + wire], entries(m, factor)
            table[0], table[1], table[2], table[3] = ends[wire] != 1, 0.0, ends[wire] != 0, 0.0
            close(m, m[WIRES + wire])
    simplify(m, _UNLIMITED)
    m[RESIDUAL] = claim(m, 0)
    _write_out(m)
    return 0


def eliminate(m: Pointer, widest: int, work: int) -> int:
    """Sum over the variables, those with the fewest neighbours first, within so much work."""
    limit, most = 3, m[WORK] + work
    # Most of the factors that are left will meet a table of the present size, or a larger one.
    while m[FACTORS] and limit <= widest and m[WORK] + (m[FACTORS] << limit) < most:
        if m[STATUS]:
            break
        link, progress = NEWEST, False
        while m[link] and not m[STATUS]:
            v = m[link]
            m[WORK] += 16
            if sum_out(m, v, limit):
                progress = True
                simplify(m, most)
            if m[v + KIND] == LIVE:
                link = v + OLDER
            else:
                m[link] = m[v + OLDER]
        limit += not progress
    if m[FACTORS] and not m[STATUS]:
        m[STATUS] = UNFINISHED
    return 0
