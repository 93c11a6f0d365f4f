"""Qubit families, built against cut bonds, Richardson extrapolation and differences in β."""

import itertools

import networkx as nx
import numpy as np

from tests.thermal.compress.unseen_lattices import blank, decades, pairs
from tests.thermal.compress.unseen_oracles import commuting, decorated, dense, fermions


def along(letters, coefficients, sites):
    """Return one term at each place of a chain."""
    places = range(sites - len(letters) + 1)
    coefficients = np.resize(coefficients, len(places))
    return [(letters, list(range(n, n + len(letters))), coefficients[n]) for n in places]


def exchange(on, strength, anisotropy=1.0):
    return [(2 * x, list(on), strength * (anisotropy if x == "Z" else 1)) for x in "XYZ"]


def three_spin(rng):
    """The Baxter-Wu model with its four ordered states, or the glassy one of Newman and Moore."""
    cells = blank(rng, 2, 1)
    width, both, field = cells.shape[1], rng.random() < 0.5, rng.choice([0, 0.05, -0.2])
    terms = [("ZZZ", [a, a + 1, b], -1.0) for a, b in pairs(cells, (1, 1))]
    terms += [("ZZZ", [a, a + width, b], -1.0) for a, b in pairs(cells, (1, 1)) if both]
    sites = cells[..., 0].size
    return commuting(sites, terms + along("Z", field, sites), decades(rng, 0.3, 2.5))


def cluster_chain(rng):
    """A field, an Ising coupling and a cluster term, near where their three phases meet."""
    n, (a, b) = int(rng.integers(12, 60)), rng.normal([1, 1], 0.3)
    terms = along("XZX", a, n) + along("XX", -b - 1, n) + along("Z", -1, n)
    return fermions(n, terms, decades(rng, 0.1, 1.5))


def quasiperiodic(rng):
    """Aubry-André fields about the localisation transition, with no two sites alike."""
    n = int(rng.integers(10, 36))
    fields = rng.uniform(0.5, 1.5) * np.cos(np.pi * (5**0.5 - 1) * np.arange(n) + rng.uniform(0, 6))
    terms = along("XX", 0.5, n) + along("YY", rng.choice([0.5, 0.2, 0]), n) + along("Z", fields, n)
    return fermions(n, terms, decades(rng, 0.3, 4))


def chiral_chain(rng):
    """A Dzyaloshinskii-Moriya term, which is imaginary, on either side of closing the gap."""
    n, twist = int(rng.integers(12, 70)), rng.uniform(0.1, 1)
    terms = along("XX", -1, n) + along("XY", twist, n) + along("YX", -twist, n)
    return fermions(n, terms + along("Z", rng.uniform(0, 1.5), n), decades(rng, 0.2, 2.5))


