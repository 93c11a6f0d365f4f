"""A network of variables with two states, in one block of memory. `bit_rules` simplifies it.

A variable or a factor is its offset in the memory `m`. A factor is *pending* until the rules have
brought its variables up to date and found no structure in it; only then do they hold it. Tables are
multiplied over a *union* of variables, of which there is one at a time.
"""

from __future__ import annotations

from tn_backend.kernels.intrinsics import (
    Pointer,
    as_floats,
    popcount,
    shifted,
    subroutine,
)
from tn_backend.kernels.signatures import (
    END,
    EXPONENT,
    FACTORS,
    FIXED,
    GAVE_UP,
    KIND,
    LIVE,
    STATE,
    STATUS,
    TIED,
    TOP,
    VANISHED,
    VARIABLE,
    WIDEST,
    WIDEST_PRODUCT,
    WIRE,
    WORK,
)

# More fields of the memory: two stacks, the newest variable, the spare factors of each rank,
# the variables of the product being made, and their strides.
PENDING, QUEUE, NEWEST, _SPARE, UNION, _STRIDES = 9, 10, 11, 16, 40, 64
# More fields of a variable: what it is tied to, the wires that end in it, its first holder and how
# many it has, its link in the queue, 1 + its place in the union, the one before it, its weights.
_ROOT, OPEN, FIRST, HELD, QUEUED, PLACE, OLDER, WEIGHTS = 3, 4, 5, 6, 7, 8, 9, 10
# A factor is its rank, its link in a stack, a slot for each axis, and then its complex entries.
# A slot is a variable, the next and the previous slot of that variable, and the factor.
SLOTS, SLOT = 2, 4

# Below this, a product may have lost digits.
_TINY = 1e-290


@subroutine
def entries(m: Pointer, factor: int) -> Pointer:
    """Return the doubles of a factor. Its first axis is the least significant."""
    return as_floats(shifted(m, factor + SLOTS + SLOT * m[factor]))


@subroutine
def claim(m: Pointer, words: int) -> int:
    """Return the offset of new memory. The caller has left room for a few tables past `END`."""
    m[TOP] += words
    if m[TOP] > m[END]:
        m[STATUS] = GAVE_UP
    return int(m[TOP] - words)


@subroutine
def new_variable(m: Pointer, wire: int) -> int:
    """Return a variable in which a wire ends."""
    v = claim(m, VARIABLE)
    for field in range(VARIABLE):
        m[v + field] = 0
    m[v + WIRE], m[v + OPEN], m[v + OLDER], m[NEWEST] = wire, 1, m[NEWEST], v
    as_floats(m)[v + WEIGHTS] = as_floats(m)[v + WEIGHTS + 2] = 1.0
    return int(v)


@subroutine
def new_factor(m: Pointer, rank: int) -> int:
    """Return a pending factor, for the caller to fill in."""
    factor = m[_SPARE + rank]
    if factor:
        m[_SPARE + rank] = m[factor + 1]
    else:
        factor = claim(m, SLOTS + SLOT * rank + (2 << rank))
    m[factor], m[factor + 1], m[PENDING] = rank, m[PENDING], factor
    return int(factor)


@subroutine
def discard(m: Pointer, factor: int) -> None:
    """Keep the memory of a factor for the next of its rank."""
    m[factor + 1], m[_SPARE + m[factor]] = m[_SPARE + m[factor]], factor


@subroutine
def _enqueue(m: Pointer, v: int) -> None:
    if not m[v + QUEUED]:
        m[v + QUEUED], m[QUEUE] = m[QUEUE] + 1, v


@subroutine
def close(m: Pointer, v: int) -> None:
    """Record that a wire no longer ends in a variable."""
    while m[v + KIND] == TIED:
        v = m[v + _ROOT]
    m[v + OPEN] -= 1
    _enqueue(m, v)


@subroutine
def unlink(m: Pointer, factor: int) -> None:
    """Take a factor from its variables, and queue them."""
    m[FACTORS] -= 1
    for slot in range(factor + SLOTS, factor + SLOTS + SLOT * m[factor], SLOT):
        v, after, before = m[slot], m[slot + 1], m[slot + 2]
        m[before + 1 if before else v + FIRST] = after
        if after:
            m[after + 2] = before
        m[v + HELD] -= 1
        _enqueue(m, v)


