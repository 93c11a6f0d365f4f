"""`Derivatives`: one component's value and its derivatives, for each member of a batch."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tn_backend.engines import Tables
from tn_backend.engines.exact.batches import GROUP_BYTES
from tn_backend.engines.exact.contraction import Contraction
from tn_backend.engines.exact.execution.recipes import Recipe, with_batch, with_gradients
from tn_backend.engines.exact.execution.scheduling import Arithmetic
from tn_backend.engines.exact.gradients import backward_passes
from tn_backend.engines.exact.options import ExactOptions
from tn_backend.numbers import Array, Table, ldexp, normalised
from tn_backend.planning.plan import Plan
from tn_backend.runtime import Budget, Workers
from tn_backend.simplify.parts import Component


class Derivatives:
    """Backward passes that fit in memory: for groups of members, or else for groups of probes.

    Args:
        part: The component.
        plan: Its plan.
        varying: The inputs whose tables differ among the members.
        directions: How many tangents each tag has. Those of the part must be among `varying`.
        members: The number of members.

    Attributes:
        contractions: What is run for each group of members.
        groups: The number of those groups.
        tags: The tag of each derivative, in the order of the result, and its direction.
    """

    def __init__(
        self,
        part: Component,
        plan: Plan,
        varying: frozenset[int],
        directions: Mapping[Hashable, int],
        members: int,
        arithmetic: Arithmetic,
        options: ExactOptions,
        budget: Budget,
    ) -> None:
        self._part, self._varying, self._members = part, varying, members if varying else 1
        probes = [n for n, tag in part.tags.items() if tag in directions]
        size = self._members if options.client is None else 1
        while size > 1:  # a smaller batch is cheaper than slices
            derive = partial(_recipe, probes=probes, varying=varying, members=size)
            together = Contraction(plan, derive, arithmetic, options, budget, slice_up_to=0)
            excess = together.cost.peak_bytes / min(GROUP_BYTES, budget.memory / 3)
            if together.fits and excess <= 1:
                passes = [(probes, together)]
                break
            size = int(size / max(excess, 2))
        else:
            size, passes = 1, backward_passes(plan, probes, set(), arithmetic, options, budget)
        self._size, self.groups = size, math.ceil(self._members / size)
        self.contractions = [contraction for _, contraction in passes]
        self._probes = [probe for own, _ in passes for probe in own]
        self._tags = [part.tags[probe] for probe in self._probes]
        self.tags = [(tag, n) for tag in self._tags for n in range(directions[tag])]
        self._directions, self._pairs = directions, list[Array]()

    def values(self, given: Tables, tangents: Mapping[Hashable, Array], workers: Workers) -> Table:
        """Return a row for each member, of the value and then a derivative for each of `tags`."""
        inputs, size, members, rows = self._part.tables(given, 1), self._size, self._members, []
        for start in range(0, members, size):
            # The last group is filled up with copies, so that one schedule serves for all.
            at = np.minimum(np.arange(start, start + size), members - 1) if size > 1 else start
            group = list(inputs)
            for n in self._varying if size == 1 or size < members else ():
                group[n] = inputs[n].rearranged(lambda array, at=at: array[at])
            results = [each.total(group, workers) for each in self.contractions]
            found = [results[0][0], *[table for own in results for table in own[1:]]]
            rows.append([_side_by_side(arrays, size) for arrays in zip(*found)])
        values, exponents = (np.concatenate(arrays)[:members] for arrays in zip(*rows))
        if not self._tags:
            return Table(values, exponents)
        if not self._pairs:
            self._pairs = self._paired()
        entries, picks, starts = self._pairs
        products = (
            values[:, entries] * _side_by_side([tangents[t] for t in self._tags], members)[:, picks]
        )
        powers = np.where(products != 0, exponents[:, entries], -(1 << 60))
        tops = np.maximum.reduceat(powers, starts, axis=1)
        shifts = powers - tops.repeat(np.diff(starts, append=len(entries)), axis=1)
        sums = np.add.reduceat(ldexp(products, shifts), starts, axis=1)
        tops = np.where(sums != 0, tops, 0)
        return normalised(np.hstack([values[:, :1], sums]), np.hstack([exponents[:, :1], tops]))

    def _paired(self) -> list[Array]:
        """Return the entries of the results and of the tangents that meet, and where sums start."""
        part, entries, picks = self._part, [], []
        results = [axes for each in self.contractions for _, axes in each.job.recipe.results[1:]]
        sizes, entry, pick = part.structure.sizes, 1, 0
        for probe, axes in zip(self._probes, results):
            factor, on = part.factors[probe], part.structure.inputs[probe]
            # An environment lacks the axes that no other input has.
            shape = [sizes[v] if v in axes else 1 for v in on]
            own = np.arange(math.prod(shape)).reshape(shape)
            own = np.broadcast_to(own, [sizes[v] for v in on]).ravel()
            for _ in range(self._directions[factor.tag]):
                entries.append(entry + own)
                picks.append(
                    pick + np.ravel(range(len(own)) if factor.picks is None else factor.picks)
                )
                pick += factor.table.values.size
            entry += math.prod(shape)
        starts = np.cumsum([0, *map(len, entries[:-1])])
        return [np.concatenate(entries), np.concatenate(picks), starts]


def _recipe(plan: Plan, probes: list[int], varying: frozenset[int], members: int) -> Recipe:
    """Each environment starts from a constant, which gives it the axis of the batch too."""
    recipe = with_batch(
        with_gradients(plan, probes, ()), {*varying, len(plan.structure.inputs)}, members
    )
    return replace(recipe, constants=[Table(np.ones(members))])


def _side_by_side(arrays: Sequence[Array], rows: int) -> Array:
    return np.concatenate([array.reshape(rows, -1) for array in arrays], axis=1)
