from dataclasses import dataclass, field

from qiskit_wmc import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import History, Job, Method, solve_in_loop
from tn_backend.engines import Evaluation


@dataclass
class Step(Job):
    history: History = field(default_factory=History)
    races: int = 0
    quick_fails: bool = False
    wanted = "the step"

    def excess(self, result):
        return 0

    @property
    def corrections(self):
        return self.history


class Quick(Method):
    name, job_type = "quick", Step

    def forecast(self, evaluator, to_beat=0):
        self.job.races += 1
        return 1e-6

    def run(self, evaluator):
        if self.job.quick_fails:
            raise TooExpensiveError("Not at these values.")
        return Evaluation(None)


class Slow(Method):
    name, job_type = "slow", Step

    def forecast(self, evaluator, to_beat=0):
        return 10.0

    def run(self, evaluator):
        return Evaluation(None)


def test_races_grow_rarer_and_follow_a_winner_that_gives_up(counted_clock):
    job = Step()

    def step():
        return solve_in_loop(job, [Quick, Slow], Evaluator.start()).method

    assert {step() for _ in range(20)} == {"quick"}
    assert job.races == 5
    job.quick_fails = True
    assert step() == "slow"
