"""The rows of tr exp(−βH) in k Trotter steps: one row for each qubit, along imaginary time.

The boundary then lies along imaginary time, and is swept through space. The bond along a row holds
the product of the operators that have acted on the qubit so far, in the basis I, X, Z, XZ. It
starts as I, and the trace reads off the coefficient of I at the end, or that of an observable.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_wmc.thermal.compress.gates import (
    BASIS,
    NUMBERS,
    CutGate,
    GatePiece,
    Terms,
    cut_gate,
    passing,
)
from qiskit_wmc.thermal.compress.tracks import LineSite, QubitLine
from tn_backend.engines.boundary import Replacement, Rows, joined
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, timings
from tn_backend.states.mps import Mpo, SiteOperator

# Multiplying the basis operator `b` from the left by the matrix unit (i, j) gives this much of `c`.
_LEFT_PRODUCT = np.einsum("bjk,cik->ijbc", BASIS, BASIS).reshape(4, 16) / 2
# tr(P·basis operator), in units of tr I, for the Pauli P of the same number.
_TRACES = (1, 1, 1, -1j)
# Steps are joined up to this many bits on a leg, as small tensors cost the interpreter the most.
_JOINED_BITS = 2
_KEPT = 8


class WorldLines(NamedTuple):
    """Rows, and the row of each qubit."""

    rows: Rows
    qubit_rows: Sequence[int]
    closing: Callable[[int, int], SiteOperator]

    def insertion(self, qubits: Sequence[int], letters: str) -> tuple[list[Replacement], complex]:
        """Return the replacements that put a Pauli string in the trace, and a factor for them."""
        column, numbers = len(self.rows.operators[0]) - 1, [NUMBERS[each] for each in letters]
        rows = [self.qubit_rows[qubit] for qubit in qubits]
        changes = [Replacement(r, column, self.closing(r, n)) for r, n in zip(rows, numbers)]
        return changes, math.prod(_TRACES[number] for number in numbers)


def column_plan(bits: Sequence[int], steps: int) -> list[tuple[int, ...]]:
    """Return the tracks that make up each column, given the bits on the legs of each track."""
    columns: list[tuple[int, ...]] = [()]
    for track in [*range(len(bits))] * steps:
        if columns[-1] and sum(max(bits[t], 1) for t in (*columns[-1], track)) > _JOINED_BITS:
            columns.append(())
        columns[-1] += (track,)
    return columns


def world_lines(chain: QubitLine, betas: Array, steps: int, budget: Budget) -> WorldLines:
    """Return the rows for a batch of inverse temperatures."""
    entries = (3 * len(chain.bits) + 2) * len(chain.kinds) * len(betas) * 16 * 4**_JOINED_BITS
    # The rows for all numbers of steps are kept, so that any of them can be tightened later.
    size = _KEPT * 8 * (entries + 2 * steps * len(chain.bits) * len(chain.kinds))
    # No sweep is quicker than the interpreter's work on each distinct tensor.
    seconds = timings.BOUNDARY_SITE_SECONDS * steps / _JOINED_BITS * len(chain.kinds)
    budget.require(f"A chain with {steps:,} Trotter steps", seconds, size)
    taus = betas / steps
    charges = chain.charges if chain.charges.any() else None
    plan = column_plan(chain.bits, steps)

    @functools.cache
    def cut(terms: Terms, side: int) -> CutGate:
        return cut_gate(terms, taus if len(terms[0][0]) > 1 else taus / 2, side)

    def columns(tensors: Sequence[SiteOperator]) -> list[SiteOperator]:
        made = {run: functools.reduce(joined, [tensors[t] for t in run]) for run in set(plan)}
        return [made[run] for run in plan]

    lines, ends, scales = [], [], []
    for site in budget.watch(chain.kinds, every=8):
        tensors, scale = _step(site, cut, charges, len(betas))
        line = columns(tensors)
        line[0] = _with_index(line[0], 0, 0)
        ends.append(line[-1])
        lines.append([*line[:-1], _with_index(line[-1], 3, 0)])
        scales.append(steps * scale + math.log(2))
    operators: list[Mpo] = [lines[kind] for kind in chain.sites]
    kinds, rows = list(chain.sites), chain.positions
    centre = len(kinds) // 2
    for part in chain.kinds[kinds[centre]].tracks[0]:
        if not part.side and part.piece:
            gate = cut(part.terms, 0)
            assert gate.middle is not None
            bonds = (gate.pieces[0].right, gate.pieces[1].left)
            tensor = _tensor(gate.middle[:, None, :, :, None], bonds, charges)
            operators.insert(centre, columns([tensor]))
            kinds.insert(centre, -1)
            rows = rows + (rows >= centre)
    closing = functools.cache(lambda kind, number: _with_index(ends[kind], 3, number))
    return WorldLines(
        Rows(operators, np.array(scales)[chain.sites], int(chain.charges.max()) + 1),
        rows.tolist(),
        lambda row, number: closing(kinds[row], number),
    )


def _step(
    site: LineSite, cut: Callable[[Terms, int], CutGate], charges: Array | None, members: int
) -> tuple[list[SiteOperator], Array]:
    """Return a site's tensor for each track, and the log of the scale that they leave out."""
    edge = np.zeros(1, int)
    field, scale = list[GatePiece](), np.zeros(members)
    if site.fields:
        field, half, _ = cut(site.fields, -1)
        scale = scale + 2 * half
    tensors = []
    for track, parts in enumerate(site.tracks):
        pieces: list[GatePiece] = [] if track else [*field]
        for terms, side, number, acts in parts:
            gate = cut(terms, side)
            pieces.append(gate.pieces[number] if acts else passing(gate.pieces[number].right))
            if acts and not number:
                scale = scale + gate.log_scale
        if track == len(site.tracks) - 1:
            pieces += field
        # At most one piece has a left bond, and one a right bond, so broadcasting joins them.
        product = np.broadcast_to(BASIS[0], (members, 1, 1, 2, 2))
        left = right = edge
        for piece in pieces:
            product, left, right = piece.values @ product, left ^ piece.left, right ^ piece.right
        values = product.reshape(members, len(left), len(right), 4) @ _LEFT_PRODUCT
        values = values.reshape(members, len(left), len(right), 4, 4).transpose(0, 3, 1, 2, 4)
        tensors.append(_tensor(np.ascontiguousarray(values), (left, right), charges))
    return tensors, scale


def _tensor(values: Array, bonds: tuple[Array, Array], charges: Array | None) -> SiteOperator:
    if charges is None:
        return SiteOperator(values)
    along = charges[: values.shape[1]]
    return SiteOperator(values, (along, charges[bonds[0]], charges[bonds[1]], along))


def _with_index(tensor: SiteOperator, leg: int, index: int) -> SiteOperator:
    """Return the tensor with only one index left on a leg."""
    values = np.take(tensor.values, [index], axis=leg + 1)
    if tensor.charges is None:
        return SiteOperator(values)
    left, into, out, right = (c[[index]] if n == leg else c for n, c in enumerate(tensor.charges))
    return SiteOperator(values, (left, into, out, right))
