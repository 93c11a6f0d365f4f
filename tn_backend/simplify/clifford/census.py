"""A quick look at a network, to tell whether summing out its Clifford part may pay."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from tn_backend.network import Network
from tn_backend.runtime import Budget
from tn_backend.simplify.clifford.tables import MOST_AXES, has_clifford_entries

# With fewer Clifford factors than this share, the others hold nearly every variable.
_LEAST_SHARE = 0.4
_FEW_OTHERS = 128


class Census(NamedTuple):
    """What a network is made of.

    Attributes:
        promising: Whether many of the factors look Clifford, and some of those have signs. Without
            signs there is no interference to sum out.
        others: How many outputs there are, and factors that do not look Clifford.
    """

    promising: bool
    others: int

    @property
    def few(self) -> bool:
        """Whether the others are so few that elimination is almost sure to end soon, and to pay."""
        return self.others <= _FEW_OTHERS


def take_census(network: Network, budget: Budget) -> Census:
    """Look once at each distinct table."""
    tables = {id(table): table for _, table, tag in network.factors if tag is None}
    counts = Counter([id(table) for _, table, tag in network.factors if tag is None])
    clifford, signed = 0, False
    for key, (values, exponents) in budget.watch(tables.items()):
        if exponents is None and values.size == 2**values.ndim <= 2**MOST_AXES:
            entries = [entry for entry in values.ravel().tolist() if entry]
            if len(entries).bit_count() == 1 and has_clifford_entries(entries):
                clifford += counts[key]
                signed = signed or any(abs(entry / entries[0] - 1) > 1 for entry in entries)
    size = len(network.factors)
    promising = signed and clifford >= _LEAST_SHARE * size
    return Census(promising, size - clifford + len(network.outputs))
