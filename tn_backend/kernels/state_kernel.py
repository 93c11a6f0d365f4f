"""The kernels that take a state of bits through updates, many for each pass over memory.

An update is `(flips, signs, controls, states, offset, width)`, and acts on the entries whose bits
`controls` equal `states`. With `width` 0, the entry s[i] becomes c[p]·s[i] + c[2 + p]·s[i ^ flips],
where p is the parity of `i & signs`, and c are the four complex numbers from `offset` on.
Otherwise c is a matrix on `width` bits, which `signs` lists, six binary digits for each.

A pass cuts the state into tiles that fit in cache. A tile's *rows* are the states of the bits that
the pass flips, and its *lanes* those of three bits that it does not.
"""

from __future__ import annotations

from tn_backend.kernels.intrinsics import (
    Pointer,
    address,
    allocate,
    as_floats,
    popcount,
    release,
    shifted,
    subroutine,
)
from tn_backend.kernels.lanes import minus, plus, put, times, vectors_of
from tn_backend.kernels.signatures import (
    LANE_BITS,
    LANES,
    LONGEST_PASS,
    ROW_BITS,
    UPDATE,
)

get, spread = vectors_of(LANES)

_ROW = 2 * LANES
# A pass takes no more updates once it has had to put off this many.
_MOST_DEFERRED = 128
# An update as a tile sees it: its coefficients lane by lane, and its masks over rows.
_LOCAL = 4 * _ROW + LANES


def plan_passes(updates: Pointer, count: int, width: int, ordered: Pointer, passes: Pointer) -> int:
    """Write the updates in an order that needs few passes, and return how many passes that is.

    Each pass gets its first update, the end of its updates, and the bits of its rows.
    """
    most = min(ROW_BITS, width - LANE_BITS)
    head = done = made = 0
    while done < count:
        passes[3 * made] = done
        rows = flipped = read = deferred = 0
        for place in range(head, count):
            own = shifted(updates, UPDATE * place)
            if own[0] < 0:
                head += place == head
                continue
            reads = own[2] | (0 if own[5] else own[1])
            if own[0] & (flipped | read) or reads & flipped or popcount(rows | own[0]) > most:
                flipped, read, deferred = flipped | own[0], read | reads, deferred + 1
            else:
                rows |= own[0]
                for field in range(UPDATE):
                    ordered[UPDATE * done + field] = own[field]
                own[0], done = -1, done + 1
            if deferred == _MOST_DEFERRED or done - passes[3 * made] == LONGEST_PASS:
                break
        passes[3 * made + 1], passes[3 * made + 2] = done, rows
        made += 1
    return made


@subroutine
def _packed(value: int, mask: int) -> int:
    """Return the bits of a value that a mask selects, side by side."""
    result, place = 0, 1
    while mask:
        if value & mask & -mask:
            result |= place
        mask, place = mask & (mask - 1), place << 1
    return result


@subroutine
def _unpacked(value: int, mask: int) -> int:
    """Return the low bits of a value in the places of a mask."""
    result = 0
    while value and mask:
        if value & 1:
            result |= mask & -mask
        mask, value = mask & (mask - 1), value >> 1
    return result


@subroutine
def _localise(own: Pointer, numbers: Pointer, rows: int, lanes: int, local: Pointer) -> None:
    c, out, masks = shifted(numbers, 2 * own[4]), as_floats(local), shifted(local, 4 * _ROW)
    for field in range(4):
        masks[field] = _packed(own[field], rows)
    signs, controls, states = _packed(own[1], lanes), _packed(own[2], lanes), _packed(own[3], lanes)
    masks[4] = 0
    for lane in range(LANES):
        active = lane & controls == states
        if own[5]:
            out[lane], out[LANES + lane] = active, not active
            continue
        for term in range(4):
            source = 2 * (term ^ popcount(lane & signs) & 1)
            real, imag = (c[source], c[source + 1]) if active else (1.0 * (term < 2), 0.0)
            out[term * _ROW + lane], out[term * _ROW + LANES + lane] = real, imag
            masks[4] |= (real != term >> 1) | 2 * (imag != 0)  # 0: an exchange; 1: real


