"""`Contraction`: one planned part of a network, fitted to a counter's limits and run."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from tn_backend import clock
from tn_backend.counter import TensorCounter
from tn_backend.execution.control import Control
from tn_backend.execution.job import Job
from tn_backend.execution.recipes import Recipe, with_gradients
from tn_backend.execution.scheduling import Arithmetic
from tn_backend.execution.tensors import RangeLostError
from tn_backend.native import loading
from tn_backend.network.factors import Table
from tn_backend.planning.cost import RUN_SECONDS, CostReport, entries
from tn_backend.planning.plan import Plan
from tn_backend.planning.portfolio import Effort
from tn_backend.planning.slicing import slice_plan
from tn_backend.supervision import LONG_SECONDS, check_limits

# Any machine has this much to spare, so smaller jobs do not ask what is free.
_SURELY_FREE = 32 << 20
# The kernels count against a limit on memory, but leave this much of it to the tensors.
_KEPT_FOR_TENSORS = 20 << 20
# NumPy's steps are this much slower, and a step takes it as long as this many multiply-adds.
_NUMPY_SLOWDOWN = 8
_NUMPY_STEP_FLOPS = 4000
# A job that is this far over its limit is refused without the work of slicing it.
_HOPELESS_SECONDS = 1e9
_FEW_TENSORS = 6
# A cluster is given this many tasks for every two of its threads.
_TASKS_PER_PAIR = 8


def effort_of(counter: TensorCounter, weight: float, started: float) -> Effort:
    """Return what a search may use, for `weight` times the work of one real contraction."""
    left = max(counter._seconds - (clock.now() - started), 0)
    return Effort(weight, left, counter.seed, counter._threads, counter.memory_limit)


class Contraction:
    """A recipe that `derive` makes of a plan, sliced until it fits the counter's memory.

    Args:
        plan: The plan, not sliced. Slicing may reshape it.
        derive: Makes the recipe of a plan.
        arithmetic: What the entries are.
        counter: The limits and options.
        slice_up_to: The bytes beyond which it is not worth trying to slice.
    """

    def __init__(
        self,
        plan: Plan,
        derive: Callable[[Plan], Recipe],
        arithmetic: Arithmetic,
        counter: TensorCounter,
        slice_up_to: float = math.inf,
    ) -> None:
        self.plan, self.derive, self.counter = plan, derive, counter
        self.job = Job(derive(plan), arithmetic, compiled=False, sliced=plan.sliced)
        self._wide: Contraction | None = None
        self._tasks = 1
        seconds = plan.seconds * arithmetic.slowdown
        if counter.client is not None and seconds > LONG_SECONDS / 100:
            from tn_backend.execution.cluster import wanted_slices

            self._tasks = wanted_slices(counter.client)
        if self._elapsed(seconds) > min(counter._seconds, _HOPELESS_SECONDS):
            peak = 2 * int(entries(plan.width)) * arithmetic.itemsize
            self.cost = CostReport(
                plan.whole_width, plan.flops, peak, self._elapsed(seconds), plan.slices
            )
            self.fits = False
            return
        self.job = replace(self.job, compiled=self._compiles())
        self.cost = self._cost_of(self.job, plan)
        self.fits = self._slice(slice_up_to)

    def value(self, inputs: Sequence[Table], control: Control) -> Table:
        """Return the recipe's one result, by the counter's executor if that can give it."""
        if (
            self.counter.executor == "cotengra"
            and self.job.recipe.leaves == self.plan.structure.inputs
        ):
            from tn_backend.execution.twin import contract_with_cotengra

            return contract_with_cotengra(self.plan, inputs)
        return self.total(inputs, control)[0]

    def total(self, inputs: Sequence[Table], control: Control) -> list[Table]:
        """Return the recipe's results, with an exponent for each entry if they need that."""
        with suppress(RangeLostError):  # a handler's traceback would keep the abandoned arena
            return self.attempt(inputs, control)
        if self._wide is None:
            self._wide = Contraction(self.plan, self.derive, Arithmetic.WIDE, self.counter)
        check_limits([self._wide], self.counter)
        return self._wide.attempt(inputs, control)

    def attempt(self, inputs: Sequence[Table], control: Control) -> list[Table]:
        """Return the recipe's results, or raise `RangeLostError` if floats cannot hold them."""
        if self.counter.client is not None and (self._tasks > 1 or self.job.sliced):
            from tn_backend.execution.cluster import total_on_cluster

            return total_on_cluster(self.job, inputs, control, self.counter.client)
        return self.job.total(inputs, control)

    def _compiles(self) -> bool:
        counter, job = self.counter, self.job
        if job.arithmetic not in (Arithmetic.REAL, Arithmetic.COMPLEX):
            return job.arithmetic is not Arithmetic.INTEGER
        if counter.executor != "auto":
            return counter.executor == "compiled"
        recipe = job.recipe
        members = 1 if recipe.batch is None else recipe.sizes[recipe.batch]
        work = self.plan.flops * members * len(recipe.steps) / len(self.plan.steps)
        work += _NUMPY_STEP_FLOPS * len(recipe.steps)
        return loading.is_repaid(work, counter.memory_limit)

    def _slice(self, up_to: float) -> bool:
        """Slice the job, unless it takes over `up_to` bytes. Return whether it then fits."""
        counter, job, plan = self.counter, self.job, self.plan
        if counter.memory_limit is None and job.peak_bytes < _SURELY_FREE and self._tasks == 1:
            return True
        limit = counter.available_memory()
        if job.compiled and counter.memory_limit is not None:
            limit = max(limit - loading.RESIDENT_BYTES, min(limit, _KEPT_FOR_TENSORS))
        fits = job.peak_bytes <= limit
        if (
            (fits and self._tasks <= job.slices)
            or job.result_bytes >= limit
            or job.peak_bytes > up_to
            or counter.executor == "cotengra"
        ):
            return fits
        weight, started = self.cost.seconds / max(plan.seconds, 1e-3), clock.now()
        while True:
            shrink = max(job.program.peak_bytes / (limit - job.result_bytes), 1)
            if (cap := entries(plan.width) / shrink) < 1:
                return fits
            plan = slice_plan(plan, cap, self._tasks, effort_of(counter, weight, started))
            job = replace(job, recipe=self.derive(plan), sliced=plan.sliced)
            cost = self._cost_of(job, plan)
            if fits and cost.seconds > max(self.cost.seconds * self._tasks / 2, LONG_SECONDS):
                return True  # the cluster would take longer on slices than one thread on the whole
            self.job, self.cost = job, cost
            if job.peak_bytes <= limit or cost.seconds > counter._seconds:
                return job.peak_bytes <= limit

    def _cost_of(self, job: Job, plan: Plan) -> CostReport:
        flops = float(job.flops)
        # Starting a step takes as long whatever its entries are, and however large a batch is.
        starting = RUN_SECONDS * plan.restarts
        seconds = max(plan.seconds - starting, 0) * job.arithmetic.slowdown * flops / plan.flops
        if not job.compiled and job.arithmetic is not Arithmetic.INTEGER:
            seconds *= _NUMPY_SLOWDOWN
        seconds += (RUN_SECONDS + starting / len(plan.steps)) * len(job.recipe.steps)
        return CostReport(
            self.plan.whole_width, flops, job.peak_bytes, self._elapsed(seconds), job.slices
        )

    def _elapsed(self, seconds: float) -> float:
        """Convert seconds on two cores to seconds on the cluster."""
        return seconds / max(self._tasks / _TASKS_PER_PAIR, 1)


def backward_passes(
    plan: Plan, probes: list[int], ones: set[int], arithmetic: Arithmetic, counter: TensorCounter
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
        counter,
        slice_up_to=_FEW_TENSORS * largest if len(probes) > 1 else math.inf,
    )
    if whole.fits or whole.job.sliced or len(probes) == 1 or whole.cost.seconds > counter._seconds:
        return [(probes, whole)]
    summed_at = {variable: n for n, step in enumerate(plan.steps) for variable in step[2]}
    inputs = plan.structure.inputs
    probes = sorted(
        probes, key=lambda probe: min(map(summed_at.__getitem__, inputs[probe]), default=0)
    )
    halves = probes[: len(probes) // 2], probes[len(probes) // 2 :]
    return [
        group for half in halves for group in backward_passes(plan, half, ones, arithmetic, counter)
    ]
