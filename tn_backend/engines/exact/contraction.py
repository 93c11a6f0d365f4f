"""`Contraction`: one planned component of a network, fitted to a budget and run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

from tn_backend.engines import CostReport
from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.execution.job import SlicedJob
from tn_backend.engines.exact.execution.recipes import Recipe
from tn_backend.engines.exact.execution.tensors import RangeLostError
from tn_backend.engines.exact.options import ExactOptions, has_room_for_kernels
from tn_backend.errors import TooExpensiveError
from tn_backend.kernels import RESIDENT_BYTES
from tn_backend.kernels.groups import CONTRACTION
from tn_backend.numbers import Table
from tn_backend.planning.cost import entries
from tn_backend.planning.plan import Plan
from tn_backend.runtime import Budget, Workers, format_bytes, timings
from tn_backend.runtime.bookkeeping import (
    PLANNING_BYTES,
    STEP_BYTES,
    counted_bytes,
    require_bookkeeping,
)
from tn_backend.runtime.budget import SURELY_FREE

# The kernels and the plan count against a limit on memory, but leave this much to the tensors.
_KEPT_FOR_TENSORS = 20 << 20
# A job that is this far over its limit is refused without the work of slicing it.
_HOPELESS_SECONDS = 1e9
# A cluster is given this many tasks for every two of its threads.
_TASKS_PER_PAIR = 8
# Shorter work stays off a cluster; and slices may slow work that is shorter than the second.
_LOCAL_SECONDS = 0.005
_BRIEF_SECONDS = 0.5


class Contraction:
    """A recipe that `derive` makes of a plan, sliced until it fits the budget's memory.

    Args:
        plan: The plan, not sliced. Slicing may reshape it.
        derive: Makes the recipe of a plan.
        arithmetic: What the entries are.
        slice_up_to: The bytes beyond which it is not worth trying to slice.

    Attributes:
        fits: Whether it can be run. One that would take too long is not even given a `job`.
        unsliced: Its cost with no limit on memory, which tells whether higher limits would help.
    """

    def __init__(
        self,
        plan: Plan,
        derive: Callable[[Plan], Recipe],
        arithmetic: Arithmetic,
        options: ExactOptions,
        budget: Budget,
        slice_up_to: float = math.inf,
    ) -> None:
        self.plan, self.derive, self.arithmetic, self.options = plan, derive, arithmetic, options
        self._wide: Contraction | None = None
        self._tasks, memory = 1, None
        seconds = plan.seconds * arithmetic.slowdown
        local = arithmetic in (Arithmetic.INTEGER, Arithmetic.MAX_PLUS) or seconds <= _LOCAL_SECONDS
        if options.client is not None and not local:
            from tn_backend.engines.exact.execution.cluster import capacity

            self._tasks, memory = capacity(options.client, budget)
        if not _may_fit(elapsed := self._elapsed(seconds), budget):
            peak = 2 * int(entries(plan.width)) * arithmetic.itemsize
            self.cost = CostReport(plan.whole_width, plan.flops, peak, elapsed, plan.slices)
            self.unsliced, self.fits = self.cost, False
            return
        recipe = derive(plan)
        steps = len(recipe.steps)
        self._described = counted_bytes(
            PLANNING_BYTES * len(plan.steps) + STEP_BYTES * (steps - len(plan.steps))
        )
        require_bookkeeping(f"A schedule of {steps:,} steps", self._described, budget)
        self.job = SlicedJob(
            recipe, arithmetic, self._compiles(recipe, budget), plan.sliced, budget
        )
        # Where choices must repeat, a cost may not tell whether the kernels happen to be loaded.
        self._as_compiled = (
            budget.pace.counted and options.executor == "auto" and has_room_for_kernels(budget)
        )
        self.cost = self.unsliced = self._cost_of(self.job, plan)
        surely = (
            memory is None and budget.memory_limit is None and self.job.peak_bytes < SURELY_FREE
        )
        self.fits = surely or self._slice(memory or budget.memory, slice_up_to, budget)

    def value(self, inputs: Sequence[Table], workers: Workers) -> Table:
        """Return the recipe's one result, by the chosen executor if that can give it."""
        if (
            self.options.executor == "cotengra"
            and self.job.recipe.leaves == self.plan.structure.inputs
        ):
            from tn_backend.engines.exact.execution.cotengra_executor import contract_with_cotengra

            return contract_with_cotengra(self.plan, inputs, workers.budget)
        return self.total(inputs, workers)[0]

    def total(self, inputs: Sequence[Table], workers: Workers) -> list[Table]:
        """Return the recipe's results, with an exponent for each entry if they need that."""
        with suppress(RangeLostError):  # a handler's traceback would keep the abandoned arena
            return self.attempt(inputs, workers)
        budget = workers.budget
        if self._wide is None or not self._wide.fits:
            wide = self.arithmetic.widened
            self._wide = Contraction(self.plan, self.derive, wide, self.options, budget)
        admit([self._wide], budget)
        return self._wide.attempt(inputs, workers)

    def attempt(self, inputs: Sequence[Table], workers: Workers) -> list[Table]:
        """Return the recipe's results, or raise `RangeLostError` if floats cannot hold them."""
        if self.options.client is not None and (self._tasks > 1 or self.job.sliced):
            from tn_backend.engines.exact.execution.cluster import total_on_cluster

            return total_on_cluster(self.job, inputs, workers, self.options.client)
        return self.job.total(inputs, workers)

    def _compiles(self, recipe: Recipe, budget: Budget) -> bool:
        if not self.arithmetic.is_plain:
            return self.arithmetic is not Arithmetic.INTEGER
        if self.options.executor != "auto":
            return self.options.executor == "compiled"
        members = 1 if recipe.batch is None else recipe.sizes[recipe.batch]
        work = self.plan.flops * members * len(recipe.steps) / len(self.plan.steps)
        seconds = work * timings.NUMPY_FLOP_SECONDS + len(recipe.steps) * timings.RUN_SECONDS
        room = budget.memory_limit and max(budget.memory_limit - self._described, 1)
        return CONTRACTION.repays(seconds, room)

    def _slice(self, limit: int, up_to: float, budget: Budget) -> bool:
        """Slice the job, unless it takes over `up_to` bytes. Return whether it then fits."""
        job, plan = self.job, self.plan
        if budget.memory_limit is not None:
            overhead = self._described + (RESIDENT_BYTES if job.compiled else 0)
            limit = max(limit - overhead, min(limit, _KEPT_FOR_TENSORS))
        fits = job.peak_bytes <= limit
        if (
            (fits and self._tasks <= job.slices)
            or job.result_bytes >= limit
            or job.peak_bytes > up_to
            or self.options.executor == "cotengra"
        ):
            return fits
        from tn_backend.planning.slicing import slice_plan

        effort = self.options.effort(budget, self.cost.seconds / max(plan.seconds, 1e-3))
        while True:
            shrink = max(job.schedule.peak_bytes / (limit - job.result_bytes), 1)
            if (cap := entries(plan.width) / shrink) < 1:
                return fits
            plan = slice_plan(plan, cap, self._tasks, effort)
            job = SlicedJob(self.derive(plan), job.arithmetic, job.compiled, plan.sliced, budget)
            cost = self._cost_of(job, plan)
            if fits and cost.seconds > max(self.cost.seconds * self._tasks / 2, _BRIEF_SECONDS):
                return True  # the cluster would take longer on slices than one thread on the whole
            self.job, self.cost = job, cost
            if job.peak_bytes <= limit or not _may_fit(cost.seconds, budget):
                return job.peak_bytes <= limit

    def _cost_of(self, job: SlicedJob, plan: Plan) -> CostReport:
        flops = float(job.flops)
        # Starting a step takes as long whatever its entries are, and however large a batch is.
        starting = timings.RUN_SECONDS * plan.restarts
        seconds = max(plan.seconds - starting, 0) * job.arithmetic.slowdown * flops / plan.flops
        if not (job.compiled or self._as_compiled) and job.arithmetic is not Arithmetic.INTEGER:
            seconds *= timings.NUMPY_SLOWDOWN
        seconds += (timings.RUN_SECONDS + starting / len(plan.steps)) * len(job.recipe.steps)
        return CostReport(
            self.plan.whole_width, flops, job.peak_bytes, self._elapsed(seconds), job.slices
        )

    def _elapsed(self, seconds: float) -> float:
        """Convert seconds on two cores to seconds on the cluster."""
        return seconds / max(self._tasks / _TASKS_PER_PAIR, 1)


