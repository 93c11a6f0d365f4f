"""Random systems that are hard for a truncated boundary. Each family gives a model and a β."""

import networkx as nx
import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc.models import GeneralizedPottsModel, IsingModel, PottsModel


def lattice(rng, kind=None, side=None):
    """The number of sites, the edges in a random numbering, and each site's relative height."""
    side = side or int(rng.integers(9, 16))
    graph = {
        "square": lambda: nx.grid_2d_graph(side + 3, side),
        "triangular": lambda: nx.triangular_lattice_graph(side, 2 * side - 4),
        "honeycomb": lambda: nx.hexagonal_lattice_graph(side - 2, side - 2),
        "cylinder": lambda: nx.grid_2d_graph(side + 3, side // 2 + 1, (False, True)),
    }[kind or rng.choice(["square", "square", "triangular", "honeycomb", "cylinder"])]()
    holes = rng.choice([0, 0, 0.08])
    graph.remove_nodes_from([node for node in list(graph) if rng.random() < holes])
    number = dict(zip(graph, rng.permutation(len(graph)).tolist()))
    heights = np.array([node[0] for node in sorted(graph, key=number.get)])
    return len(graph), [(number[a], number[b]) for a, b in graph.edges], heights / heights.max()


def glass(rng):
    sites, edges, _ = lattice(rng)
    fields = rng.choice([0, 0.3]) * rng.normal(size=sites)
    model = IsingModel(sites, {edge: rng.normal() for edge in edges}, fields)
    return model, rng.choice([0.3, 1, 2, 3, 5, 10, 40])


def frustrated(rng):
    sites, edges, _ = lattice(rng, rng.choice(["square", "triangular"]))
    share = rng.choice([0.1, 0.5, 1])
    couplings = {edge: -1.0 if rng.random() < share else 1.0 for edge in edges}
    return IsingModel(sites, couplings), rng.choice([0.5, 1, 2, 4, 8])


def ordered(rng):
    sites, edges, _ = lattice(rng)
    fields = rng.choice([0, 1e-4, 0.1, 0.6]) * (rng.normal(size=sites) + rng.choice([0, 1]))
    return IsingModel(sites, dict.fromkeys(edges, 1.0), fields), rng.choice(
        [0.3, 0.44, 0.7, 1.5, 4]
    )


def metastable(rng):
    """The two ends favour one direction, and the middle the other."""
    sites, edges, heights = lattice(rng, "square")
    fields = rng.uniform(0.05, 0.4) * np.where(abs(heights - 0.5) > 0.3, 1, -rng.uniform(0.4, 1.2))
    return IsingModel(sites, dict.fromkeys(edges, 1.0), fields), rng.choice([0.7, 1, 2, 4])


def potts(rng):
    q = int(rng.integers(3, 5))
    sites, edges, _ = lattice(rng, rng.choice(["square", "honeycomb"]), 11 - q)
    couplings = [1.0, -1.0, rng.normal(size=len(edges))][rng.integers(3)]
    return PottsModel(sites, edges, q, couplings), rng.choice([0.5, 1.05, 2, 4, -1])


def grid_edges(height, width, diagonals=False):
    """The edges of an open grid that is numbered by rows."""
    sites = np.arange(height * width).reshape(height, width)
    pairs = [(sites[:-1], sites[1:]), (sites[:, :-1], sites[:, 1:])]
    pairs += [(sites[:-1, :-1], sites[1:, 1:])] * diagonals
    return [edge for a, b in pairs for edge in zip(a.ravel().tolist(), b.ravel().tolist())]


def grid_model(coupling, fields):
    """One table on every edge of a grid, and fields with the axes (row, column, state)."""
    height, width, q = fields.shape
    couplings = dict.fromkeys(grid_edges(height, width), coupling)
    return GeneralizedPottsModel(height * width, q, couplings, fields.reshape(-1, q))


def strip(rng, q):
    """The height and width of a grid that is long, and just within exact contraction."""
    return int(rng.integers(20, 50)), int(rng.integers(9, 13) / np.log2(q) + 0.7)


def competing(rng):
    """Stripes or patches that favour different ordered states, which may be relabelled by site."""
    q = int(rng.integers(2, 5))
    height, width = strip(rng, q)
    fields = np.zeros((height, width, q))
    fields[[0, -1], :, [0, rng.choice([0, 0, 1])]] = rng.choice([0, 2])
    cuts = np.sort(rng.integers(1, height, rng.integers(2, 7)))
    for top, bottom in zip(np.r_[1, cuts], np.r_[cuts, height - 1]):
        columns = slice(None) if rng.random() < 0.7 else slice(*np.sort(rng.integers(0, width, 2)))
        fields[top:bottom, columns, rng.integers(q)] = 10 ** rng.uniform(-1.7, 0)
    shuffled = rng.random() < 0.3
    labels = np.array([rng.permutation(q) if shuffled else range(q) for _ in range(height * width)])
    couplings = {
        (a, b): 1.0 * (labels[a, :, None] == labels[b]) for a, b in grid_edges(height, width)
    }
    fields = np.take_along_axis(fields.reshape(-1, q), labels, axis=1)
    return GeneralizedPottsModel(len(fields), q, couplings, fields), rng.choice([1.3, 1.8, 2.5, 4])


def coexistence(rng):
    """A lattice gas, or spins with vacancies, near the line on which two phases are equal."""
    offset = rng.choice([0.01, 0.05, 0.2]) * rng.normal()
    if rng.random() < 0.5:
        fields = np.full((*strip(rng, 2), 2), [0, offset - 2])
        return grid_model(np.diag([0, 1.0]), fields), rng.choice([1.8, 2.2, 3, 5, 8])
    spins = np.array([-1.0, 0, 1])
    fields = np.full((*strip(rng, 3), 3), (offset - 1.9) * spins**2 + rng.choice([0, 0.01]) * spins)
    return grid_model(np.outer(spins, spins), fields), rng.choice([1.5, 2, 3, 5])


def weak_links(rng):
    """Ordered domains in small fields, which hardly feel each other."""
    sites, edges, heights = lattice(rng)
    domains = (heights * rng.integers(2, 6)).astype(int)
    weak, share = rng.choice([0.01, 0.1, -0.05]), rng.choice([0, 0.3])
    couplings = {
        (a, b): weak if domains[a] != domains[b] or rng.random() < share else 1.0 for a, b in edges
    }
    fields = rng.choice([0, 0.02, 0.2]) * rng.normal(size=6)[domains]
    return IsingModel(sites, couplings, fields), rng.choice([0.5, 1, 2, 3])


def random_fields(rng):
    q = int(rng.integers(2, 4))
    fields = rng.choice([0.2, 0.5, 1]) * rng.normal(size=(*strip(rng, q), q))
    return grid_model(rng.choice([2, 2, -2]) * np.eye(q), fields), rng.choice([0.5, 0.9, 1.3, 2, 3])


def antiferromagnet(rng):
    """Equal frustrated rows all drop the same states, so their errors do not average out."""
    height, width = strip(rng, 2)
    couplings = dict.fromkeys(grid_edges(2 * height, width, diagonals=True), -1.0)
    fields = np.full(2 * height * width, rng.choice([0, 0, 0.3, 2]))
    return IsingModel(len(fields), couplings, fields), rng.uniform(0.4, 1.6)


def seam(rng):
    """A ferromagnet with strong bonds of either sign between two of its rows."""
    height, width = strip(rng, 2)
    couplings = dict.fromkeys(grid_edges(height, width), 1.0)
    row, strength = int(rng.integers(2, height - 3)), rng.choice([2, 4, 8])
    for site in range(row * width, (row + 1) * width):
        if rng.random() < 0.5:
            couplings[site, site + width] = strength * rng.choice([-1, 1])
    fields = np.zeros((height, width))
    fields[0], fields[-1] = rng.choice([0, 2]), rng.choice([0, 2, -2])
    return IsingModel(height * width, couplings, fields.ravel()), rng.choice([0.5, 0.8, 1.5])


def entropic(rng):
    """One state has the lower energy, and a phase of three equivalent ones the higher entropy."""
    fields, coupling = np.zeros((int(rng.integers(20, 50)), 6, 4)), np.diag([1.0, 0, 0, 0])
    strength, beta = rng.uniform(0, 2), rng.choice([2, 3, 5])
    fields[[0, -1], :, rng.integers(2)] = strength
    coupling[1:, 1:] = 1 - np.log(3) / beta / 1.85 + 0.03 * rng.normal()
    return grid_model(coupling, fields), beta


def operator(rng, sites, terms):
    number = rng.permutation(sites)
    listed = [(letters, number[list(on)].tolist(), c) for letters, on, c in terms]
    return SparsePauliOp.from_sparse_list(listed, sites)


def generic_chain(rng):
    sites = int(rng.integers(4, 8))
    strings = rng.choice(["XX", "YY", "ZZ", "XY", "ZX", "X", "Y", "Z", "XZX"], 4, replace=False)
    terms = [
        (str(s), range(i, i + len(s)), 0.7 * rng.normal())
        for s in strings
        for i in range(sites + 1 - len(s))
    ]
    return operator(rng, sites, terms), rng.choice([0.1, 0.4, 0.8, -0.5])


def heisenberg(rng):
    graph = [nx.path_graph(8), nx.path_graph(7), nx.cycle_graph(5), nx.ladder_graph(3)][
        shape := rng.integers(4)
    ]
    couplings = [(1, 1, 1), (-1, -1, -1), (1, 1, 0), (0.4, 0.4, 1.3)][rng.integers(4)]
    terms = [(2 * p, edge, c) for edge in graph.edges for p, c in zip("XYZ", couplings) if c]
    return operator(rng, len(graph), terms), rng.choice([0.2, 0.5] if shape > 1 else [0.5, 1.5])


def tilted_ising(rng):
    """Ordered or not, with fields along Z that pull parts of the chain in opposite directions."""
    sites, across, along = 8, rng.choice([0.05, 0.3, 1, 2]), rng.choice([0, 0.02, 0.5])
    terms = [("ZZ", (i, i + 1), -1.0) for i in range(sites - 1)]
    terms += [("X", [i], -across) for i in range(sites)]
    terms += [("Z", [i], along * (1 if abs(i - 3.5) > 2 else -1.2)) for i in range(sites)]
    return operator(rng, sites, terms), rng.choice([0.5, 2, 6])


LATTICES = [competing, coexistence, weak_links, random_fields, antiferromagnet, seam, entropic]
LATTICES += [glass, frustrated, ordered, metastable, potts]
CHAINS = [generic_chain, heisenberg, tilted_ising]
