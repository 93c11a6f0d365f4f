"""The rules of the simplifier, compiled for variables of two states.

A factor on one variable becomes that variable's weights, so splitting and absorbing cannot cycle.
"""

from __future__ import annotations

from tn_backend.kernels.bit_network import (
    FIRST,
    HELD,
    OPEN,
    PENDING,
    PLACE,
    QUEUE,
    QUEUED,
    SLOT,
    SLOTS,
    UNION,
    WEIGHTS,
    absorb,
    disband,
    discard,
    entries,
    link,
    new_factor,
    normalise,
    over_union,
    substitute,
    unite,
    unlink,
)
from tn_backend.kernels.intrinsics import (
    Pointer,
    as_floats,
    popcount,
    shifted,
    subroutine,
)
from tn_backend.kernels.signatures import (
    GAVE_UP,
    KIND,
    LIVE,
    SCALE,
    STATUS,
    SUMMED,
    WIDEST_PRODUCT,
    WORK,
)

# A sum that cancels to this share of its terms is taken for zero, as in `simplify`.
_NOISE = 2.0**-50
_MOST_COMPARED = 12


@subroutine
def _constrain(m: Pointer, factor: int, pivot: int) -> bool:
    """Fix a variable that has one possible state, or tie two that determine each other."""
    rank, table, varying, count = m[factor], entries(m, factor), 0, 0
    for index in range(1 << rank):
        if table[2 * index] or table[2 * index + 1]:
            varying, count = varying | index ^ pivot, count + 1
    for a in range(rank if 2 * count <= 1 << rank else 0):
        u = m[factor + SLOTS + SLOT * a]
        if not varying >> a & 1:
            substitute(m, u, 0, pivot >> a & 1)
            return True
        for b in range(a):
            pair, index = 1 << a | 1 << b, 0
            while index < 1 << rank and not (
                popcount((index ^ pivot) & pair) == 1 and (table[2 * index] or table[2 * index + 1])
            ):
                index += 1
            if index == 1 << rank:
                v = m[factor + SLOTS + SLOT * b]
                kept, dropped = (u, v) if m[u + HELD] > m[v + HELD] else (v, u)
                substitute(m, dropped, kept, popcount(pivot & pair) & 1)
                return True
    return False


@subroutine
def _split(m: Pointer, factor: int, pivot: int) -> bool:
    """Replace a factor that is a product, of weights and the rest, by those two."""
    rank, table = m[factor], entries(m, factor)
    for axis in range(rank):
        bit = 1 << axis
        p, q = shifted(table, 2 * pivot), shifted(table, 2 * (pivot ^ bit))
        norm = p[0] * p[0] + p[1] * p[1]
        x, y = (q[0] * p[0] + q[1] * p[1]) / norm, (q[1] * p[0] - q[0] * p[1]) / norm
        for half in range(1 << rank - 1):
            index = half + (half & -bit) + (pivot & bit)
            p, q = shifted(table, 2 * index), shifted(table, 2 * (index ^ bit))
            error = abs(x * p[0] - y * p[1] - q[0]) + abs(x * p[1] + y * p[0] - q[1])
            if error > _NOISE * (abs(q[0]) + abs(q[1])):
                break
        else:
            rest, weights = new_factor(m, rank - 1), new_factor(m, 1)
            for other in range(rank):
                slot = rest + SLOT * (other - (other > axis)) if other != axis else weights
                m[slot + SLOTS] = m[factor + SLOTS + SLOT * other]
            out = entries(m, rest)
            for half in range(1 << rank - 1):
                p = shifted(table, 2 * (half + (half & -bit) + (pivot & bit)))
                out[2 * half], out[2 * half + 1] = p[0], p[1]
            out, state = entries(m, weights), 2 * (pivot >> axis & 1)
            out[state], out[state + 1], out[2 - state], out[3 - state] = 1.0, 0.0, x, y
            discard(m, factor)
            return True
    return False


