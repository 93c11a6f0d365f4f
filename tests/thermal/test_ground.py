import itertools

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import (
    InvalidInputError,
    TensorCounter,
    TooExpensiveError,
    estimate_partition_function,
    ground_energy,
    ground_state,
)
from qiskit_wmc.models import GeneralizedPottsModel, IsingModel, TransverseFieldIsingModel
from qiskit_wmc.thermal import lowest_level
from tests.thermal.closed_forms import square_couplings
from tests.thermal.spin_systems import heisenberg, random_operator


@pytest.mark.parametrize("seed", range(20))
def test_diagonal_operators_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    labels = ["".join(rng.choice(["I", "Z"], 8, p=[0.6, 0.4])) for _ in range(1 + seed)]
    hamiltonian = SparsePauliOp(labels, rng.normal(size=len(labels)))
    energies = hamiltonian.to_matrix().diagonal().real
    found = ground_state(hamiltonian)
    assert found.energy == pytest.approx(energies.min())
    assert energies[int(found.state, 2)] == pytest.approx(energies.min())


def test_potts_matches_enumeration():
    rng = np.random.default_rng(0)
    tables = {edge: rng.normal(size=(4, 4)) for edge in itertools.permutations(range(5), 2)}

    def energy(state):
        return -sum(table[state[i], state[j]] for (i, j), table in tables.items())

    best = min(itertools.product(range(4), repeat=5), key=energy)
    found = ground_state(GeneralizedPottsModel(5, 4, tables))
    assert (found.state, found.energy) == (best, pytest.approx(energy(best)))
    assert ground_energy(GeneralizedPottsModel(5, 4, tables)) == found.energy


def test_a_20_by_20_spin_glass():
    couplings = square_couplings(20, draw=lambda rng: rng.choice([-1, 1]))
    model = IsingModel(400, couplings)
    found = ground_state(model)
    spins = 1 - 2 * np.array(found.site_states)
    assert found.energy == -sum(j * spins[a] * spins[b] for (a, b), j in couplings.items())
    # Levels are 2 apart, and log Z + βE₀ is the log of the degeneracy, at most 400·log 2.
    assert 0 < estimate_partition_function(model, 1000).log_z + 1000 * found.energy < 280


def test_a_memory_limit_changes_nothing():
    model = IsingModel(196, square_couplings(14), np.linspace(-1, 1, 196))
    assert ground_state(model, counter=TensorCounter(memory_limit=100_000)) == ground_state(model)


def test_refusals():
    with pytest.raises(InvalidInputError, match=r"diagonal.*XZ on qubits \[0, 2\].*ground_energy"):
        ground_state(SparsePauliOp(["ZZI", "ZIX"]))
    with pytest.raises(InvalidInputError, match="built-in counter"):
        ground_state("Z", counter="ganak")


def ising_chain(sites, field):
    """Return the open transverse-field chain, and its ground energy by free fermions."""
    terms = [("ZZ", [n, n + 1], -1) for n in range(sites - 1)]
    terms += [("X", [n], -field) for n in range(sites)]
    modes = np.linalg.svd(field * np.eye(sites) + np.eye(sites, k=1), compute_uv=False)
    return SparsePauliOp.from_sparse_list(terms, sites), -modes.sum()


@pytest.mark.parametrize("widest_dense", [0, 9])
def test_the_ground_energy_of_random_operators(widest_dense, monkeypatch):
    monkeypatch.setattr(lowest_level, "_WIDEST_DENSE", widest_dense)
    for seed in range(40):
        hamiltonian = random_operator(np.random.default_rng(seed))
        truth = np.linalg.eigvalsh(hamiltonian.to_matrix())[0]
        assert ground_energy(hamiltonian) == pytest.approx(truth, rel=1e-10, abs=1e-13), seed


@pytest.mark.parametrize("field", [0.05, 0.15, 0.2, 0.25, 0.3, 1])
def test_the_lower_of_two_close_levels_is_found(field):
    # The two are about 2·field¹² apart.
    hamiltonian, truth = ising_chain(12, field)
    assert ground_energy(hamiltonian) == pytest.approx(truth, rel=1e-11)


def test_a_constant_costs_no_digits():
    hamiltonian, truth = ising_chain(11, 0.7)
    for constant in (-truth, 1e-3 - truth, 1e15, -1e15):
        shifted = hamiltonian + SparsePauliOp("I" * 11, constant)
        found = ground_energy(shifted, rtol=1e-4)
        assert found == pytest.approx(truth + constant, rel=2e-16, abs=1e-12)


def test_independent_parts_and_commuting_terms_may_be_many():
    pairs = TransverseFieldIsingModel(200, {(n, n + 1): 1 for n in range(0, 200, 2)}, mu_x=1)
    assert ground_energy(pairs) == pytest.approx(-100 * 5**0.5, rel=1e-12)
    cluster = [("ZXZ", [n, n + 1, n + 2], 1) for n in range(98)]
    assert ground_energy(SparsePauliOp.from_sparse_list(cluster, 100)) == -98
    # XX·YY·ZZ = −1, so the three cannot all be 1; nor can the bonds of an odd ring all be −1.
    assert ground_energy({"XX": -1, "YY": -1, "ZZ": -1}) == -1
    ring = [("XX", [n, (n + 1) % 101], 1) for n in range(101)]
    assert ground_energy(SparsePauliOp.from_sparse_list(ring, 101)) == -99


def test_ground_energy_refuses_what_it_cannot_vouch_for(monkeypatch):
    with pytest.raises(TooExpensiveError, match=r"60 coupled qubits.*DMRG"):
        ground_energy(heisenberg(60))
    with pytest.raises(TooExpensiveError, match="rounding"):
        ground_energy(heisenberg(4), rtol=1e-17)
    with pytest.raises(InvalidInputError, match="rtol"):
        ground_energy("X", rtol=0)
    with pytest.raises(InvalidInputError, match="TensorCounter"):
        ground_energy({"X": 1, "Z": 1}, counter="ganak")
    monkeypatch.setattr(lowest_level, "_MOST_STEPS", 30)
    with pytest.raises(TooExpensiveError, match="did not converge"):
        ground_energy(heisenberg(12))


def test_a_run_that_is_seen_to_be_too_slow_is_refused_early(counted_clock):
    ground_energy(hamiltonian := heisenberg(12))
    with counted_clock(1e-3), pytest.raises(TooExpensiveError, match=r"takes over.*DMRG"):
        ground_energy(hamiltonian, counter=TensorCounter(time_limit=8))