@subroutine
def link(m: Pointer, factor: int) -> None:
    """Let its variables hold a factor, and queue them."""
    m[FACTORS] += 1
    for slot in range(factor + SLOTS, factor + SLOTS + SLOT * m[factor], SLOT):
        v = m[slot]
        m[slot + 1], m[slot + 2], m[slot + 3] = m[v + FIRST], 0, factor
        if m[v + FIRST]:
            m[m[v + FIRST] + 2] = slot
        m[v + FIRST] = slot
        m[v + HELD] += 1
        _enqueue(m, v)


@subroutine
def substitute(m: Pointer, v: int, root: int, state: int) -> None:
    """Make a variable `state` more than `root`, or if that is 0, fix it in that state."""
    m[v + KIND], m[v + _ROOT], m[v + STATE] = TIED if root else FIXED, root, state
    if root:
        m[root + OPEN] += m[v + OPEN]
    while m[v + FIRST]:
        factor = m[m[v + FIRST] + 3]
        unlink(m, factor)
        m[factor + 1], m[PENDING] = m[PENDING], factor
    weights = new_factor(m, 1)
    m[weights + SLOTS] = v
    for part in range(4):
        entries(m, weights)[part] = as_floats(m)[v + WEIGHTS + part]


@subroutine
def unite(m: Pointer, factor: int, rank: int, skipped: int) -> int:
    """Add a factor's live variables to a union of `rank`, and return its new rank."""
    for slot in range(factor + SLOTS, factor + SLOTS + SLOT * m[factor], SLOT):
        v = m[slot]
        while m[v + KIND] == TIED:
            v = m[v + _ROOT]
        if m[v + KIND] == LIVE and not m[v + PLACE] and v != skipped and rank <= WIDEST_PRODUCT:
            m[UNION + rank], m[v + PLACE], rank = v, rank + 1, rank + 1
    return rank


@subroutine
def disband(m: Pointer, rank: int) -> None:
    """Forget the union."""
    for place in range(rank):
        m[m[UNION + place] + PLACE] = 0


@subroutine
def over_union(m: Pointer, rank: int) -> int:
    """Return a pending factor of ones on the first variables of the union."""
    factor = new_factor(m, rank)
    for place in range(rank):
        m[factor + SLOTS + SLOT * place] = m[UNION + place]
    out = entries(m, factor)
    for index in range(1 << rank):
        out[2 * index], out[2 * index + 1] = 1.0, 0.0
    return int(factor)


@subroutine
def scale_entry(m: Pointer, out: Pointer, by: Pointer) -> None:
    """Multiply one complex number by another, and give up if that underflows."""
    a, b, c, d = out[0], out[1], by[0], by[1]
    out[0], out[1] = a * c - b * d, a * d + b * c
    if (abs(out[0]) + abs(out[1]) < _TINY) & ((a != 0) | (b != 0)) & ((c != 0) | (d != 0)):
        m[STATUS] = GAVE_UP


@subroutine
def absorb(m: Pointer, out: Pointer, rank: int, factor: int) -> None:
    """Multiply a table over the union by a factor, and discard that."""
    source = 0
    for place in range(rank):
        m[_STRIDES + place] = 0
    for axis in range(m[factor]):
        v = m[factor + SLOTS + SLOT * axis]
        while m[v + KIND] == TIED:
            source, v = source ^ m[v + STATE] << axis, m[v + _ROOT]
        if m[v + KIND] == FIXED:
            source ^= m[v + STATE] << axis
        else:
            m[_STRIDES + m[v + PLACE] - 1] |= 1 << axis
    table = entries(m, factor)
    for step in range(1 << rank):  # in Gray code, so that one variable changes at a time
        scale_entry(m, shifted(out, 2 * (step ^ step >> 1)), shifted(table, 2 * source))
        source ^= m[_STRIDES + popcount(step ^ (step + 1)) - 1]
    m[WORK], m[WIDEST] = m[WORK] + (1 << rank), max(m[WIDEST], rank)
    discard(m, factor)


@subroutine
def normalise(m: Pointer, table: Pointer, size: int) -> int:
    """Bring the largest entry near 1, and return its index."""
    largest, pivot, scale = 0.0, 0, 1.0
    for index in range(size):
        own = abs(table[2 * index]) + abs(table[2 * index + 1])
        if own > largest:
            largest, pivot = own, index
    if not _TINY < largest < 1 / _TINY:
        m[STATUS] = max(m[STATUS], GAVE_UP if largest else VANISHED)
        return 0
    while largest * scale < 0.25:
        scale, m[EXPONENT] = 4 * scale, m[EXPONENT] - 2
    while largest * scale > 4:
        scale, m[EXPONENT] = scale / 4, m[EXPONENT] + 2
    if scale != 1:
        for part in range(2 * size):
            table[part] *= scale
    return pivot
