"""The rules of the simplifier for variables of two states, compiled, on one block of memory.

A variable or a factor is its offset in the memory `m`. A factor is *pending* until `_settle` has
brought its variables up to date and found no structure in it; only then do they hold it. A factor
on one variable becomes that variable's weights.
"""

from __future__ import annotations

from tn_backend.engines.exact.native.intrinsics import (
    Pointer,
    as_floats,
    popcount,
    shifted,
    subroutine,
)
from tn_backend.engines.exact.native.signatures import (
    END,
    EXPONENT,
    FACTORS,
    FIXED,
    GAVE_UP,
    KIND,
    LIVE,
    SCALE,
    STATE,
    STATUS,
    SUMMED,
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
_PENDING, _QUEUE, NEWEST, _SPARE, _UNION, _STRIDES = 9, 10, 11, 16, 40, 64
# More fields of a variable: what it is tied to, the wires that end in it, its first holder and how
# many it has, its link in the queue, 1 + its place in the union, the one before it, its weights.
_ROOT, OPEN, FIRST, _HELD, _QUEUED, _PLACE, OLDER, WEIGHTS = 3, 4, 5, 6, 7, 8, 9, 10
# A factor is its rank, its link in a stack, a slot for each axis, and then its complex entries.
# A slot is a variable, the next and the previous slot of that variable, and the factor.
SLOTS, SLOT = 2, 4

# A sum that cancels to this share of its terms is taken for zero, as in `simplify`.
_NOISE = 2.0**-50
# Below this, a product may have lost digits.
_TINY = 1e-290
_MOST_COMPARED = 12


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
    m[factor], m[factor + 1], m[_PENDING] = rank, m[_PENDING], factor
    return int(factor)


@subroutine
def _discard(m: Pointer, factor: int) -> None:
    m[factor + 1], m[_SPARE + m[factor]] = m[_SPARE + m[factor]], factor


@subroutine
def _enqueue(m: Pointer, v: int) -> None:
    if not m[v + _QUEUED]:
        m[v + _QUEUED], m[_QUEUE] = m[_QUEUE] + 1, v


@subroutine
def close(m: Pointer, v: int) -> None:
    """Record that a wire no longer ends in a variable."""
    while m[v + KIND] == TIED:
        v = m[v + _ROOT]
    m[v + OPEN] -= 1
    _enqueue(m, v)


@subroutine
def _unlink(m: Pointer, factor: int) -> None:
    m[FACTORS] -= 1
    for slot in range(factor + SLOTS, factor + SLOTS + SLOT * m[factor], SLOT):
        v, after, before = m[slot], m[slot + 1], m[slot + 2]
        m[before + 1 if before else v + FIRST] = after
        if after:
            m[after + 2] = before
        m[v + _HELD] -= 1
        _enqueue(m, v)


@subroutine
def _link(m: Pointer, factor: int) -> None:
    m[FACTORS] += 1
    for slot in range(factor + SLOTS, factor + SLOTS + SLOT * m[factor], SLOT):
        v = m[slot]
        m[slot + 1], m[slot + 2], m[slot + 3] = m[v + FIRST], 0, factor
        if m[v + FIRST]:
            m[m[v + FIRST] + 2] = slot
        m[v + FIRST] = slot
        m[v + _HELD] += 1
        _enqueue(m, v)


@subroutine
def _substitute(m: Pointer, v: int, root: int, state: int) -> None:
    """Make a variable `state` more than `root`, or if that is 0, fix it in that state."""
    m[v + KIND], m[v + _ROOT], m[v + STATE] = TIED if root else FIXED, root, state
    if root:
        m[root + OPEN] += m[v + OPEN]
    while m[v + FIRST]:
        factor = m[m[v + FIRST] + 3]
        _unlink(m, factor)
        m[factor + 1], m[_PENDING] = m[_PENDING], factor
    weights = new_factor(m, 1)
    m[weights + SLOTS] = v
    for part in range(4):
        entries(m, weights)[part] = as_floats(m)[v + WEIGHTS + part]


@subroutine
def _unite(m: Pointer, factor: int, rank: int, skipped: int) -> int:
    """Add a factor's live variables to a union of `rank`, and return its new rank."""
    for slot in range(factor + SLOTS, factor + SLOTS + SLOT * m[factor], SLOT):
        v = m[slot]
        while m[v + KIND] == TIED:
            v = m[v + _ROOT]
        if m[v + KIND] == LIVE and not m[v + _PLACE] and v != skipped and rank <= WIDEST_PRODUCT:
            m[_UNION + rank], m[v + _PLACE], rank = v, rank + 1, rank + 1
    return rank


@subroutine
def _disband(m: Pointer, rank: int) -> None:
    for place in range(rank):
        m[m[_UNION + place] + _PLACE] = 0


@subroutine
def _over_union(m: Pointer, rank: int) -> int:
    """Return a pending factor of ones on the first variables of the union."""
    factor = new_factor(m, rank)
    for place in range(rank):
        m[factor + SLOTS + SLOT * place] = m[_UNION + place]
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
def _absorb(m: Pointer, out: Pointer, rank: int, factor: int) -> None:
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
            m[_STRIDES + m[v + _PLACE] - 1] |= 1 << axis
    table = entries(m, factor)
    for step in range(1 << rank):  # in Gray code, so that one variable changes at a time
        scale_entry(m, shifted(out, 2 * (step ^ step >> 1)), shifted(table, 2 * source))
        source ^= m[_STRIDES + popcount(step ^ (step + 1)) - 1]
    m[WORK], m[WIDEST] = m[WORK] + (1 << rank), max(m[WIDEST], rank)
    _discard(m, factor)


@subroutine
def _normalise(m: Pointer, table: Pointer, size: int) -> int:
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
            _substitute(m, u, 0, pivot >> a & 1)
            return True
        for b in range(a):
            pair, index = 1 << a | 1 << b, 0
            while index < 1 << rank and not (
                popcount((index ^ pivot) & pair) == 1 and (table[2 * index] or table[2 * index + 1])
            ):
                index += 1
            if index == 1 << rank:
                v = m[factor + SLOTS + SLOT * b]
                kept, dropped = (u, v) if m[u + _HELD] > m[v + _HELD] else (v, u)
                _substitute(m, dropped, kept, popcount(pivot & pair) & 1)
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
            _discard(m, factor)
            return True
    return False


@subroutine
def _covering(m: Pointer, rank: int) -> int:
    """Return a held factor that has all the variables of the union, or 0."""
    fewest = m[_UNION]
    for place in range(1, rank):
        if m[m[_UNION + place] + _HELD] < m[fewest + _HELD]:
            fewest = m[_UNION + place]
    slot = m[fewest + FIRST]
    for _ in range(min(m[fewest + _HELD], _MOST_COMPARED)):
        other, slot, shared = m[slot + 3], m[slot + 1], 0
        for axis in range(m[other]):
            shared += m[m[other + SLOTS + SLOT * axis] + _PLACE] > 0
        if shared == rank:
            return int(other)
    return 0


@subroutine
def _settle(m: Pointer, factor: int) -> None:
    rank = _unite(m, factor, 0, 0)
    if rank < 2:
        out = as_floats(shifted(m, m[_UNION] + WEIGHTS if rank else SCALE))
        _absorb(m, out, rank, factor)
        _disband(m, rank)
        pivot = _normalise(m, out, 1 << rank)
        if rank and not (out[2 - 2 * pivot] or out[3 - 2 * pivot]):
            _substitute(m, m[_UNION], 0, pivot)
        return
    other, stale = _covering(m, rank), rank != m[factor]
    for axis in range(rank):
        stale |= m[factor + SLOTS + SLOT * axis] != m[_UNION + axis]
    if other:
        _unlink(m, other)
        rank = _unite(m, other, rank, 0)
    if other or stale:
        out = entries(m, _over_union(m, rank))
        _absorb(m, out, rank, factor)
        if other:
            _absorb(m, out, rank, other)
    _disband(m, rank)
    if not (other or stale):
        pivot = _normalise(m, entries(m, factor), 1 << rank)
        if _constrain(m, factor, pivot):
            m[factor + 1], m[_PENDING] = m[_PENDING], factor
        elif not _split(m, factor, pivot):
            _link(m, factor)


@subroutine
def sum_out(m: Pointer, v: int, limit: int) -> bool:
    """Sum over a variable, if that leaves a table of at most `limit` variables or none grows."""
    if m[v + KIND] != LIVE or m[v + OPEN]:
        return False
    rank, slot, widest = 0, m[v + FIRST], limit
    for _ in range(min(m[v + _HELD], _MOST_COMPARED)):
        widest, slot = max(widest, min(m[m[slot + 3]], WIDEST_PRODUCT - 1)), m[slot + 1]
    slot = m[v + FIRST]
    while slot and rank <= widest:
        rank, slot = _unite(m, m[slot + 3], rank, v), m[slot + 1]
    if rank > widest:
        _disband(m, rank)
        return False
    m[_UNION + rank], m[v + _PLACE] = v, rank + 1
    whole, size = new_factor(m, rank + 1), 2 << rank
    m[_PENDING], table, weights = (
        m[whole + 1],
        entries(m, whole),
        shifted(as_floats(m), v + WEIGHTS),
    )
    for part in range(size):
        table[part], table[size + part] = weights[part & 1], weights[2 + (part & 1)]
    while m[v + FIRST]:
        factor = m[m[v + FIRST] + 3]
        _unlink(m, factor)
        _absorb(m, table, rank + 1, factor)
    out = entries(m, _over_union(m, rank))
    for part in range(0, size, 2):
        a, b, c, d = table[part], table[part + 1], table[size + part], table[size + part + 1]
        kept = abs(a + c) + abs(b + d) > _NOISE * (abs(a) + abs(b) + abs(c) + abs(d))
        out[part], out[part + 1] = kept * (a + c), kept * (b + d)
    _discard(m, whole)
    _disband(m, rank + 1)
    m[v + KIND] = SUMMED
    return True


@subroutine
def simplify(m: Pointer, most_work: int) -> None:
    """Apply the rules that cannot raise the treewidth, until none applies."""
    while not m[STATUS] and m[WORK] < most_work:
        factor, v = m[_PENDING], m[_QUEUE]
        if factor:
            m[_PENDING] = m[factor + 1]
            _settle(m, factor)
        elif v:
            m[_QUEUE], m[v + _QUEUED] = m[v + _QUEUED] - 1, 0
            sum_out(m, v, 2)
        else:
            return
    m[STATUS] = m[STATUS] if m[STATUS] else GAVE_UP
