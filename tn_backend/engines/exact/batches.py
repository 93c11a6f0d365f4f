"""`BatchedContraction`: many sets of tables for one plan, in groups that fit in memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress

import numpy as np

from tn_backend.engines.exact.contraction import Contraction, admit
from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.execution.tensors import RangeLostError
from tn_backend.engines.exact.options import ExactOptions
from tn_backend.numbers import Table
from tn_backend.runtime import Budget, Workers

# A group needs no more memory than this, or than two single members.
GROUP_BYTES = 64 << 20


class BatchedContraction:
    """The size of a group, and the contraction that does one.

    Args:
        make: Returns the contraction of so many members at once.
        arithmetic: What the entries are.
        members: The number of members.
        alone: About the bytes that one member needs.
    """

    def __init__(
        self,
        make: Callable[[Arithmetic, int], Contraction],
        arithmetic: Arithmetic,
        members: int,
        alone: float,
        options: ExactOptions,
        budget: Budget,
    ) -> None:
        self._make, self._members, self._alone, self._options = make, members, alone, options
        self._size = self._fitting(arithmetic, budget)
        self.contraction = make(arithmetic, self._size)
        self.groups = math.ceil(members / self._size)

    def values(self, inputs: Sequence[Table], varying: Collection[int], workers: Workers) -> Table:
        """Return each member's value. The `varying` inputs have a leading axis over members."""
        results = []
        for start in range(0, self._members, self._size):
            count = min(self._size, self._members - start)
            # The last group is filled up with copies, so that one schedule serves for all.
            picked = np.minimum(np.arange(start, start + self._size), self._members - 1)
            group = list(inputs)
            for n in varying if self._size == 1 or self.groups > 1 else ():
                at = start if self._size == 1 else picked
                group[n] = inputs[n].rearranged(lambda array, at=at: array[at])
            results.append(self._group(group, count, varying, workers))
        return Table(*map(np.concatenate, zip(*results)))

    def _fitting(self, arithmetic: Arithmetic, budget: Budget) -> int:
        options = self._options
        room = min(max(GROUP_BYTES, 2 * self._alone), budget.memory / 3)
        size = 1 if options.executor == "cotengra" or options.client is not None else self._members
        while size > 1:
            contraction = self._make(arithmetic, size)
            if not contraction.fits and self._alone > room:
                break
            excess = max(contraction.cost.peak_bytes / room, 1 if contraction.fits else 2)
            if excess <= 1:
                return size
            groups = math.ceil(self._members / max(int(size / excess), 1))
            size = min(size - 1, math.ceil(self._members / groups))
        return 1

    def _group(
        self, inputs: list[Table], count: int, varying: Collection[int], workers: Workers
    ) -> Table:
        if self._size == 1:
            return self.contraction.value(inputs, workers).rearranged(lambda array: array[None])
        with suppress(RangeLostError):
            return self.contraction.attempt(inputs, workers)[0].rearranged(lambda a: a[:count])
        # Wide entries take more memory, and smaller groups are far cheaper than slices of this one.
        widened = self.contraction.arithmetic.widened
        wide = BatchedContraction(
            self._make, widened, count, self._alone, self._options, workers.budget
        )
        admit([wide.contraction], workers.budget, wide.groups)
        for n in varying:
            inputs[n] = inputs[n].rearranged(lambda array: array[:count])
        return wide.values(inputs, varying, workers)
