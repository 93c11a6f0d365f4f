"""The paper's examples and formulas, through the whole package."""

import itertools
import math

import numpy as np
import pytest
from scipy.linalg import expm

from qiskit_wmc import (
    boltzmann_operator,
    count,
    dirac,
    estimate_partition_function,
    ground_state,
    hamiltonian_to_dirac,
    thermal_expectation,
    thermodynamics,
    to_wcnf,
)
from qiskit_wmc.lowering.states import ENCODINGS
from qiskit_wmc.models import (
    GeneralizedPottsModel,
    IsingModel,
    PottsModel,
    TransverseFieldIsingModel,
)
from tests.lowering.brute_force import brute_count
from tests.models.enumeration import energies, log_z

each_encoding = pytest.mark.parametrize("encoding", ENCODINGS)


def export(model, beta=1.0, encoding="log", steps=1):
    return to_wcnf(dirac.trace(boltzmann_operator(model, beta, steps)), encoding=encoding)


def ring(sites):
    return [(site, (site + 1) % sites) for site in range(sites)]


def ring_log_z(sites, q, coupling):
    large, small = math.exp(coupling) + q - 1, math.expm1(coupling)
    return sites * math.log(large) + math.log1p((q - 1) * (small / large) ** sites)


@each_encoding
def test_three_site_potts_example(encoding):
    model = PottsModel(3, [(0, 1), (1, 2)], 3, 4.0)
    exact = 3 * (math.exp(4) + 2) ** 2
    assert round(estimate_partition_function(model, 1.0).z, 2) == 9610.05
    assert brute_count(export(model, 1.0, encoding)) == pytest.approx(exact, rel=1e-13)


def test_two_spin_example():
    model = TransverseFieldIsingModel(2, {(0, 1): 1.0}, mu_x=1.0)
    z = estimate_partition_function(model, 1.0, method="contract").z
    assert z == pytest.approx(2 * math.cosh(1) + 2 * math.cosh(math.sqrt(5)), rel=1e-6)
    assert round(z, 2) == 12.55


@pytest.mark.parametrize("q", range(2, 21))
def test_potts_rings_of_300_sites(q):
    coupling = (-1) ** q * 1.3
    found = estimate_partition_function(PottsModel(300, ring(300), q, coupling), 2.0)
    assert found.log_z == pytest.approx(ring_log_z(300, q, 2 * coupling), rel=1e-12)


@pytest.mark.parametrize(
    ("encoding", "sites", "q"),
    [
        *((encoding, 300, 3) for encoding in ENCODINGS),
        ("log", 12, 20),
        ("order", 12, 7),
        ("one-hot", 12, 7),
    ],
)
def test_exported_potts_rings(encoding, sites, q):
    found = count(export(PottsModel(sites, ring(sites), q, 1.3), 2.0, encoding))
    assert found.log_abs == pytest.approx(ring_log_z(sites, q, 2.6), rel=1e-12)


@each_encoding
@pytest.mark.parametrize("q", [2, 3, 4, 5])
def test_generalized_potts_with_asymmetric_tables(encoding, q):
    rng = np.random.default_rng(q)
    couplings = {edge: rng.normal(size=(q, q)) for edge in [(0, 1), (1, 0), (2, 1), (0, 2), (2, 2)]}
    fields = {site: rng.normal(size=q) for site in (0, 2)}
    expected = sum(
        math.exp(
            0.7 * sum(table[s[i], s[j]] for (i, j), table in couplings.items())
            + 0.7 * sum(table[s[i]] for i, table in fields.items())
        )
        for s in itertools.product(range(q), repeat=4)
    )
    model = GeneralizedPottsModel(4, q, couplings, fields)
    wcnf = export(model, 0.7, encoding)
    assert estimate_partition_function(model, 0.7).z == pytest.approx(expected, rel=1e-12)
    assert brute_count(wcnf) == pytest.approx(expected, rel=1e-12)
    assert float(count(wcnf)) == pytest.approx(expected, rel=1e-12)


def test_the_ising_export_is_the_direct_encoding():
    """Section 4.2: xᵢⱼ ↔ (xᵢ ↔ xⱼ), with the weights e^{±βJ} and e^{±βh}."""
    rng, beta, sites = np.random.default_rng(0), 0.8, 6
    couplings = {edge: rng.normal() for edge in [*ring(5), (1, 3)]}
    fields = rng.normal(size=sites)
    wcnf = export(IsingModel(sites, couplings, fields), beta)

    # The paper's xᵢ is true for σ = +1, which is our state 0.
    x = {site: path[0].equals(0)[0] for site, path in wcnf.legend.items() if len(path) == 1}
    spins = set(map(abs, x.values()))
    clauses, weights = [], {}
    for site, h in enumerate(fields):
        weights |= {x[site]: math.exp(beta * h), -x[site]: math.exp(-beta * h)}
    for (i, j), coupling in couplings.items():
        a, b = x[i], x[j]
        (clause,) = [c for c in wcnf.clauses if a in c and b in c]
        (z,) = [literal for literal in clause if abs(literal) not in spins]
        clauses += [(z, a, b), (z, -a, -b), (-z, a, -b), (-z, -a, b)]
        weights |= {z: math.exp(beta * coupling), -z: math.exp(-beta * coupling)}

    assert wcnf.num_vars == sites + len(couplings) == len(weights) // 2
    assert sorted(map(sorted, wcnf.clauses)) == sorted(map(sorted, clauses))
    assert wcnf.weights == pytest.approx(weights, rel=1e-14)