def _may_fit(seconds: float, budget: Budget) -> bool:
    return seconds <= _HOPELESS_SECONDS and budget.may_fit(seconds)


def admit(contractions: Sequence[Contraction], budget: Budget, repeats: float = 1) -> CostReport:
    """Return the cost of running the contractions so often, or refuse it if it is over budget."""
    cost = CostReport.total([contraction.cost for contraction in contractions])
    cost = replace(cost, flops=cost.flops * repeats, seconds=cost.seconds * repeats)
    if not (_may_fit(cost.seconds, budget) and all(each.fits for each in contractions)):
        budget.check()
        whole = CostReport.total([contraction.unsliced for contraction in contractions])
        raise budget.refusal(
            f"The contraction is too expensive: {cost}",
            "make the problem narrower, as cost doubles with each unit of width, which grows with "
            "depth and connectivity",
            whole.seconds * repeats,
            whole.peak_bytes,
        )
    return cost


@contextmanager
def workers_for(
    contractions: Sequence[Contraction], budget: Budget, repeats: float = 1
) -> Iterator[Workers]:
    """Admit the contractions, and provide the workers that run them."""
    cost = admit(contractions, budget, repeats)
    with Workers(budget, cost.flops, cost.seconds) as workers:
        try:
            yield workers
        except MemoryError as error:
            raise TooExpensiveError(
                f"The machine refused the {format_bytes(cost.peak_bytes)} that the contraction "
                "needs. Set a lower TensorCounter(memory_limit=...), and it will be sliced."
            ) from error
