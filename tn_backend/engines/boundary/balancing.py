"""A gauge in which both boundaries favour the states that matter to the whole network.

A boundary is truncated in its own norm, and knows nothing of the rows ahead. But a function of one
variable can be moved from factor to factor without changing their product, so the rows behind can
be told what those ahead prefer. The shifts come from sequential tree-reweighted message passing
(TRW-S). Its free energy is convex, so unlike belief propagation it has no metastable solutions.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget

_MOST_PASSES = 100
# Messages are rounded to this, in the logarithm, so that equal rows stay equal.
_RESOLUTION = 2.0**-6
# A zero counts as this much below the largest logarithm of its table, so that shifts are finite.
_ZERO = 60.0
# At the true temperature the chains are disordered where the lattice is not, and the messages fade
# before they have crossed a domain. So the entropy counts only this much.
_COOLING = 0.3


class _Update(NamedTuple):
    """Messages that are computed together. A slot is a pair of a factor and one of its variables.

    Attributes:
        tables: The logarithms over the temperature, with the axes (factor, target, others...).
        slots: For each factor, the slots of those axes.
        temperatures: The share of each factor's entropy that counts.
    """

    tables: Array
    slots: Array
    temperatures: Array


def balancing_shifts(
    sizes: Sequence[int],
    scopes: Sequence[Sequence[int]],
    logs: Sequence[Array],
    order: Sequence[int],
    budget: Budget,
) -> list[Array]:
    """Return what to add to each table of real logarithms, or nothing if they are in balance.

    The shifts add up to zero in every state. `order` lists the variables along the lattice.
    """
    if not logs:
        return []
    starts = np.cumsum([0, *map(len, scopes)])
    variables = np.concatenate(scopes)
    coupling = np.repeat(np.diff(starts) > 1, np.diff(starts))
    fronts, chains = _wavefronts(len(sizes), scopes, order, budget)
    steps = _schedule(scopes, logs, starts, fronts, chains, budget)
    # From each factor to its variables, and back. The first are never positive.
    incoming, outgoing = np.zeros((2, len(variables), max(sizes)))
    beliefs = np.zeros((len(sizes), max(sizes)))
    for number in range(_MOST_PASSES):
        before = incoming.copy()
        for updates, slots in budget.watch(steps[:: -1 if number % 2 else 1], every=16):
            for update in updates:
                incoming[update.slots[:, 0], : update.tables.shape[1]] = _messages(update, outgoing)
            targets = variables[slots]
            beliefs[targets] = 0
            np.add.at(beliefs, targets, incoming[slots])
            outgoing[slots] = beliefs[targets] / chains[targets, None] - incoming[slots]
        if np.abs(incoming - before).max() < _RESOLUTION / 2:
            break
    incoming = np.rint(incoming / _RESOLUTION) * _RESOLUTION
    beliefs[:] = 0
    np.add.at(beliefs, variables, incoming)
    # Each coupling gets an equal share of the beliefs of its variables.
    sharing = coupling | (np.bincount(variables, coupling)[variables] == 0)
    shares = sharing / np.bincount(variables, sharing)[variables]
    shifts = shares[:, None] * beliefs[variables] - incoming
    if not shifts.any():
        return []
    return [
        reduce(np.add.outer, [shifts[start + n, : sizes[each]] for n, each in enumerate(scope)])
        for start, scope in budget.watch(zip(starts.tolist(), scopes))
    ]


def _messages(update: _Update, outgoing: Array) -> Array:
    """Sum each table against the messages of its other variables, at the factor's temperature."""
    total, slots, temperatures = update
    for axis in range(2, total.ndim):
        vectors = outgoing[slots[:, axis - 1], : total.shape[axis]] / temperatures
        total = total + vectors.reshape(
            len(total), *[1] * (axis - 1), -1, *[1] * (total.ndim - axis - 1)
        )
    found = np.logaddexp.reduce(total.reshape(*total.shape[:2], -1), axis=2) * temperatures
    return np.asarray(found - found.max(axis=1, keepdims=True))


def _wavefronts(
    count: int, scopes: Sequence[Sequence[int]], order: Sequence[int], budget: Budget
) -> tuple[list[int], Array]:
    """Return for each variable the step at which it is visited, and the chains through it.

    Variables of one step share no factor. A chain is a path of factors along the order.
    """
    position = np.argsort(order).tolist()
    earlier: list[list[int]] = [[] for _ in range(count)]
    leaving = [0] * count
    for scope in budget.watch(scopes):
        path = sorted(scope, key=position.__getitem__)
        for first, second in itertools.pairwise(path):
            earlier[second].append(first)
            leaving[first] += 1
    fronts = [0] * count
    for variable in budget.watch(order):
        fronts[variable] = 1 + max((fronts[each] for each in earlier[variable]), default=-1)
    return fronts, np.maximum(np.maximum(leaving, list(map(len, earlier))), 1)


def _schedule(
    scopes: Sequence[Sequence[int]],
    logs: Sequence[Array],
    starts: Array,
    fronts: Sequence[int],
    chains: Array,
    budget: Budget,
) -> list[tuple[list[_Update], Array]]:
    """Return for each step the messages into its variables, and all their slots."""
    by_shape = defaultdict(list)
    for number, table in enumerate(budget.watch(logs)):
        by_shape[table.shape].append(number)
    steps: list[list[_Update]] = [[] for _ in range(max(fronts) + 1)]
    merged: dict[tuple[int, tuple[int, ...]], list[_Update]] = defaultdict(list)
    for shape, numbers in budget.watch(by_shape.items(), every=1):
        on = np.array([scopes[number] for number in numbers])
        temperatures = _COOLING / chains[on].max(axis=1, keepdims=True)
        flat = np.array([logs[number] for number in numbers]).reshape(len(numbers), -1)
        top = np.nan_to_num(flat.max(axis=1, keepdims=True), neginf=0)
        flat = np.where(np.isfinite(flat), flat - top, -_ZERO) / temperatures
        for axis in range(len(shape)):
            axes = [axis, *(other for other in range(len(shape)) if other != axis)]
            tables = flat.reshape(-1, *shape).transpose(0, *np.add(axes, 1))
            slots, when = starts[numbers, None] + axes, np.take(fronts, on[:, axis])
            ranked = np.argsort(when, kind="stable")
            for part in np.split(ranked, np.flatnonzero(np.diff(when[ranked])) + 1):
                update = _Update(tables[part], slots[part], temperatures[part])
                merged[when[part[0]], tables.shape[1:]].append(update)
    for (step, _), updates in budget.watch(merged.items()):
        steps[step].append(_Update(*map(np.concatenate, zip(*updates))))
    return [(step, np.concatenate([each.slots[:, 0] for each in step])) for step in steps if step]
