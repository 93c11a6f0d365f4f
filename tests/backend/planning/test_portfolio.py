import itertools
import threading
from dataclasses import replace

import cotengra
import numpy as np
import opt_einsum
import psutil
import pytest
import rustworkx
from cotengra.slicer import SliceFinder

from tests.backend.networks import Planned, lattice, transfer_value
from tn_backend import InvalidInputError, TensorCounter, TooExpensiveError
from tn_backend.engines.exact.contraction import Contraction
from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.execution.recipes import forward
from tn_backend.engines.exact.options import ExactOptions
from tn_backend.planning import delegated, orders, slicing
from tn_backend.planning.annealing import Cooling, anneal
from tn_backend.planning.plan import Structure, from_order, from_path
from tn_backend.planning.portfolio import bushy_plan, find_plan
from tn_backend.runtime import Budget, clock
from tn_backend.runtime.timings import RUN_SECONDS

EFFORT = ExactOptions().effort(Budget.start(), 1)


def graph_structure(sites=60, seed=0):
    edges = list(rustworkx.undirected_gnm_random_graph(sites, 2 * sites, seed).edge_list())
    sizes = np.random.default_rng(seed).choice([2, 3], sites).tolist()
    return Structure([*edges, *((site,) for site in range(sites))], sizes, (0, 1))


@pytest.mark.parametrize("seed", range(3))
def test_cotengra_agrees_on_the_cost_of_a_plan(seed):
    structure = graph_structure(seed=seed)
    swept = from_order(structure, orders.sweep(structure))
    (annealed,) = anneal([Cooling(swept, 4.0)], 0.005, seed, EFFORT)
    assert annealed.seconds < swept.seconds
    for plan in (swept, annealed, annealed.ordered_for_memory(Budget())):
        tree = plan.tree()
        assert isinstance(tree, cotengra.ContractionTree)
        assert tree.is_complete()
        assert plan.width == pytest.approx(tree.contraction_width())
        assert plan.flops == pytest.approx(tree.contraction_cost(), rel=1e-3)


