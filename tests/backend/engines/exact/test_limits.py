import itertools
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from tests.backend.networks import (
    Planned,
    einsum_value,
    lattice,
    maximise,
    random_network,
    transfer_value,
)
from tn_backend import InvalidInputError, TensorCounter, TooExpensiveError
from tn_backend.engines.exact.execution import operations
from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.execution.job import SlicedJob
from tn_backend.engines.exact.execution.recipes import forward
from tn_backend.kernels import loading
from tn_backend.network import Factor
from tn_backend.numbers import Table
from tn_backend.planning.plan import Structure, from_path
from tn_backend.planning.portfolio import find_plan
from tn_backend.runtime import Budget, clock, workers


@pytest.mark.parametrize("executor", ["numpy", "compiled"])
@pytest.mark.parametrize("beta", [1, 300])
def test_slices_fit_the_limit_and_keep_the_value(executor, beta):
    network, limit = lattice(14, 14, beta=beta), 250_000
    compiled = Planned(network, TensorCounter(memory_limit=limit, executor=executor))
    assert compiled.cost.slices > 1
    assert compiled.cost.peak_bytes <= limit
    assert compiled.count().log_abs == pytest.approx(transfer_value(network, 14, 14), rel=1e-13)


@pytest.mark.parametrize("side, q, limit", [(16, 2, 500_000), (17, 2, 600_000), (10, 3, 300_000)])
def test_a_limit_too_small_for_the_kernels_still_gets_a_reshaped_plan(
    no_kernels_yet, side, q, limit
):
    network = lattice(side, side, q=q)
    compiled = Planned(network, TensorCounter(memory_limit=limit))
    assert compiled.cost.peak_bytes <= limit
    assert 1 < compiled.cost.slices < 2000  # the tree as it is takes tens of thousands
    expected = transfer_value(network, side, side)
    assert compiled.count().log_abs == pytest.approx(expected, rel=1e-13)
    assert not loading._kernels


@pytest.mark.parametrize("executor", ["numpy", "compiled"])
def test_what_is_allocated_stays_within_the_limit(executor):
    counter = TensorCounter(memory_limit=3 << 20, executor=executor)
    compiled = Planned(lattice(18, 18), counter)
    compiled.count()  # loads the kernels
    tracemalloc.start()
    try:
        compiled.count()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert compiled.cost.slices > 1
    assert peak < 1.1 * counter.memory_limit


