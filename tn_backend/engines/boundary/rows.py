"""`Rows`: a network in the form that a boundary is swept across."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tn_backend.engines.boundary.cost import SETTLING_ROWS, RowShapes
from tn_backend.numbers import Array
from tn_backend.states.mps.tensors import Mpo, Mps, SiteOperator, SiteTensor, batched

_MIRROR_TOLERANCE = 2e-14
_SAMPLED_ROWS = 16


@dataclass(frozen=True, eq=False)
class Rows:
    """A product of matrix product operators of equal length, whose outer legs have dimension 1.

    Index 0 of each leg between two rows has the charge 0, and should favour no state of the
    network over another: the search for metastable states starts from it.

    Attributes:
        operators: The rows, from the top. Equal rows should be the same object, so that a boundary
            that has reached its fixed point is not swept further.
        log_scales: The logarithms of constant factors, with the axes (factors, batch).
        sectors: The number of symmetry sectors, a power of two.
        amplification: By how much a few rows may raise the weight of a state above what it had in
            both boundaries. No sweep can see such a state, so this must come from the entries.
        uniform_states: For each tensor, the vectors on its upper leg in which all variables have
            the same state, as the rows of a matrix. It is empty if none are known.
    """

    operators: Sequence[Mpo]
    log_scales: Array
    sectors: int = 1
    amplification: float = 1.0
    uniform_states: Mapping[SiteOperator, Array] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The number of tensors."""
        return len(self.operators) * len(self.operators[0])

    @cached_property
    def mirrored(self) -> bool:
        """Whether the network is the same upside down, so that one sweep serves for both."""
        half = self.operators[: (len(self.operators) + 1) // 2]
        pairs = {(id(a), id(b)): (a, b) for a, b in zip(half, self.operators[::-1])}
        return all(
            _transposes(a, b)
            for upper, lower in pairs.values()
            for a, b in dict.fromkeys(zip(upper, lower))
        )

    @cached_property
    def upside_down(self) -> Sequence[Mpo]:
        """The transposed rows, from the bottom."""
        if self.mirrored:
            return self.operators
        distinct = {id(row): row for row in self.operators}
        flipped = {key: [tensor.transposed for tensor in row] for key, row in distinct.items()}
        return [flipped[id(row)] for row in self.operators[::-1]]

    @cached_property
    def first_member(self) -> Sequence[Mpo]:
        """The rows of the first network of the batch."""
        if self.log_scales.shape[1] == 1:
            return self.operators
        distinct = {id(row): row for row in self.operators}
        tensors = {tensor for row in distinct.values() for tensor in row}
        firsts = {tensor: replace(tensor, values=tensor.values[:1]) for tensor in tensors}
        rows = {key: [firsts[tensor] for tensor in row] for key, row in distinct.items()}
        return [rows[id(row)] for row in self.operators]

    def seeds(self, number: int) -> Mps:
        """Return a batch of product states above a row: the neutral one, and each uniform one."""
        row = self.operators[number]
        neutral = neutral_state(row, self.sectors)
        if not self.uniform_states:
            return neutral
        uniform = [SiteTensor(self.uniform_states[each][:, None, :, None, None]) for each in row]
        return batched([neutral, uniform])

    @cached_property
    def shapes(self) -> RowShapes:
        """The dimensions of a sample of the rows."""
        swept = sum(min(n, SETTLING_ROWS) for n in Counter(map(id, self.operators)).values())
        chosen = np.unique(np.linspace(0, len(self.operators) - 1, _SAMPLED_ROWS).astype(int))
        sample = [self.operators[number] for number in chosen]
        bits = np.log2([[tensor.values.shape[1:] for tensor in row] for row in sample])
        kinds = {tensor.values.dtype.kind for row in sample for tensor in row}
        return RowShapes(
            down=np.maximum(bits[..., 1], bits[..., 2]),
            right=bits[..., 3],
            repeats=np.full(len(sample), swept / len(sample) / (1 + self.mirrored)),
            sectors=self.sectors,
            members=self.log_scales.shape[1] * (1 + ("c" in kinds)),
        )


def neutral_state(row: Mpo, sectors: int) -> list[SiteTensor]:
    """Return the product state that has the index 0 on each input of a row."""
    state = []
    for tensor in row:
        values = np.zeros((1, sectors, tensor.values.shape[2], 1, 1))
        values[0, 0, 0] = 1
        state.append(SiteTensor(values, None if tensor.charges is None else tensor.charges[1]))
    return state


def joined(first: SiteOperator, second: SiteOperator) -> SiteOperator:
    """Return two neighbours in a row as one tensor."""
    members, left, into, out, bond = first.values.shape
    _, _, next_into, next_out, right = second.values.shape
    values = first.values.reshape(members, -1, bond) @ second.values.reshape(
        len(second.values), bond, -1
    )
    values = values.reshape(-1, left, into, out, next_into, next_out, right).swapaxes(3, 4)
    values = values.reshape(-1, left, into * next_into, out * next_out, right)
    if first.charges is None or second.charges is None:
        return SiteOperator(values)
    ins, outs = ((first.charges[leg][:, None] ^ second.charges[leg]).ravel() for leg in (1, 2))
    return SiteOperator(values, (first.charges[0], ins, outs, second.charges[3]))


def _transposes(upper: SiteOperator, lower: SiteOperator) -> bool:
    a, b = upper.values, lower.values.swapaxes(2, 3)
    if a.shape != b.shape or np.abs(a - b).max() > _MIRROR_TOLERANCE * np.abs(a).max():
        return False
    if upper.charges is None or lower.charges is None:
        return True
    return all(np.array_equal(upper.charges[n], lower.charges[m]) for n, m in enumerate((0, 2, 1)))
