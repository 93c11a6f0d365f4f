"""`TensorCounter`, the built-in counter's limits and options; and counting formulas with it."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tn_backend.engines import CostReport, Engine
from tn_backend.engines.exact import ExactEngine
from tn_backend.errors import InvalidInputError
from tn_backend.numbers import Count
from tn_backend.runtime import Budget
from tn_backend.wcnf import WCNF
from tn_backend.wcnf.to_network import weight_table

__all__ = ["CompiledWCNF", "TensorCounter", "compile_wcnf", "count", "estimate_cost", "start_call"]

_EXECUTORS = ("auto", "compiled", "numpy", "cotengra")


@dataclass(frozen=True, kw_only=True)
class TensorCounter:
    """Counts by tensor contraction.

    Attributes:
        memory_limit: The bytes that tensors may take; larger jobs are sliced. By default, 60% of
            what the machine or its container has free. On a cluster, the limit of each task.
        time_limit: The seconds that one call may take, or `None` for no limit. A job predicted
            to take longer is refused, and one that does take longer is stopped.
        optimize: The planner: `"auto"`, or a preset or optimiser of cotengra or opt_einsum.
        seed: The seed of the randomised planners.
        threads: How many threads to use. By default, one for each usable core.
        client: A `dask.distributed.Client` to spread slices over.
        progress: Whether to show a progress bar. `"auto"` shows one for long work, on a terminal
            or in a notebook.
        executor: `"compiled"` (Numba), `"numpy"`, or `"auto"`, which loads the compiled one when
            that pays. `"cotengra"` is that library's executor, which does not slice.
        device: `"cpu"`, or `"auto"`, which is the same: this version has no GPU executor.

    Raises:
        InvalidInputError: An option has a value that it cannot take.

    Example:
        >>> from tn_backend import WCNF, count
        >>> counter = TensorCounter(time_limit=10, memory_limit=2**30)
        >>> int(count(WCNF(2, [[1, 2]]), counter=counter))
        3
    """

    memory_limit: int | None = None
    time_limit: float | None = 120.0
    optimize: Any = "auto"
    seed: int = 0
    threads: int | None = None
    client: Any = None
    progress: bool | str = "auto"
    executor: str = "auto"
    device: str = "auto"

    def __post_init__(self) -> None:
        for name, kind, wanted in (
            ("memory_limit", numbers.Real, "a positive number of bytes"),
            ("time_limit", numbers.Real, "a positive number of seconds"),
            ("threads", numbers.Integral, "a positive integer"),
        ):
            value: Any = getattr(self, name)
            self._require(
                name,
                value is None or (isinstance(value, kind) and not value <= 0 and value == value),
                f"{wanted} or None",
            )
        seeded = isinstance(self.seed, numbers.Integral) and 0 <= self.seed < 1 << 60
        self._require("seed", seeded, "an integer from 0 to 2**60")
        self._require("progress", self.progress in (True, False, "auto"), 'True, False or "auto"')
        self._require("executor", self.executor in _EXECUTORS, f"one of {_EXECUTORS}")
        on_cpu = '"auto" or "cpu", since this version has no GPU executor'
        self._require("device", self.device in ("auto", "cpu"), on_cpu)
        is_client = self.client is None or hasattr(self.client, "nthreads")
        self._require("client", is_client, "a dask.distributed.Client or None")

    def count(self, wcnf: WCNF) -> Count:
        """Count a formula within these limits.

        Args:
            wcnf: The formula.

        Returns:
            Its weighted model count.

        Raises:
            TooExpensiveError: The work does not fit the limits on time and memory.
        """
        return count(wcnf, counter=self)

    def available_memory(self) -> int:
        """Return the memory limit in bytes, working out the default if none was given."""
        return Budget(memory_limit=self.memory_limit).memory

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise InvalidInputError(f"{name} must be {wanted}, not {getattr(self, name)!r}.")


def start_call(counter: TensorCounter | Engine | None) -> tuple[Engine, Budget]:
    """Return the engine that a counter stands for, and the budget of a call that begins now."""
    if isinstance(counter, Engine):
        return counter, Budget.start(counter.time_limit)
    chosen = TensorCounter() if counter is None else counter
    if not isinstance(chosen, TensorCounter):
        raise InvalidInputError(
            f"This needs a TensorCounter, not {counter!r}. qiskit_wmc.count takes other counters."
        )
    engine = ExactEngine(
        optimize=chosen.optimize, seed=chosen.seed, client=chosen.client, executor=chosen.executor
    )
    limits = chosen.time_limit, chosen.memory_limit, chosen.threads
    return engine, Budget.start(*limits, chosen.progress)


def count(wcnf: WCNF, *, counter: TensorCounter | Engine | None = None) -> Count:
    """Return the weighted model count.

    If every weight is an integer from 0 to 2**53 - 1, the count is exact up to 2**53, and beyond
    that when exact arithmetic is cheap. `Count.exact` says which.

    Args:
        wcnf: The formula.
        counter: A `TensorCounter` with limits and options.

    Returns:
        The count, which cannot overflow or underflow.

    Raises:
        InvalidInputError: `wcnf` is not a formula, or `counter` is not a `TensorCounter`.
        TooExpensiveError: The work does not fit the limits on time and memory.

    Example:
        >>> from tn_backend import WCNF
        >>> int(count(WCNF(70, [[1, 2]]))) == 3 * 2**68
        True
    """
    engine, budget = start_call(counter)
    return engine.count(_checked(wcnf), budget)


def estimate_cost(wcnf: WCNF, *, counter: TensorCounter | Engine | None = None) -> CostReport:
    """Plan the count, and report its cost without running it.

    Args:
        wcnf: The formula.
        counter: A `TensorCounter` with limits and options.

    Returns:
        The predicted width, operations, memory and time.

    Raises:
        InvalidInputError: `wcnf` is not a formula, or `counter` is not a `TensorCounter`.
        TooExpensiveError: Planning itself does not fit the limits.

    Example:
        >>> from tn_backend import WCNF
        >>> estimate_cost(WCNF(2, [[1, 2]])).slices
        1
    """
    engine, budget = start_call(counter)
    return engine.prepare_formula(_checked(wcnf), budget).cost(budget)


def compile_wcnf(wcnf: WCNF, *, counter: TensorCounter | Engine | None = None) -> CompiledWCNF:
    """Plan the count once, to evaluate it with many sets of weights.

    Args:
        wcnf: The formula.
        counter: A `TensorCounter` with limits and options.

    Returns:
        An object whose `count` takes new weights.

    Raises:
        InvalidInputError: `wcnf` is not a formula, or `counter` is not a `TensorCounter`.
        TooExpensiveError: The work does not fit the limits on time and memory.

    Example:
        >>> from tn_backend import WCNF
        >>> float(compile_wcnf(WCNF(2, [[1, 2]])).count({1: 2}))
        5.0
    """
    return CompiledWCNF(wcnf, counter)


class CompiledWCNF:
    """A planned formula that takes new weights with no new planning. Made by `compile_wcnf`.

    Args:
        wcnf: The formula.
        counter: The counter, whose time limit holds for planning and then for each count.

    Raises:
        InvalidInputError: `wcnf` is not a formula.
        TooExpensiveError: The work does not fit the limits on time and memory.

    Example:
        >>> from tn_backend import WCNF, compile_wcnf
        >>> float(compile_wcnf(WCNF(1, [])).count({1: 0.25, -1: 0.5}))
        0.75
    """

    def __init__(self, wcnf: WCNF, counter: TensorCounter | Engine | None = None) -> None:
        engine, budget = start_call(counter)
        self._wcnf, self._counter = _checked(wcnf), counter
        self._network = engine.prepare_formula(wcnf, budget, range(1, wcnf.num_vars + 1))

    @property
    def cost(self) -> CostReport:
        """The predicted cost of one count."""
        return self._network.cost(start_call(self._counter)[1])

    def count(self, weights: Mapping[int, Any] | None = None) -> Count:
        """Count the formula with other weights.

        Args:
            weights: `{literal: weight}`. Other literals keep the weights of the formula.

        Returns:
            The count, which is never marked exact.

        Raises:
            InvalidInputError: A literal is not the formula's, or a weight is not a finite number.
            TooExpensiveError: The work does not fit the limits on time and memory.
        """
        engine, budget = start_call(self._counter)
        new = WCNF(self._wcnf.num_vars, (), weights or {}).weights
        tables = {
            variable: weight_table(
                *(new.get(lit, self._wcnf.weight(lit)) for lit in (-variable, variable))
            )
            for variable in budget.watch(map(abs, new))
        }
        return self._network.evaluate(budget, tables).within(engine.rtol).entry()


def _checked(wcnf: WCNF) -> WCNF:
    if not isinstance(wcnf, WCNF):
        raise InvalidInputError(f"Expected a WCNF, got a {type(wcnf).__name__}. See read_wcnf.")
    return wcnf
