import networkx as nx
import numpy as np
import pytest
import rustworkx as rx
from qiskit.transpiler import CouplingMap

from qiskit_wmc import InvalidInputError
from qiskit_wmc.models import (
    GeneralizedPottsModel,
    IsingModel,
    PottsModel,
    TransverseFieldIsingModel,
)
from tests.models.enumeration import energies

TABLE = np.array([[1.0, 2.0], [3.0, 5.0]])
LABELS = ["a", (0, 1), 7, frozenset()]


def rx_graph(kind, nodes, edges):
    graph = kind()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(edges)
    return graph


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph, rx.PyGraph, rx.PyDiGraph])
def test_any_labels_parallel_edges_loops_and_isolated_nodes(kind):
    edges = [(0, 1, 2.0), (1, 0, 0.5), (2, 1, None), (2, 2, {"weight": 4})]
    if kind in (rx.PyGraph, rx.PyDiGraph):
        graph = rx_graph(kind, LABELS, edges)
    else:
        graph = kind()
        graph.add_nodes_from(LABELS)
        for i, j, data in edges:
            graph.add_edge(LABELS[i], LABELS[j], **({"weight": data} if i < 2 else data or {}))
    couplings = {(0, 1): 2.5, (1, 2): 1, (2, 2): 4}
    assert IsingModel.from_graph(graph, {7: 3}) == IsingModel(4, couplings, {2: 3}, labels=LABELS)
    assert TransverseFieldIsingModel.from_graph(graph, 2, 3) == TransverseFieldIsingModel(
        4, couplings, 2, 3, labels=LABELS
    )
    expected = energies(PottsModel(4, list(couplings), 3, list(couplings.values())))
    np.testing.assert_allclose(energies(PottsModel.from_graph(graph, 3, -2)), -2 * expected)
    np.testing.assert_allclose(energies(GeneralizedPottsModel.from_graph(graph, 3)), expected)


def test_nodes_that_are_site_numbers_keep_them():
    model = IsingModel.from_graph(nx.Graph([(2, 0), (0, 1)]), [1, 2, 3])
    assert model == IsingModel(3, {(0, 2): 1, (0, 1): 1}, [1, 2, 3])


def test_rustworkx_nodes_with_no_usable_payload_are_named_by_index():
    graph = rx_graph(rx.PyGraph, [{}, {}, {}, {}], [(0, 3, None), (2, 3, 5)])
    graph.remove_node(1)
    expected = IsingModel(3, {(0, 2): 1, (1, 2): 5}, {2: 1}, labels=[0, 2, 3])
    assert IsingModel.from_graph(graph, {3: 1}) == expected
    assert PottsModel.from_graph(rx.generators.path_graph(3), 4) == PottsModel(
        3, [(0, 1), (1, 2)], 4
    )


@pytest.mark.parametrize(("weight", "coupling"), [("J", 2), (None, 1), (lambda d: -d["J"], -2)])
def test_the_source_of_the_weight_can_be_chosen(weight, coupling):
    graph = nx.Graph([(0, 1, {"J": 2, "weight": 9})])
    assert IsingModel.from_graph(graph, weight=weight).couplings == {(0, 1): coupling}


def test_a_table_has_the_first_node_of_its_edge_as_rows():
    sparse = dict(np.ndenumerate(TABLE))
    for graph in (
        nx.DiGraph([(1, 0, {"weight": TABLE})]),
        nx.DiGraph([(1, 0, {"weight": sparse})]),
        rx_graph(rx.PyGraph, [None, None], [(1, 0, TABLE)]),
        rx_graph(rx.PyDiGraph, [None, None], [(1, 0, sparse)]),
    ):
        np.testing.assert_array_equal(
            energies(GeneralizedPottsModel.from_graph(graph, 2)), -TABLE.T
        )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: IsingModel.from_graph({(0, 1): 1}), "rustworkx or NetworkX"),
        (lambda: IsingModel.from_graph(nx.path_graph("ab"), {0: 1}), "not one of the graph's"),
        (lambda: IsingModel.from_graph(nx.path_graph(2), weight="J"), "No edge has"),
        (lambda: IsingModel.from_graph(nx.path_graph(2), weight=0.5), "No edge has"),
        (lambda: IsingModel.from_graph(nx.Graph([(0, 1, {"weight": "x"})])), "real number"),
        (
            lambda: GeneralizedPottsModel.from_graph(nx.Graph([(1, 0, {"weight": TABLE})]), 2),
            "DiGraph",
        ),
    ],
)
def test_bad_graphs_are_explained(build, message):
    with pytest.raises(InvalidInputError, match=message):
        build()


@pytest.mark.parametrize(
    "build",
    [
        lambda: IsingModel(3, {(0, 1): 1, (1, 0): 1, (1, 2): 0.3, (2, 1): 0.1 + 0.2, (2, 2): 5}),
        lambda: TransverseFieldIsingModel.from_graph(CouplingMap.from_line(3).graph, 1),
        lambda: IsingModel.from_graph(CouplingMap.from_line(3).graph.to_undirected()),
        lambda: IsingModel.from_graph(nx.cycle_graph(4).to_directed()),
        lambda: PottsModel(3, CouplingMap.from_line(3).get_edges(), 3),
        lambda: PottsModel.from_graph(nx.path_graph(3).to_directed(), 3),
        lambda: GeneralizedPottsModel(2, 2, {(0, 1): TABLE, (1, 0): TABLE.T}),
    ],
)
def test_every_edge_in_both_directions_is_ambiguous(build):
    with pytest.raises(InvalidInputError, match="both directions"):
        build()


def test_other_repeats_add_up_and_the_remedies_work():
    path = IsingModel(3, {(0, 1): 1, (1, 2): 1})
    assert IsingModel.from_graph(nx.path_graph(3).to_directed().to_undirected()) == path
    line = CouplingMap.from_line(3).graph
    assert IsingModel.from_graph(line.to_undirected(multigraph=False)) == path
    assert IsingModel(3, {(0, 1): 0.5, (1, 0): 0.5, (1, 2): 1}) == path
    assert IsingModel.from_graph(nx.MultiGraph([(0, 1), (0, 1)])).couplings == {(0, 1): 2}
    assert IsingModel(2, {(0, 1): 0, (1, 0): 0}).couplings == {(0, 1): 0}