@subroutine
def _covering(m: Pointer, rank: int) -> int:
    """Return a held factor that has all the variables of the union, or 0."""
    fewest = m[UNION]
    for place in range(1, rank):
        if m[m[UNION + place] + HELD] < m[fewest + HELD]:
            fewest = m[UNION + place]
    slot = m[fewest + FIRST]
    for _ in range(min(m[fewest + HELD], _MOST_COMPARED)):
        other, slot, shared = m[slot + 3], m[slot + 1], 0
        for axis in range(m[other]):
            shared += m[m[other + SLOTS + SLOT * axis] + PLACE] > 0
        if shared == rank:
            return int(other)
    return 0


@subroutine
def _settle(m: Pointer, factor: int) -> None:
    rank = unite(m, factor, 0, 0)
    if rank < 2:
        out = as_floats(shifted(m, m[UNION] + WEIGHTS if rank else SCALE))
        absorb(m, out, rank, factor)
        disband(m, rank)
        pivot = normalise(m, out, 1 << rank)
        if rank and not (out[2 - 2 * pivot] or out[3 - 2 * pivot]):
            substitute(m, m[UNION], 0, pivot)
        return
    other, stale = _covering(m, rank), rank != m[factor]
    for axis in range(rank):
        stale |= m[factor + SLOTS + SLOT * axis] != m[UNION + axis]
    if other:
        unlink(m, other)
        rank = unite(m, other, rank, 0)
    if other or stale:
        out = entries(m, over_union(m, rank))
        absorb(m, out, rank, factor)
        if other:
            absorb(m, out, rank, other)
    disband(m, rank)
    if not (other or stale):
        pivot = normalise(m, entries(m, factor), 1 << rank)
        if _constrain(m, factor, pivot):
            m[factor + 1], m[PENDING] = m[PENDING], factor
        elif not _split(m, factor, pivot):
            link(m, factor)


@subroutine
def sum_out(m: Pointer, v: int, limit: int) -> bool:
    """Sum over a variable, if that leaves a table of at most `limit` variables or none grows."""
    if m[v + KIND] != LIVE or m[v + OPEN]:
        return False
    rank, slot, widest = 0, m[v + FIRST], limit
    for _ in range(min(m[v + HELD], _MOST_COMPARED)):
        widest, slot = max(widest, min(m[m[slot + 3]], WIDEST_PRODUCT - 1)), m[slot + 1]
    slot = m[v + FIRST]
    while slot and rank <= widest:
        rank, slot = unite(m, m[slot + 3], rank, v), m[slot + 1]
    if rank > widest:
        disband(m, rank)
        return False
    m[UNION + rank], m[v + PLACE] = v, rank + 1
    whole, size = new_factor(m, rank + 1), 2 << rank
    m[PENDING], table, weights = (
        m[whole + 1],
        entries(m, whole),
        shifted(as_floats(m), v + WEIGHTS),
    )
    for part in range(size):
        table[part], table[size + part] = weights[part & 1], weights[2 + (part & 1)]
    while m[v + FIRST]:
        factor = m[m[v + FIRST] + 3]
        unlink(m, factor)
        absorb(m, table, rank + 1, factor)
    out = entries(m, over_union(m, rank))
    for part in range(0, size, 2):
        a, b, c, d = table[part], table[part + 1], table[size + part], table[size + part + 1]
        kept = abs(a + c) + abs(b + d) > _NOISE * (abs(a) + abs(b) + abs(c) + abs(d))
        out[part], out[part + 1] = kept * (a + c), kept * (b + d)
    discard(m, whole)
    disband(m, rank + 1)
    m[v + KIND] = SUMMED
    return True


@subroutine
def simplify(m: Pointer, most_work: int) -> None:
    """Apply the rules that cannot raise the treewidth, until none applies."""
    while not m[STATUS] and m[WORK] < most_work:
        factor, v = m[PENDING], m[QUEUE]
        if factor:
            m[PENDING] = m[factor + 1]
            _settle(m, factor)
        elif v:
            m[QUEUE], m[v + QUEUED] = m[v + QUEUED] - 1, 0
            sum_out(m, v, 2)
        else:
            return
    m[STATUS] = m[STATUS] if m[STATUS] else GAVE_UP