@subroutine
def _mix(tile: Pointer, local: Pointer, height: int, odd: int) -> None:
    c, masks = as_floats(local), shifted(local, 4 * _ROW)
    flips, signs, states, kind = masks[0], masks[1], masks[3], masks[4]
    free, turn = (height - 1) & ~masks[2] & ~(flips & -flips), (popcount(flips & signs) & 1) * _ROW
    subset = 0
    for _ in range(1 << popcount(free)):
        row, subset = subset | states, (subset - free) & free
        i, j, p = row * _ROW, (row ^ flips) * _ROW, ((popcount(row & signs) ^ odd) & 1) * _ROW
        a, ai = get(tile, i), get(tile, i + LANES)
        if not flips:
            d, di = get(c, p), get(c, p + LANES)
            put(tile, i, minus(times(d, a), di, ai))
            put(tile, i + LANES, plus(times(d, ai), di, a))
            continue
        b, bi = get(tile, j), get(tile, j + LANES)
        for _side in range(2):
            real, imag = b, bi
            if kind:
                d, o = get(c, p), get(c, p + 2 * _ROW)
                real, imag = plus(times(d, a), o, b), plus(times(d, ai), o, bi)
                if kind > 1:
                    d, o = get(c, p + LANES), get(c, p + 2 * _ROW + LANES)
                    real, imag = minus(minus(real, d, ai), o, bi), plus(plus(imag, d, a), o, b)
            put(tile, i, real)
            put(tile, i + LANES, imag)
            i, p, a, ai, b, bi = j, p ^ turn, b, bi, a, ai


@subroutine
def _multiply(
    tile: Pointer, local: Pointer, height: int, own: Pointer, c: Pointer, rows: int, spare: Pointer
) -> None:
    size, masks, old = 1 << own[5], shifted(local, 4 * _ROW), as_floats(spare)
    at = shifted(spare, size * _ROW)
    at[0] = 0
    for axis in range(own[5]):
        step = _packed(1 << (own[1] >> 6 * axis & 63), rows) * _ROW
        for index in range(1 << axis):
            at[(1 << axis) + index] = at[index] + step
    active, idle = get(as_floats(local), 0), get(as_floats(local), LANES)
    free, subset = (height - 1) & ~masks[2] & ~masks[0], 0
    for _ in range(1 << popcount(free)):
        group, subset = shifted(tile, (subset | masks[3]) * _ROW), (subset - free) & free
        for index in range(size):
            put(old, index * _ROW, get(group, at[index]))
            put(old, index * _ROW + LANES, get(group, at[index] + LANES))
        for index in range(size):
            rr = ri = ir = ii = spread(0.0)
            for term in range(size):
                entry = shifted(c, 2 * (index * size + term))
                x, y = spread(entry[0]), spread(entry[1])
                a, ai = get(old, term * _ROW), get(old, term * _ROW + LANES)
                rr, ri, ir, ii = plus(rr, x, a), plus(ri, x, ai), plus(ir, y, a), plus(ii, y, ai)
            a, ai = get(old, index * _ROW), get(old, index * _ROW + LANES)
            put(group, at[index], minus(plus(times(idle, a), active, rr), active, ii))
            put(group, at[index] + LANES, plus(plus(times(idle, ai), active, ri), active, ir))


