"""Fitting the backward passes that give gradients into memory."""

from __future__ import annotations

import math
from functools import partial

from tn_backend.engines.exact.contraction import Contraction
from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.execution.recipes import with_gradients
from tn_backend.engines.exact.options import ExactOptions
from tn_backend.planning.cost import entries
from tn_backend.planning.plan import Plan
from tn_backend.runtime import Budget

_FEW_TENSORS = 6


def backward_passes(
    plan: Plan,
    probes: list[int],
    ones: set[int],
    arithmetic: Arithmetic,
    options: ExactOptions,
    budget: Budget,
) -> list[tuple[list[int], Contraction]]:
    """Return groups of probes, each with the contraction that gives its gradients.

    A backward pass keeps tensors from all along the forward one, and slicing shrinks only a few of
    them. So when they do not fit, each pass serves fewer probes.
    """
    largest = entries(plan.width) * arithmetic.itemsize
    whole = Contraction(
        plan,
        partial(with_gradients, probes=probes, ones=ones),
        arithmetic,
        options,
        budget,
        slice_up_to=_FEW_TENSORS * largest if len(probes) > 1 else math.inf,
    )
    too_slow = not budget.may_fit(whole.cost.seconds)
    if whole.fits or whole.cost.slices > 1 or len(probes) == 1 or too_slow:
        return [(probes, whole)]
    summed_at = {variable: n for n, step in enumerate(plan.steps) for variable in step[2]}
    inputs = plan.structure.inputs
    probes = sorted(
        probes, key=lambda probe: min(map(summed_at.__getitem__, inputs[probe]), default=0)
    )
    halves = probes[: len(probes) // 2], probes[len(probes) // 2 :]
    return [
        group
        for half in halves
        for group in backward_passes(plan, half, ones, arithmetic, options, budget)
    ]