@pytest.mark.parametrize("has_goatd", [True, False])
def test_a_tree_gets_a_narrow_plan_however_it_is_numbered(monkeypatch, has_goatd):
    if not has_goatd:
        monkeypatch.setattr(orders, "goatd_module", lambda: None)
    names = np.random.default_rng(0).permutation(1023).tolist()
    edges = [(names[node], names[(node - 1) // 2]) for node in range(1, 1023)]
    assert find_plan(Structure(edges, [2] * 1023), replace(EFFORT, weight=1000)).width <= 14


@pytest.mark.parametrize(
    "optimize",
    ["greedy", "random-greedy", opt_einsum.RandomGreedy(max_repeats=2), cotengra.GreedyOptimizer()],
)
def test_the_optimisers_of_other_libraries(optimize):
    network = lattice(4, 4)
    count = Planned(network, TensorCounter(optimize=optimize)).count()
    assert count.log_abs == pytest.approx(transfer_value(network, 4, 4))


def test_a_deep_tree_needs_no_recursion():
    network = lattice(1500, 3)
    twin = Planned(network, TensorCounter(executor="cotengra")).count()
    assert twin.log_abs == pytest.approx(transfer_value(network, 1500, 3))


def test_an_unknown_optimiser():
    with pytest.raises(InvalidInputError, match="optimize='best'"):
        Planned(lattice(4, 4), TensorCounter(optimize="best"))


def test_starting_the_steps_of_small_slices_costs_the_same_in_any_arithmetic():
    structure = graph_structure(sites=20)
    plan = from_path(structure, find_plan(structure, EFFORT).path, sliced=tuple(range(2, 10)))
    options = ExactOptions(executor="compiled")
    real, wide = (
        Contraction(plan, forward, arithmetic, options, Budget()).cost.seconds
        for arithmetic in (Arithmetic.REAL, Arithmetic.WIDE)
    )
    assert real > 100 * RUN_SECONDS
    assert wide == pytest.approx(real, rel=0.5)


@pytest.fixture
def ticking(monkeypatch):
    """A clock on which each look takes a hundredth of a second."""
    monkeypatch.setattr(clock, "now", itertools.count(step=0.01).__next__)


@pytest.mark.parametrize("optimize", ["dp", cotengra.OptimalOptimizer()])
def test_an_exhaustive_search_is_stopped_with_its_process(ticking, optimize):
    before = psutil.Process().children()
    with pytest.raises(TooExpensiveError, match="stopped at its time limit"):
        Planned(lattice(6, 6), TensorCounter(optimize=optimize, time_limit=0.3))
    assert clock.now() < 0.4
    assert psutil.Process().children() == before


def test_a_search_in_another_process_gives_its_plan():
    network = lattice(4, 3)
    count = Planned(network, TensorCounter(optimize="dp")).count()
    assert count.log_abs == pytest.approx(transfer_value(network, 4, 3))
    ring = Structure([(n, (n + 1) % 2100) for n in range(2100)], [2] * 2100)
    assert find_plan(ring, replace(EFFORT, optimize="greedy")).width == 2


def test_a_search_is_stopped_at_the_memory_limit(monkeypatch):
    monkeypatch.setattr("tn_backend.planning.delegated._INTERPRETER_BYTES", 0)
    with pytest.raises(TooExpensiveError, match="stopped at its memory limit"):
        Planned(lattice(6, 6), TensorCounter(optimize="dp", memory_limit=20 << 20))


def test_a_users_planner_that_never_ends_is_interrupted(ticking):
    ended = threading.Event()

    def planner(*_, **__):
        try:
            while True:
                sum(range(1000))
        finally:
            ended.set()

    with pytest.raises(TooExpensiveError, match="stopped at its time limit"):
        Planned(lattice(4, 4), TensorCounter(optimize=planner, time_limit=0.1))
    assert ended.wait(60)


def test_a_greedy_search_that_could_outgrow_the_limit_gets_a_process(monkeypatch):
    monkeypatch.setattr(delegated, "_path", None)
    monkeypatch.setattr(delegated, "_path_from_process", lambda *_: [])
    effort = replace(EFFORT, optimize="greedy", budget=Budget(memory_limit=64 << 20))
    assert len(find_plan(graph_structure(300), effort).steps) == 899


@pytest.mark.parametrize("has_goatd", [True, False])
def test_a_counted_search_is_the_same_on_any_clock_and_with_any_kernels(monkeypatch, has_goatd):
    if not has_goatd:
        monkeypatch.setattr(orders, "goatd_module", lambda: None)
    structure, paths = graph_structure(66), []
    for tick in (1e-9, 0.05):
        monkeypatch.setattr(clock, "now", itertools.count(step=tick).__next__)
        for weight in (20, 600):  # the second is annealed
            effort = ExactOptions().effort(Budget.start(1e6), weight, counted=True)
            paths.append(find_plan(structure, effort).path)
    assert paths[:2] == paths[2:]
    assert paths[0] != paths[1]


@pytest.mark.skipif(orders.goatd_module() is None, reason="goatd has no wheel for this platform")
def test_a_counted_plan_of_a_large_sparse_graph_is_as_good_as_minimum_fill():
    rng = np.random.default_rng(0)
    edges = [factor.variables for factor in lattice(60, 60).factors if rng.random() < 0.75]
    structure = Structure([*edges, *((site,) for site in range(3600))], [2] * 3600)
    by_degree = from_order(structure, orders.least_degree(structure, 0, Budget()))
    assert bushy_plan(structure, 0, 1, replace(EFFORT, counted=True)).flops < by_degree.flops / 4


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("halvings, slices", [(0, 7), (3, 1), (6, 1)])
def test_slicing_meets_its_targets_about_as_cheaply_as_cotengras(seed, halvings, slices):
    plan = bushy_plan(graph_structure(seed=seed), 0, 1, replace(EFFORT, counted=True))
    cap = int(2 ** (plan.width - halvings)) + 1
    ours = slicing._as_it_is(plan, cap, slices, Budget())
    assert 2**ours.width <= cap and ours.slices >= max(slices, 2)
    target = {"target_size": cap} if halvings else {"target_slices": slices}
    _, theirs = SliceFinder(plan.tree(), minimize="flops", seed=0, **target).search(4)
    assert ours.tree().contraction_cost() < 2 * theirs.total_flops


def test_the_annealer_is_stopped_when_its_moves_take_longer_than_predicted(monkeypatch, ticking):
    monkeypatch.setattr("tn_backend.runtime.timings.ANNEAL_SECONDS", 1e-18)
    monkeypatch.setattr("tn_backend.runtime.timings.ANNEAL_WORD_SECONDS", 0)
    structure = graph_structure()
    swept = from_order(structure, orders.sweep(structure))
    (annealed,) = anneal([Cooling(swept, 4.0)], 0.02, 0, replace(EFFORT, budget=Budget()))
    assert annealed.seconds <= swept.seconds
    assert clock.now() < 0.5