def run_pass(
    state: Pointer,
    updates: Pointer,
    numbers: Pointer,
    width: int,
    first: int,
    last: int,
    rows: int,
    start: int,
    stop: int,
) -> int:
    """Apply the updates `first:last`, which flip only the bits `rows`, to tiles `start:stop`."""
    height = 1 << min(ROW_BITS, width - LANE_BITS)
    lanes = _unpacked(LANES - 1, ~rows)
    rows |= _unpacked((height >> popcount(rows)) - 1, ~(rows | lanes))
    outer = ((1 << width) - 1) & ~(rows | lanes)
    memory = allocate(8 + height * (2 * _ROW + 1) + (last - first) * _LOCAL + LANES)
    if not address(memory):
        return -1
    local = shifted(memory, -(address(memory) >> 3) & 7)
    tile = as_floats(shifted(local, (last - first) * _LOCAL))
    spare = shifted(local, (last - first) * _LOCAL + height * _ROW)
    lane_at = shifted(spare, height * (_ROW + 1))
    for lane in range(LANES):
        lane_at[lane] = 2 * _unpacked(lane, lanes)
    for n in range(last - first):
        own = shifted(updates, UPDATE * (first + n))
        _localise(own, numbers, rows, lanes, shifted(local, n * _LOCAL))
    for number in range(start, stop):
        base, offset, occupied = _unpacked(number, outer), 0, False
        for row in range(height):
            source, offset = shifted(state, 2 * (base + offset)), (offset - rows) & rows
            for lane in range(LANES):
                real, imag = source[lane_at[lane]], source[lane_at[lane] + 1]
                tile[row * _ROW + lane], tile[row * _ROW + LANES + lane] = real, imag
                if not occupied:
                    occupied = real != 0 or imag != 0
        if not occupied:
            continue
        for n in range(last - first):
            own, here = shifted(updates, UPDATE * (first + n)), shifted(local, n * _LOCAL)
            if (base ^ own[3]) & own[2] & outer:
                continue
            if own[5]:
                _multiply(tile, here, height, own, shifted(numbers, 2 * own[4]), rows, spare)
            else:
                _mix(tile, here, height, popcount(base & own[1]))
        for row in range(height):
            target, offset = shifted(state, 2 * (base + offset)), (offset - rows) & rows
            for lane in range(LANES):
                target[lane_at[lane]] = tile[row * _ROW + lane]
                target[lane_at[lane] + 1] = tile[row * _ROW + LANES + lane]
    release(memory)
    return 0


def correlate(
    state: Pointer, terms: Pointer, width: int, out: Pointer, start: int, stop: int
) -> int:
    """For the terms `start:stop`, add Σ ±conj(s[i ^ flips])·s[i] to `out`.

    A term is `(flips, signs, controls, states, imaginary)`, of which the last selects a part of
    the sum. Neighbours with equal `flips` share their products.
    """
    height = 1 << min(7, width - LANE_BITS)
    memory = allocate((2 * height + 1) * LANES)
    if not address(memory):
        return -1
    products, sums = as_floats(memory), as_floats(shifted(memory, 2 * height * LANES))
    for base in range(0, 1 << width, height * LANES):
        flips = -1
        for term in range(start, stop):
            own = shifted(terms, 5 * term)
            if own[0] != flips:
                flips = own[0]
                for index in range(height * LANES):
                    a = shifted(state, 2 * (base + index))
                    b = shifted(state, 2 * ((base + index) ^ flips))
                    products[index] = b[0] * a[0] + b[1] * a[1]
                    products[height * LANES + index] = b[0] * a[1] - b[1] * a[0]
            part, total = shifted(products, own[4] * height * LANES), spread(0.0)
            signs, controls, states = own[1], own[2], own[3]
            for index in range(0, height * LANES, LANES):
                if not ((base + index) ^ states) & controls & -LANES:
                    sign = 1.0 - 2 * (popcount((base + index) & signs) & 1)
                    total = plus(total, spread(sign), get(part, index))
            put(sums, 0, total)
            for lane in range(LANES):
                if not (lane ^ states) & controls & (LANES - 1):
                    out[term] += -sums[lane] if popcount(lane & signs) & 1 else sums[lane]
    release(memory)
    return 0
