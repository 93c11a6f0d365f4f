"""The counter-based calls that the thermal and circuit code uses until it takes an `Evaluator`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qiskit_wmc.evaluation import Evaluator


def evaluate_network(network: Any, counter: Any) -> Any:
    return Evaluator.start(counter).evaluate(network).value


def count_network(network: Any, counter: Any) -> Any:
    return evaluate_network(network, counter).entry()


def relative_precision(counter: Any) -> float:
    return Evaluator.start(counter).engine.precision


def maximise(sizes: Any, factors: Any, counter: Any) -> list[int]:
    evaluator = Evaluator.start(counter)
    return evaluator.engine.maximise(sizes, factors, evaluator.budget)


class CompiledNetwork:
    def __init__(self, network: Any, counter: Any, repeats: float = 1, started: Any = None) -> None:
        self._counter, self._started = counter, started
        self._prepared = Evaluator.start(counter).engine.prepare(
            network, self._budget(), repeats=repeats
        )

    def _budget(self) -> Any:
        budget = Evaluator.start(self._counter).budget
        if self._started is None:
            return budget
        return replace(budget, deadline=self._started + budget.time_limit)

    @property
    def cost(self) -> Any:
        return self._prepared.cost(self._budget())

    @property
    def flops(self) -> float:
        return self._prepared.flops(self._budget())

    def evaluate(self, tables: Any = None) -> Any:
        return self._prepared.evaluate(self._budget(), tables).value

    def evaluate_batch(self, tables: Any, series: bool = False) -> Any:
        method = self._prepared.evaluate_series if series else self._prepared.evaluate_batch
        return method(self._budget(), tables).value

    def log_gradients(self, tags: Any) -> Any:
        return self._prepared.log_gradients(self._budget(), tags)
