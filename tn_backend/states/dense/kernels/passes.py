"""The kernels that take a state through updates, many for each pass over memory, and back."""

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
from tn_backend.states.dense.kernels import LANE_BITS, LANES, LONGEST_PASS, ROW, ROW_BITS, UPDATE
from tn_backend.states.dense.kernels.matrices import add_outer, find_rows, multiply
from tn_backend.states.dense.kernels.mixing import LOCAL, add_lanes, localise, mix, unmix
from tn_backend.states.dense.kernels.tiles import TileBits, layout_of, load, store, unpacked

# A pass takes no more updates once it has had to put off this many.
_MOST_DEFERRED = 128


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
            full = popcount(rows | own[0]) > max(most, popcount(rows), popcount(own[0]))
            if own[0] & (flipped | read) or reads & flipped or full:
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
def _prepared(
    memory: Pointer, updates: Pointer, numbers: Pointer, count: int, layout: TileBits, adjoint: int
) -> Pointer:
    """Write the updates as a tile sees them, from the first place where vectors are aligned."""
    local = shifted(memory, -(address(memory) >> 3) & 7)
    for n in range(count):
        localise(shifted(updates, UPDATE * n), numbers, layout, shifted(local, n * LOCAL), adjoint)
    return local


def run_pass(
    state: Pointer,
    updates: Pointer,
    numbers: Pointer,
    width: int,
    first: int,
    last: int,
    flips: int,
    start: int,
    stop: int,
) -> int:
    """Apply the updates `first:last`, which flip only the bits `flips`, to tiles `start:stop`."""
    layout, count, updates = layout_of(flips, width), last - first, shifted(updates, UPDATE * first)
    height, outer = 1 << popcount(layout[0]), ((1 << width) - LANES) & ~layout[0]
    memory = allocate(8 + count * LOCAL + height * (2 * ROW + 1))
    if not address(memory):
        return -1
    local = _prepared(memory, updates, numbers, count, layout, 0)
    tile = as_floats(shifted(local, count * LOCAL))
    spare, at = shifted(tile, height * ROW), shifted(local, count * LOCAL + 2 * height * ROW)
    for number in range(start, stop):
        base = unpacked(number, outer)
        if not load(tile, shifted(state, 2 * base), layout):
            continue
        for n in range(count):
            own, here = shifted(updates, UPDATE * n), shifted(local, n * LOCAL)
            if (base ^ own[3]) & own[2] & outer:
                continue
            if own[5]:
                find_rows(own, layout, at)
                multiply(tile, here, height, shifted(numbers, 2 * own[4]), at, spare, 0)
            else:
                mix(tile, here, height, popcount(base & own[1]))
        store(tile, shifted(state, 2 * base), layout)
    release(memory)
    return 0


def undo_pass(
    kets: Pointer,
    bras: Pointer,
    updates: Pointer,
    numbers: Pointer,
    places: Pointer,
    out: Pointer,
    width: int,
    first: int,
    last: int,
    flips: int,
    start: int,
    stop: int,
) -> int:
    """Take two states back through a pass of unitary updates.

    Where `places[n + 1]` exceeds `places[n]`, the gradient of ⟨bra|update n|ket⟩ in the update's
    numbers is added to `out`, from the complex entry `places[n] - places[first]` on.
    """
    layout, count, updates = layout_of(flips, width), last - first, shifted(updates, UPDATE * first)
    height, outer = 1 << popcount(layout[0]), ((1 << width) - LANES) & ~layout[0]
    memory = allocate(8 + count * (LOCAL + 4 * ROW) + height * (3 * ROW + 1))
    if not address(memory):
        return -1
    local, places = _prepared(memory, updates, numbers, count, layout, 1), shifted(places, first)
    sums = as_floats(shifted(local, count * LOCAL))
    ket = shifted(sums, count * 4 * ROW)
    bra, spare = shifted(ket, height * ROW), shifted(ket, 2 * height * ROW)
    at = shifted(local, count * (LOCAL + 4 * ROW) + 3 * height * ROW)
    for index in range(count * 4 * ROW):
        sums[index] = 0.0
    for number in range(start, stop):
        base = unpacked(number, outer)
        occupied = load(ket, shifted(kets, 2 * base), layout)
        if not load(bra, shifted(bras, 2 * base), layout) | occupied:
            continue
        for n in range(count - 1, -1, -1):
            own, here = shifted(updates, UPDATE * n), shifted(local, n * LOCAL)
            wanted, odd = places[n + 1] > places[n], popcount(base & own[1])
            if (base ^ own[3]) & own[2] & outer:
                continue
            if own[5]:
                find_rows(own, layout, at)
                multiply(ket, here, height, shifted(numbers, 2 * own[4]), at, spare, 1)
                if wanted:
                    target = shifted(out, 2 * (places[n] - places[0]))
                    add_outer(ket, bra, here, height, at, spare, target)
                multiply(bra, here, height, shifted(numbers, 2 * own[4]), at, spare, 1)
            elif wanted:
                unmix(ket, bra, here, height, odd, shifted(sums, n * 4 * ROW))
            else:
                mix(ket, here, height, odd)
                mix(bra, here, height, odd)
        store(ket, shifted(kets, 2 * base), layout)
        store(bra, shifted(bras, 2 * base), layout)
    for n in range(count):
        if places[n + 1] > places[n] and not updates[UPDATE * n + 5]:
            target = shifted(out, 2 * (places[n] - places[0]))
            add_lanes(shifted(sums, n * 4 * ROW), shifted(local, n * LOCAL), target)
    release(memory)
    return 0
