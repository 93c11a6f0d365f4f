"""Families apart from those that set the margins, and models on which compression must refuse."""

import itertools

import numpy as np
import pytest

import qiskit_wmc as wmc
from qiskit_wmc.thermal import request
from qiskit_wmc.thermal.compress.bonds import BondMethod
from qiskit_wmc.thermal.compress.bonds.refinement import BondLimit
from tests.thermal.compress.boundary_families import grid_edges
from tests.thermal.compress.unseen_cases import FAMILIES, outcome
from tests.thermal.compress.unseen_oracles import decorated, dense, fermions, operator
from tests.thermal.compress.unseen_qubits import along, exchange
from tn_backend.runtime import clock


@pytest.fixture
def tick(monkeypatch):
    """Give a function that makes each reading of the clock take so many seconds."""

    def start(seconds):
        monkeypatch.setattr(clock, "monotonic", itertools.count(1.0, seconds).__next__)

    return start


def test_no_truth_lies_outside_and_most_cases_are_answered(tick):
    tick(4e-5)
    found = [outcome(name, 1) for name in list(FAMILIES)[::3]]
    assert 0.01 < np.nanmax([each.ratio for each in found]) <= 1, found
    statuses = [each.status for each in found]
    assert statuses.count("refused") < len(found) / 2, found
    assert statuses.count("converged") >= len(found) / 3, found


def test_the_oracles_agree_with_diagonalisation():
    chain = along("XZX", 0.7, 6) + along("XY", 0.4, 6) + along("YY", -1, 6) + along("Z", 0.3, 6)
    dimer = 2, exchange((0, 1), 0.4, -2) + along("X", 0.3, 2), [(0, 0, -1.0), (1, 2, 0.6)]
    spins = along("ZZ", -0.5, 3) + along("Z", 0.2, 3)
    for system in fermions(6, chain, 0.8), decorated(3, spins, [dimer, dimer], 0.8):
        moments, averages = system.exact()
        assert moments == pytest.approx(dense(system.sites, system.terms, 0.8).exact()[0])
        h = operator(system.terms, system.sites)
        strings = [operator([(*each, 1)], system.sites) for each in system.strings]
        truth = wmc.thermal_expectation(h, strings, 0.8, method="dense").values
        assert averages == pytest.approx(truth)


@pytest.mark.parametrize(("beta", "rtol"), [(0.2, 1e-6), (0.55, 1e-4)])
def test_every_cut_counts_the_loops_of_couplings_that_anticommute(monkeypatch, beta, rtol):
    """In the compass model, modes that no tree excites run round the squares."""
    terms = [("XX" if b == a + 1 else "YY", [a, b], -1.0) for a, b in grid_edges(4, 2)]
    truth, ratios, estimate = dense(8, terms, beta).exact()[0][0], [], BondLimit.estimate

    def recording(work):
        values, parts = estimate(work)
        ratios.append(abs(values[0] - truth) / sum(parts.values())[0])
        return values, parts

    monkeypatch.setattr(BondLimit, "estimate", recording)
    monkeypatch.setattr(request, "METHODS", [BondMethod])
    counter = wmc.TensorCounter(time_limit=None)
    found = wmc.estimate_partition_function(operator(terms, 8), beta, rtol=rtol, counter=counter)
    assert found.converged
    assert max(ratios) <= 1


def heisenberg(rows, columns, strength):
    terms = [term for edge in grid_edges(rows, columns) for term in exchange(edge, strength)]
    return operator(terms, rows * columns)


@pytest.mark.parametrize(
    "call",
    [
        lambda **o: wmc.thermodynamics(heisenberg(8, 8, 0.25), [1], **o),
        lambda **o: wmc.thermal_expectation(h := heisenberg(100, 1, 0.25), h, 20, **o),
        lambda **o: float(wmc.estimate_partition_function(heisenberg(6, 6, 1), 2, **o)),
    ],
    ids=["heat capacity", "cold chain", "cold lattice"],
)
def test_a_heisenberg_magnet_out_of_reach_is_refused(tick, call):
    tick(1e-4)
    with pytest.raises(wmc.TooExpensiveError, match=r"time limit.*Raise them"):
        call(method="compress", counter=wmc.TensorCounter(time_limit=0.5))
