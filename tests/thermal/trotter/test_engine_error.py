"""The error of an engine that truncates reaches every thermal result."""

import itertools
import math

import numpy as np
import pytest

from qiskit_wmc import TooExpensiveError, estimate_partition_function, site_marginals
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.models import PottsModel
from qiskit_wmc.operators import Term
from qiskit_wmc.thermal.tasks import AverageTask, MarginalTask, SpectralTask
from qiskit_wmc.thermal.trotter.method import TrotterMethod
from tests.thermal.spin_systems import chain, to_pauli_sum, transverse_ising
from tn_backend.engines import Engine, Evaluation, PreparedNetwork
from tn_backend.engines.exact import ExactEngine


class Sloppy(Engine):
    """Its values are too large and too small in turn, by the share that it reports."""

    def __init__(self, off, reported=None):
        self.factors = itertools.cycle([1 + off, 1 - off, 1 - off])
        self.rtol = reported or off

    def prepare(self, network, budget, *, repeats=1):
        return SloppyNetwork(self, network)


class SloppyNetwork(PreparedNetwork):
    def cost(self, budget):
        return ExactEngine().prepare(self.network, budget).cost(budget)

    def evaluate(self, budget, tables=None):
        exact = ExactEngine().prepare(self.network, budget).evaluate(budget, tables).value
        value = exact._replace(values=exact.values * next(self.engine.factors))
        return Evaluation(value, self.engine.rtol)


BETA = np.array([0.6])
CLASSICAL = to_pauli_sum(chain(5, [("ZZ", -1)], [("Z", 0.4)]))
QUANTUM = to_pauli_sum(transverse_ising(4))
# The last is found as a ratio of two traces, and the others as gradients.
STRINGS = [Term((1,), "Z", 1.0), Term((0, 1), "ZZ", 1.0), Term((0, 3), "ZZ", 1.0)]
TASKS = {
    "log Z": SpectralTask(CLASSICAL, BETA, 1e-6),
    "moments": SpectralTask(CLASSICAL, BETA, 1e-6, 3),
    "averages": AverageTask(CLASSICAL, BETA, 1e-6, STRINGS),
    "marginals": MarginalTask(PottsModel(3, [(0, 1), (1, 2)], 3), BETA, 1e-6),
    "extrapolated log Z": SpectralTask(QUANTUM, BETA, 1e-6),
    "extrapolated moments": SpectralTask(QUANTUM, BETA, 1e-6, 3),
    "extrapolated averages": AverageTask(QUANTUM, BETA, 1e-6, STRINGS),
}


@pytest.mark.parametrize("off", [0.3, 1e-4])
@pytest.mark.parametrize("name", TASKS)
def test_the_error_covers_what_the_engine_is_off_by(name, off):
    truth = TrotterMethod(TASKS[name]).run(Evaluator.start())
    ours = TrotterMethod(TASKS[name]).run(Evaluator.start(Sloppy(off)))
    assert truth.kind == ("estimate" if "extrapolated" in name else "rounding")
    assert (ours.kind, ours.obstacle) == ("estimate", "The counter's own error allows no more.")
    gaps = np.abs(ours.value - truth.value)
    assert gaps.max() > off / 10
    assert (gaps <= ours.error).all()
    assert ours.error.max() < 1e4 * off


@pytest.mark.parametrize("name", TASKS)
def test_an_engine_that_knows_nothing_gives_no_information(name):
    ours = TrotterMethod(TASKS[name]).run(Evaluator.start(Sloppy(0.3, math.inf)))
    assert np.isposinf(ours.error).all()
    assert np.isfinite(ours.value).all()


def test_the_public_functions_report_or_refuse():
    h = chain(14, [("ZZ", -1), ("XX", 0.5)], [("Z", 0.4)])
    with pytest.warns(UserWarning, match="counter's own error"):
        ours = estimate_partition_function(h, 0.6, counter=Sloppy(1e-4), method="contract")
    assert (ours.converged, ours.error_kind) == (False, "estimate")
    assert 5e-5 < abs(ours.log_z - estimate_partition_function(h, 0.6).log_z) <= ours.error
    with pytest.raises(TooExpensiveError, match="counter's own error"):
        site_marginals(TASKS["marginals"].system, 0.6, counter=Sloppy(0.3), method="contract")
