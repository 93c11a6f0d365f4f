"""Offsets in a nest of loops.

A nest is a table with a row for each loop, outermost first: its length, and then its stride in each
of `columns` tensors.
"""

from __future__ import annotations

from tn_backend.kernels.intrinsics import Pointer, subroutine


@subroutine
def iterations(loops: Pointer, count: int, columns: int) -> int:
    """Return the number of iterations."""
    total = 1
    for loop in range(count):
        total *= loops[loop * (columns + 1)]
    return total


@subroutine
def offsets(loops: Pointer, count: int, columns: int, table: Pointer) -> None:
    """Fill `table` with the offsets of every iteration, for one column after another."""
    total = iterations(loops, count, columns)
    for column in range(columns):
        first, filled = column * total, 1
        table[first] = 0
        for loop in range(count - 1, -1, -1):
            length, stride = loops[loop * (columns + 1)], loops[loop * (columns + 1) + 1 + column]
            for copy in range(1, length):
                for place in range(first, first + filled):
                    table[place + copy * filled] = table[place] + copy * stride
            filled *= length


@subroutine
def locate(loops: Pointer, count: int, columns: int, iteration: int, at: Pointer) -> None:
    """Set `at` to the offsets of one iteration."""
    for column in range(columns):
        at[column] = 0
    for loop in range(count - 1, -1, -1):
        row = loop * (columns + 1)
        if loops[row] == 2:  # most are, and a division is slow
            digit, iteration = iteration & 1, iteration >> 1
        else:
            digit, iteration = iteration % loops[row], iteration // loops[row]
        if digit:
            for column in range(columns):
                at[column] += digit * loops[row + 1 + column]
