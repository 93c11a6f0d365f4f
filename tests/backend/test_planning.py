import cotengra
import numpy as np
import opt_einsum
import pytest
import rustworkx

from tests.backend.networks import lattice, transfer_value
from tn_backend import InvalidInputError, TensorCounter
from tn_backend.compiled import CompiledNetwork
from tn_backend.contraction import Contraction
from tn_backend.execution.recipes import forward
from tn_backend.execution.scheduling import Arithmetic
from tn_backend.planning import orders
from tn_backend.planning.annealing import Cooling, anneal
from tn_backend.planning.cost import RUN_SECONDS
from tn_backend.planning.plan import Structure, from_order, from_path
from tn_backend.planning.portfolio import Effort, find_plan


def graph_structure(sites=60, seed=0):
    edges = list(rustworkx.undirected_gnm_random_graph(sites, 2 * sites, seed).edge_list())
    sizes = np.random.default_rng(seed).choice([2, 3], sites).tolist()
    return Structure([*edges, *((site,) for site in range(sites))], sizes, (0, 1))


@pytest.mark.parametrize("seed", range(3))
def test_cotengra_agrees_on_the_cost_of_a_plan(seed):
    structure = graph_structure(seed=seed)
    swept = from_order(structure, orders.sweep(structure))
    (annealed,) = anneal([Cooling(swept, 4.0)], 0.005, seed)
    assert annealed.seconds < swept.seconds
    for plan in (swept, annealed, annealed.frugal()):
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
    assert find_plan(Structure(edges, [2] * 1023), Effort(weight=1000)).width <= 14


@pytest.mark.parametrize(
    "optimize",
    ["greedy", "random-greedy", opt_einsum.RandomGreedy(max_repeats=2), cotengra.GreedyOptimizer()],
)
def test_the_optimisers_of_other_libraries(optimize):
    network = lattice(4, 4)
    count = CompiledNetwork(network, TensorCounter(optimize=optimize)).count()
    assert count.log_abs == pytest.approx(transfer_value(network, 4, 4))


def test_a_deep_tree_needs_no_recursion():
    network = lattice(1500, 3)
    twin = CompiledNetwork(network, TensorCounter(executor="cotengra")).count()
    assert twin.log_abs == pytest.approx(transfer_value(network, 1500, 3))


def test_an_unknown_optimiser():
    with pytest.raises(InvalidInputError, match="optimize='best'"):
        CompiledNetwork(lattice(4, 4), TensorCounter(optimize="best"))


def test_starting_the_steps_of_small_slices_costs_the_same_in_any_arithmetic():
    structure = graph_structure(sites=20)
    plan = from_path(structure, find_plan(structure).path, sliced=tuple(range(2, 10)))
    counter = TensorCounter(executor="compiled")
    real, wide = (
        Contraction(plan, forward, arithmetic, counter).cost.seconds
        for arithmetic in (Arithmetic.REAL, Arithmetic.WIDE)
    )
    assert real > 100 * RUN_SECONDS
    assert wide == pytest.approx(real, rel=0.5)