@pytest.mark.parametrize(
    ("encoding", "q", "bits", "clauses"),
    [("log", 8, 3, 8 + 2 * 3), ("order", 8, 7, 8 + 2 * 7), ("one-hot", 8, 8, 2 * 8)],
)
def test_a_potts_edge_is_one_variable_that_weighs_its_coupling(encoding, q, bits, clauses):
    bare, wcnf = (export(PottsModel(5, edges, q, 0.5), 2.0, encoding) for edges in ([], ring(5)))
    assert (bare.num_vars, wcnf.num_vars) == (5 * bits, 5 * bits + 5)
    assert len(wcnf.clauses) - len(bare.clauses) == 5 * clauses
    edges = range(5 * bits + 1, 5 * bits + 6)
    assert wcnf.weights == pytest.approx(dict.fromkeys(edges, math.e) | {-z: 1 for z in edges})


@each_encoding
@pytest.mark.parametrize("q", [2, 3, 5, 6, 7, 16, 17, 100, 128])
def test_the_sizes_that_the_manual_gives(encoding, q):
    bits = math.ceil(math.log2(q))
    variables, validity, edge = {
        "log": (bits, bits - (q - 1).bit_count(), q + 2 * bits),
        "order": (q - 1, q - 2, 3 * q - 2),
        "one-hot": (q, 1 + q * (q - 1) // 2, 2 * q),
    }[encoding]
    wcnf = export(PottsModel(2, [(0, 1)], q), 1.0, encoding)
    assert (wcnf.num_vars, len(wcnf.clauses)) == (2 * variables + 1, 2 * validity + edge)


@each_encoding
def test_a_sparse_coupling_costs_one_variable_for_each_entry(encoding):
    entries = {(2, 7): 0.5, (9, 0): -1.5}
    model = GeneralizedPottsModel(2, 12, {(0, 1): entries})
    bare, wcnf = export(GeneralizedPottsModel(2, 12, {}), 1, encoding), export(model, 1, encoding)
    assert wcnf.num_vars == bare.num_vars + 2
    assert len(wcnf.clauses) <= len(bare.clauses) + 2 * (1 + 2 * 4)
    assert sorted(wcnf.weights.values()) == pytest.approx(np.exp([-1.5, 0, 0, 0.5]))
    assert brute_count(wcnf) == pytest.approx(142 + math.exp(0.5) + math.exp(-1.5))


@pytest.mark.parametrize("mu_x", [0.7, -0.7])
def test_a_transverse_field_exports_the_trotter_product_with_positive_weights(mu_x):
    couplings, steps = {(0, 1): 1.0, (1, 2): -0.5}, 3
    wcnf = export(TransverseFieldIsingModel(3, couplings, mu_x, 0.2), steps=steps)
    parts = TransverseFieldIsingModel(3, couplings, 0, 0.2), TransverseFieldIsingModel(3, {}, mu_x)
    z, x = (expm(-part.to_sparse_pauli_op().to_matrix() / steps) for part in parts)
    assert brute_count(wcnf) == pytest.approx(np.trace(np.linalg.matrix_power(z @ x, steps)))
    assert min(wcnf.weights.values()) > 0


@pytest.mark.parametrize(
    "model",
    [
        IsingModel(0, {}),
        IsingModel(4, {(0, 1): 1, (1, 0): 2, (2, 2): 5}, {1: 0.3}),
        PottsModel(4, [(0, 1), (1, 0), (2, 2)], 3, [-0.4, 0.3, -0.4]),
        GeneralizedPottsModel(3, 3, {(1, 0): {(0, 2): 1.5}, (1, 1): np.arange(9).reshape(3, 3)}),
    ],
)
@pytest.mark.parametrize("beta", [0.0, 1.0, 1000.0])
def test_loops_repeats_and_isolated_sites_reach_every_route(model, beta):
    expected = pytest.approx(log_z(energies(model), beta), rel=1e-12)
    assert estimate_partition_function(model, beta).log_z == expected
    assert count(export(model, beta)).log_abs == expected
    hamiltonian = dirac.dense(hamiltonian_to_dirac(model))
    np.testing.assert_allclose(hamiltonian, np.diag(energies(model).T.ravel()), atol=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        IsingModel(3, {(0, 1): 1, (1, 2): -0.5}, {1: 0.3}),
        PottsModel(3, ring(3), 3, -0.4),
        GeneralizedPottsModel(2, 3, {(1, 0): {(0, 2): 1.5}}, {0: [0.1, 0.2, -0.3]}),
    ],
)
def test_a_classical_model_has_curves_and_a_ground_state(model):
    levels = energies(model)
    weights = np.exp(-0.7 * levels)
    assert thermodynamics(model, [0.7]).energy == pytest.approx(np.average(levels, weights=weights))
    assert ground_state(model).energy == pytest.approx(levels.min())


@pytest.mark.parametrize(
    "model", [IsingModel(2, {(0, 1): 1}, 0.3), TransverseFieldIsingModel(2, {(0, 1): 1}, 0.6, 0.3)]
)
def test_a_qubit_model_has_thermal_averages(model):
    hamiltonian = model.to_sparse_pauli_op()
    levels = np.linalg.eigvalsh(hamiltonian.to_matrix())
    energy = pytest.approx(np.average(levels, weights=np.exp(-0.7 * levels)))
    assert thermal_expectation(model, [hamiltonian], 0.7).values == energy
    assert thermodynamics(model, [0.7]).energy == energy


def test_the_exported_lattice_counts_as_the_direct_route_does():
    side, rng = 14, np.random.default_rng(3)
    edges = [(i, i + side) for i in range(side * side - side)]
    edges += [(i, i + 1) for i in range(side * side) if (i + 1) % side]
    model = IsingModel(side**2, {edge: rng.normal() for edge in edges}, rng.normal(size=side**2))
    direct = estimate_partition_function(model, 1.0).log_z
    assert count(export(model)).log_abs == pytest.approx(direct, rel=1e-13)
