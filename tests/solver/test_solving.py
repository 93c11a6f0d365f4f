"""The rules of the solver, on made-up methods that move a made-up clock."""

import logging
import math
from dataclasses import dataclass, field

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_wmc import InvalidInputError, TensorCounter, TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import Job, Method, solve, turns
from tn_backend.engines import CostReport, Evaluation
from tn_backend.runtime import clock

BRIEF = turns._BRIEF  # as users have it


@dataclass
class Number(Job):
    reports_error: bool = False
    seeded: bool = False
    known: dict = field(default_factory=dict)
    wanted = "the number"
    repeatable = property(lambda self: self.seeded)
    corrections = property(lambda self: self.known)

    def excess(self, result):
        return result.error / 1e-3


class World:
    """A clock, and the work that each method has done."""

    def __init__(self, patch):
        self.now, self.work, self.starts, self.unwound, self.memory = 0.0, {}, [], [], 1
        patch.setattr(clock, "now", lambda: self.now)
        patch.setattr(turns, "_BRIEF", BRIEF)
        patch.setattr(turns, "resident_memory", lambda: self.memory)

    def method(self, label, guess, seconds, says=None, holds=0, pace=1, **result):
        """`says` maps the seconds that are left to those that it expects."""
        world = self

        class MadeUp(Method):
            name, job_type = label, Number

            def forecast(self, evaluator, to_beat=math.inf):
                return guess

            def run(self, evaluator):
                world.starts.append(label)
                done, held, budget = 0.0, 0, evaluator.budget
                try:
                    while done < seconds:
                        step = min(max(done / 50, 1e-3), 0.05)
                        done, world.now = done + step, world.now + pace * step
                        world.work[label] = world.work.get(label, 0) + step
                        if done > 0.02:
                            world.memory, held = world.memory + holds - held, holds
                        budget.pace.count(step)
                        budget.expect(says(seconds - done)) if says else None
                        budget.check()
                except TooExpensiveError:
                    if "error" not in result:
                        raise
                finally:
                    world.memory -= held
                    world.unwound.append(label)
                return Evaluation(label, **result)

        return MadeUp

    def solve(self, *methods, job=None, **limits):
        return solve(job or Number(), methods, Evaluator.start(TensorCounter(**limits)))


@pytest.fixture
def world(monkeypatch):
    return World(monkeypatch)


def truly(left):
    return left


def test_a_quick_job_tries_nothing_else(world):
    found = world.solve(world.method("slow", 0.02, 1), world.method("quick", 0.005, 0.008))
    assert (found.method, world.starts) == ("quick", ["quick"])


@pytest.mark.parametrize("guess", [50, 5000])
def test_a_forecast_alone_bars_no_method(world, guess):
    methods = world.method("trusted", 20, 20, truly), world.method("doubted", guess, 0.5, truly)
    assert world.solve(*methods, time_limit=30).method == "doubted"
    assert world.now < 1


def test_a_paused_method_resumes_and_is_unwound(world):
    methods = [world.method(name, 1, seconds) for name, seconds in (("a", 3), ("b", 4))]
    assert world.solve(*methods).method == "a"
    assert sorted(world.starts) == sorted(world.unwound) == ["a", "b"]
    assert world.work["a"] == pytest.approx(3, abs=0.1) and world.work["b"] > 1


def test_a_method_that_is_always_nearly_done_starves_no_other(world):
    methods = world.method("hopeful", 0.1, 1e9, lambda _: 0.1), world.method("sure", 50, 50, truly)
    assert world.solve(*methods, time_limit=100).method == "sure"


@settings(max_examples=25)
@given(st.lists(st.tuples(st.floats(-1, 1.5), st.floats(-1, 1)), min_size=1, max_size=4))
def test_measured_progress_repairs_forecasts_that_are_ten_times_off(draws):
    with pytest.MonkeyPatch.context() as patch:
        world = World(patch)
        methods = [
            world.method(str(n), 10 ** (power + off), 10**power, truly)
            for n, (power, off) in enumerate(draws)
        ]
        world.solve(*methods)
    assert world.now <= 3 * 10 ** min(draws)[0] + 0.1


def whole(world):
    class Whole(Method):
        name, job_type = "whole", Number

        def forecast(self, evaluator, to_beat=math.inf):
            return 0

        def run(self, evaluator):
            with evaluator.budget.pace.committed(10):
                world.now += 10
                return Evaluation(None)

    return Whole


