"""The kernel for one step of any shape, as a nest of loops with one for each variable."""

from __future__ import annotations

from tn_backend.kernels.intrinsics import Pointer, address, allocate, release, shifted
from tn_backend.kernels.nests import iterations, locate, offsets
from tn_backend.kernels.semirings import add_product


def step(
    kind: int, a: Pointer, b: Pointer, out: Pointer, nest: Pointer, start: int, stop: int
) -> int:
    """Do the iterations `start:stop` of the outer loops, in the arithmetic of this `kind`.

    `nest` holds the numbers of outer and of inner loops, and then the loops, with their strides in
    the doubles of `a`, `b` and `out`, and in the summed states. The inner ones run from a table.
    """
    inner = shifted(nest, 2 + 5 * nest[0])
    size = iterations(inner, nest[1], 4)
    table = allocate(4 * size + 4)
    if not address(table):
        return -1
    offsets(inner, nest[1], 4, table)
    at = shifted(table, 4 * size)
    for iteration in range(start, stop):
        locate(shifted(nest, 2), nest[0], 4, iteration, at)
        x, y, z, begun = shifted(a, at[0]), shifted(b, at[1]), shifted(out, at[2]), at[3]
        for i in range(size):
            first, second = shifted(x, table[i]), shifted(y, table[size + i])
            result = shifted(z, table[2 * size + i])
            add_product(kind, first, second, result, begun | table[3 * size + i])
    release(table)
    return 0