def impurity(rng):
    """One field or bond far above all others, whose scale alone sets the length of a step."""
    n = int(rng.integers(10, 50))
    bonds, fields = np.ones(n), np.full(n, rng.uniform(0.3, 1.3))
    (bonds if rng.random() < 0.5 else fields)[n // 2 - rng.integers(2)] = decades(rng, 3, 40)
    return fermions(n, along("XX", -bonds, n) + along("Z", fields, n), decades(rng, 0.2, 2))


def junctions(rng):
    """Ordered and disordered stretches in turn, whose Majorana modes split by tiny energies."""
    n, length = int(rng.integers(20, 70)), rng.integers(2, 9)
    fields = np.repeat([decades(rng, 0.01, 0.5), rng.uniform(1, 2)], length)
    return fermions(n, along("XX", -1, n) + along("Z", fields, n), decades(rng, 1, 8))


def sawtooth(rng):
    """Corner-sharing Heisenberg triangles, with a flat band at the saturation field."""
    terms = [t for n in range(8) for t in exchange((n, n + 1), 0.25 * rng.choice([2, 2, 1.9]))]
    terms += [t for n in range(0, 7, 2) for t in exchange((n, n + 2), 0.25)]
    return dense(9, terms + along("Z", rng.choice([0, 1, 2]), 9), decades(rng, 0.2, 3))


def kitaev_ladder(rng):
    """Each bond couples another component, with an off-diagonal exchange and a tilted field."""
    gamma, field, terms = rng.choice([0, 0.3]), rng.choice([0, 0.05, 0.4]), []
    bonds = [("XY"[(n + n // 2) % 2], [n, n + 2]) for n in range(6)]
    for letter, on in bonds + [("Z", [n, n + 1]) for n in range(0, 8, 2)]:
        others = "XYZ".replace(letter, "")
        terms += [(2 * letter, on, -1.0), (others, on, gamma), (others[::-1], on, gamma)]
    return dense(8, terms + [t for x in "XYZ" for t in along(x, field, 8)], decades(rng, 0.1, 1.5))


def central_spin(rng):
    """A hub with couplings over two decades, to a bath that has a weak ring of its own."""
    anisotropy, ring = rng.choice([0, 1, 3]), decades(rng, 0.01, 0.3)
    terms = [t for n in range(1, 8) for t in exchange((0, n), decades(rng, 0.01, 1), anisotropy)]
    terms += [("ZZ", [n, n % 7 + 1], -ring) for n in range(1, 8)]
    return dense(8, [*terms, ("Z", [0], rng.uniform(0, 2))], decades(rng, 0.2, 2))


def frustrated_prism(rng):
    """Stacked antiferromagnetic triangles, in which a weak transverse field selects the order."""
    edges = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3, periodic=(True, False))).edges
    terms = [("ZZ", list(edge), 1.0) for edge in edges] + along("X", decades(rng, 0.03, 1.5), 9)
    return dense(9, terms + along("Z", rng.choice([0, 0.3, 2]), 9), decades(rng, 0.3, 3))


def _edges(rng, spins, degree):
    everyone = list(itertools.combinations(range(spins), 2))
    return rng.choice(everyone, int(degree * spins / 2), replace=False).tolist()


def dimer_bridges(rng):
    """A random graph whose bonds pass through XXZ dimers, between their singlet and polarised."""
    strength, anisotropy = rng.uniform(0.1, 0.6), rng.choice([1, -2])
    own = exchange((0, 1), strength, anisotropy) + along("Z", rng.choice([0, 0.05]), 2)
    clusters = [(2, own, [(0, a, -1.0), (1, b, -1.0)]) for a, b in _edges(rng, 5, 2.8)]
    return decorated(5, along("Z", rng.choice([0, -0.1]), 5), clusters, decades(rng, 0.2, 1.2))


def quantum_hubs(rng):
    """A ring of Ising spins, near its order only through a few hubs that tunnel."""
    ring = [("ZZ", [n, (n + 1) % 13], -rng.uniform(0.2, 1)) for n in range(13)]
    clusters = []
    for _ in range(rng.integers(2, 5)):
        spokes = rng.choice(13, rng.integers(4, 7), replace=False).tolist()
        sign = rng.choice([-0.5, -0.5, 0.5])
        clusters.append((1, [("X", [0], decades(rng, 0.1, 3))], [(0, n, sign) for n in spokes]))
    return decorated(
        13, ring + along("Z", rng.choice([0, 0.03]), 13), clusters, rng.uniform(0.3, 2)
    )


def small_world(rng):
    """A rewired ring near its transition, with a tunnelling spin on every other bond."""
    edges = [list(e) for e in nx.watts_strogatz_graph(14, 4, 0.3, int(rng.integers(1e6))).edges]
    own = [("X", [0], decades(rng, 0.05, 1.5)), ("Z", [0], rng.choice([0, 0.05]))]
    clusters = [(1, own, [(0, a, -1.5), (0, b, -1.5)]) for a, b in edges[::2]]
    direct = [("ZZ", edge, -1.0) for edge in edges[1::2]] + along("Z", rng.choice([0, -0.05]), 14)
    return decorated(14, direct, clusters, decades(rng, 0.25, 1))


def scale_free(rng):
    """A magnet on a graph with hubs, about its transition. A rotation makes it look quantum."""
    n = int(rng.integers(16, 40))
    edges = nx.barabasi_albert_graph(n, 2, int(rng.integers(1e6))).edges
    terms = [("ZZ", list(edge), -rng.choice([1, 1, 1, 1, -1.0])) for edge in edges]
    fields = rng.choice([0, 0.1]) * rng.normal(size=n)
    return commuting(n, terms + along("Z", fields, n), decades(rng, 0.15, 1))


def pinned_chain(rng):
    """A cold magnet with pinned ends and a weak field against them, which wins in the middle."""
    n, pin = int(rng.integers(8, 30)), rng.uniform(0.5, 1.5)
    fields = np.r_[-pin, np.full(n - 2, rng.uniform(1, 4) / n), -pin]
    own = [("X", [0], decades(rng, 0.03, 1))]
    clusters = [(1, own, [(0, a, -1.0), (0, a + 1, -1.0)]) for a in range(n - 1)]
    return decorated(n, along("Z", fields, n), clusters, decades(rng, 1, 8))


def tunnelling_pairs(rng):
    """Rigid pairs that flip only as a whole, on the bonds of a cubic graph."""
    edges = nx.random_regular_graph(3, 6, int(rng.integers(1e6))).edges
    own = [("ZZ", [0, 1], -rng.uniform(1, 3)), *along("X", rng.uniform(0.3, 1.5), 2)]
    link = decades(rng, 0.2, 1)
    clusters = [(2, own, [(0, a, -link), (1, b, rng.choice([-link, link]))]) for a, b in edges]
    return decorated(6, along("Z", rng.choice([0, 0.1]), 6), clusters, decades(rng, 0.4, 2))


def giant_component(rng):
    """A sparse random magnet about its transition, whose sites are dressed by tunnelling spins."""
    n, degree = int(rng.integers(24, 44)), rng.uniform(2, 3.4)
    terms = [("ZZ", edge, -1.0) for edge in _edges(rng, n, degree)]
    own = [("X", [0], decades(rng, 0.1, 2)), ("Z", [0], rng.choice([0, 0.1]))]
    clusters = [(1, own, [(0, a, -1.0), (0, b, -1.0)]) for a, b in _edges(rng, n, 0.4)]
    return decorated(n, terms, clusters, np.arctanh(1 / degree) * decades(rng, 0.7, 2.5))


def compass(rng):
    """XX along the rows and YY along the columns, so that the bonds of every square anticommute."""
    cells, ratio = np.zeros((4, 2, 1)), rng.uniform(0.5, 1.5)
    terms = [("XX", list(on), -1.0) for on in pairs(cells, (0, 1))]
    terms += [("YY", list(on), -ratio) for on in pairs(cells, (1, 0))]
    return dense(8, terms + along("Z", rng.choice([0, 0, 0.2]), 8), decades(rng, 0.15, 1.2))


def pauli_bonds(rng):
    """A ring with a chord or two, on each bond of which is one product of two random Paulis."""
    n = int(rng.integers(5, 9))
    edges = [[a, (a + 1) % n] for a in range(n)] + [[0, 3], [2, n - 1]][: rng.integers(3)]
    terms = [("".join(rng.choice(list("XYZ"), 2)), on, rng.normal(1, 0.2)) for on in edges]
    return dense(n, terms, decades(rng, 0.2, 1.5))


def gamma_prism(rng):
    """Only the off-diagonal exchange, about another axis on each bond of a site."""
    edges = [(0, 1), (2, 5), (3, 4), (1, 2), (0, 3), (4, 5), (0, 2), (1, 4), (3, 5)]
    planes, terms = ["XY"] * 3 + ["YZ"] * 3 + ["ZX"] * 3, []
    for on, letters in list(zip(edges, planes))[: rng.integers(6, 9)]:
        terms += [(each, list(on), rng.normal(1, 0.1)) for each in (letters, letters[::-1])]
    return dense(6, terms, decades(rng, 0.08, 0.7))


def flux_rings(rng):
    """Two rings of hard-core bosons that share a site, with a flux through each."""
    size, flux, terms = int(rng.integers(3, 5)), rng.uniform(0, np.pi), []
    for ring in [*range(size)], [0, *range(size, 2 * size - 1)]:
        for on in zip(ring, ring[1:] + ring[:1]):
            hops = np.cos(flux), np.cos(flux), np.sin(flux), -np.sin(flux)
            terms += [(x, list(on), c) for x, c in zip(["XX", "YY", "XY", "YX"], hops)]
    sites = 2 * size - 1
    return dense(sites, terms + along("Z", rng.choice([0, 0.3]), sites), decades(rng, 0.1, 1))


QUBITS = [
    *(three_spin, cluster_chain, quasiperiodic, chiral_chain, impurity, junctions, sawtooth),
    *(kitaev_ladder, central_spin, frustrated_prism, dimer_bridges, quantum_hubs, small_world),
    *(scale_free, pinned_chain, tunnelling_pairs, giant_component, compass, pauli_bonds),
    *(gamma_prism, flux_rings),
]