@pytest.mark.parametrize("seed", range(4))
def test_slicing_with_outputs_and_complex_numbers(seed):
    network = random_network(seed, 30, 110, states=(2,), zeros=0, outputs=2)
    whole = Planned(network, TensorCounter())
    limit = max(whole.cost.peak_bytes // 2, 20_000)
    sliced = Planned(network, TensorCounter(memory_limit=limit))
    np.testing.assert_allclose(sliced.evaluate().to_array(), einsum_value(network), rtol=1e-8)


def test_a_hopeless_job_is_refused_with_its_cost():
    compiled = Planned(lattice(60, 60), TensorCounter())
    with pytest.raises(TooExpensiveError, match=r"width \d\d.*memory, about.*not help.*narrow"):
        compiled.count()


def test_a_limit_that_no_slicing_meets_is_refused():
    with pytest.raises(TooExpensiveError, match="memory_limit"):
        Planned(lattice(8, 8), TensorCounter(memory_limit=100)).count()


def test_a_job_is_stopped_when_the_clock_passes_its_limit(monkeypatch):
    compiled = Planned(lattice(18, 18), TensorCounter())
    assert compiled.cost.seconds < 60  # this also schedules it
    ticks = itertools.count(step=10)
    monkeypatch.setattr(clock, "now", ticks.__next__)
    with pytest.raises(TooExpensiveError, match="stopped at its time limit of 120 s"):
        compiled.count()
    assert next(ticks) < 160


@pytest.mark.parametrize("progress, shown", [("auto", False), (False, False), (True, True)])
def test_a_progress_bar_is_for_terminals_or_on_request(capsys, monkeypatch, progress, shown):
    monkeypatch.setattr(workers, "_LONG_SECONDS", 0)
    monkeypatch.setattr(workers, "_PROGRESS_DELAY", 0)
    compiled = Planned(lattice(8, 8), TensorCounter(progress=progress))
    compiled.count()
    assert ("contracting" in capsys.readouterr().err) == shown
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    compiled.count()
    assert ("contracting" in capsys.readouterr().err) == bool(progress)


@pytest.mark.parametrize(
    "name, value",
    [
        ("memory_limit", "1G"),
        ("memory_limit", 0),
        ("time_limit", float("nan")),
        ("threads", 1.5),
        ("seed", -1),
        ("progress", "yes"),
        ("executor", "gpu"),
        ("client", "localhost"),
        ("device", "cuda"),
    ],
)
def test_bad_options(name, value):
    with pytest.raises(InvalidInputError, match=name):
        TensorCounter(**{name: value})


def test_the_only_device_is_the_cpu():
    network = lattice(3, 3)
    count = Planned(network, TensorCounter(device="cpu")).count()
    assert count.log_abs == pytest.approx(transfer_value(network, 3, 3))
    with pytest.raises(InvalidInputError, match=r"has no GPU executor, not 'gpu'"):
        TensorCounter(device="gpu")


@pytest.mark.parametrize("executor", ["numpy", "compiled"])
@pytest.mark.parametrize("beta", [1, 400])
def test_every_kind_of_evaluation_takes_a_sliced_plan(monkeypatch, executor, beta):
    network = lattice(7, 7, beta=beta)
    rng, counter = np.random.default_rng(0), TensorCounter(executor=executor)
    probes = [Factor((site,), Table(np.ones(2)), site) for site in (3, 24, 30)]
    network = replace(network, factors=[*network.factors, *probes])
    series = {site: Table(rng.uniform(size=(5, 3, 2))) for site in (3, 24, 30)}
    energies = [Factor(on, Table(rng.normal(size=t.values.shape))) for on, t, _ in network.factors]

    def results():
        compiled = Planned(network, counter)
        values, exponents = compiled.evaluate_batch(series, series=True)
        gradients = list(compiled.log_gradients([3, 24, 30]).values())
        logs = np.log2(values) + exponents
        return compiled.cost.slices, logs, gradients, maximise(network.sizes, energies, counter)

    def sliced(structure, effort):
        whole = len(structure.sizes) > 30  # a maximum goes on with what is left of the network
        return from_path(structure, find_plan(structure, effort).path, (10, 22, 23) * whole)

    slices, *expected = results()
    monkeypatch.setattr("tn_backend.engines.exact.preparation.find_plan", sliced)
    monkeypatch.setattr("tn_backend.engines.exact.maximum.find_plan", sliced)
    more, *found = results()
    assert (slices, more) == (1, 8)
    for ours, whole in zip(found, expected):
        np.testing.assert_allclose(ours, whole, rtol=1e-11)


def test_a_step_with_one_result_is_stopped_too(monkeypatch):
    tables = np.random.default_rng(0).normal(size=(2, 300, 300))
    factors, looks = [Factor((0, 1), Table(table)) for table in tables], []
    best = np.unravel_index(tables.sum(axis=0).argmax(), (300, 300))
    monkeypatch.setattr(operations, "_LARGEST_RUN", 1000)
    monkeypatch.setattr("tn_backend.engines.exact.execution.checkpoints._LAST_ENTRIES", 1)
    monkeypatch.setattr(clock, "now", lambda: looks.append(1) or len(looks))
    assert maximise([300, 300], factors, TensorCounter(time_limit=None)) == list(best)
    with pytest.raises(TooExpensiveError, match="stopped at its time limit"):
        maximise([300, 300], factors, TensorCounter(time_limit=40))


def test_the_ends_of_a_chain_of_large_tables_are_summed_first():
    first, second = np.random.default_rng(0).normal(size=(2, 1500, 1500))
    factors = [Factor((0, 1), Table(first)), Factor((1, 2), Table(second))]
    a, b, c = maximise([1500] * 3, factors, TensorCounter(time_limit=None))
    assert first[a, b] + second[b, c] == (first.max(axis=0) + second.max(axis=1)).max()
    plan = from_path(Structure([(0, 1), (1, 2)], [1500] * 3), [(0, 1)])
    assert SlicedJob(forward(plan), Arithmetic.MAX_PLUS, True, (), Budget()).flops < 3 * 1500**2
    assert plan.flops < 3 * 1500**2  # or it would be refused on its predicted time


def test_a_maximum_ends_though_every_state_is_forbidden(monkeypatch):
    monkeypatch.setattr(clock, "now", itertools.count(step=0.01).__next__)
    factors = [Factor((0, 1), Table(np.full((2, 2), -np.inf)))] * 2
    assert maximise([2, 2], factors, TensorCounter()) == [0, 0]