def test_a_sure_plan_is_not_starved_until_it_no_longer_fits(world):
    hopeful = [world.method(name, 0.1, 1e9, lambda _: 0.1) for name in "abc"]
    assert world.solve(*hopeful, whole(world), time_limit=20).method == "whole"
    assert world.now < 20


def test_a_plan_that_cannot_be_paused_waits_for_its_turn(world):
    assert world.solve(whole(world), world.method("quick", 100, 1, truly)).method == "quick"
    assert world.solve(whole(world), world.method("slow", 1, 30, truly)).method == "whole"
    assert world.work["slow"] < 0.15 * 10


def test_a_method_that_holds_much_memory_is_ended_and_not_paused(world):
    most, large = [0], world.method("large", 0.1, 1e3, holds=600 << 20)

    def watching(left):
        most[0] = max(most[0], world.memory)
        return left

    small = world.method("small", 2, 2, watching, holds=500 << 20)
    assert world.solve(large, small, memory_limit=1 << 30).method == "small"
    assert most[0] < 1 << 30


@pytest.mark.parametrize("pace", [0.01, 1, 30])
def test_with_a_seed_the_clock_does_not_choose(world, pace):
    methods = world.method("a", 1, 2, pace=pace), world.method("b", 1, 3)
    assert world.solve(*methods, job=Number(seeded=True)).method == "a"
    assert world.work["b"] == pytest.approx(2, rel=0.3)


def test_a_loop_learns_which_forecast_was_wrong(world):
    methods, job = (world.method("wrong", 1e-3, 9), world.method("right", 0.02, 0.02)), Number()
    for _ in range(2):
        world.starts.clear()
        world.solve(*methods, job=job)
    assert world.starts == ["right"]


def test_a_result_that_falls_short_is_returned_only_to_a_caller_that_shows_its_error(world):
    methods = [world.method(str(error), 1, 1, error=error) for error in (0.5, 0.01, 0.2)]
    found = world.solve(*methods, job=Number(reports_error=True))
    assert (found.error, found.kind) == (0.01, "estimate")
    with pytest.raises(TooExpensiveError, match="10 times the tolerance"):
        world.solve(*methods)


@pytest.mark.parametrize(("needs", "method"), [(1e4, "sampling"), (60, "exact")])
def test_a_statistical_result_waits_only_for_a_method_that_will_succeed(world, needs, method):
    sampling = world.method("sampling", 1, 2, truly, error=0.1, kind="statistical")
    job = Number(reports_error=True)
    found = world.solve(sampling, world.method("exact", 5, needs, truly), job=job, time_limit=100)
    assert found.method == method
    assert world.now < 25 or method == "exact"


def refusing(label, seconds, error=None):
    class Refusing(Method):
        name, job_type = label, Number

        def forecast(self, evaluator, to_beat=math.inf):
            return seconds

        def run(self, evaluator):
            if error:
                raise error
            self.announce("The sum", CostReport(0, 0, 0, seconds), evaluator.budget, "sum less")

    return Refusing


def test_a_refusal_names_each_obstacle_and_only_remedies_that_would_work(world):
    blaming = refusing("odd", math.inf, InvalidInputError("It has a sign problem."))
    with pytest.raises(TooExpensiveError) as refusal:
        world.solve(refusing("wide", 1e21), blaming)
    assert str(refusal.value).startswith(
        "Cannot find the number. By wide: The sum takes about 1e+21 s. By odd: It has a sign"
    )
    assert str(refusal.value).endswith("higher ones would not help: sum less.")
    with pytest.raises(TooExpensiveError, match=r"about 5e\+03 s.*Raise them with"):
        world.solve(refusing("wide", 1e21), refusing("long", 5e3))
    with pytest.raises(TooExpensiveError, match=r"limit of 10 s, and would take about 15 s"):
        world.solve(world.method("slow", 1, 15, truly), time_limit=10)


def test_bad_input_is_no_refusal(world):
    with pytest.raises(InvalidInputError, match="malformed"):
        world.solve(refusing("a", 0, InvalidInputError("malformed")), world.method("b", 1, 1))


def test_the_log_has_each_attempt(world, caplog):
    with caplog.at_level(logging.INFO, "qiskit_wmc"):
        world.solve(world.method("a", 1, 100, truly), world.method("b", 3, 2, truly))
    assert caplog.messages[0] == "b for the number: forecast 3 s, succeeded after 2 s"
    assert caplog.messages[1].startswith("a for the number: forecast 1 s, was stopped after")
