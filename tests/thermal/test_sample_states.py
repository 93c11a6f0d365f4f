import itertools

import numpy as np
import pytest
import rustworkx
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import (
    InvalidInputError,
    TensorCounter,
    TooExpensiveError,
    ground_state,
    sample_states,
    thermodynamics,
)
from qiskit_wmc.models import GeneralizedPottsModel, IsingModel
from tests.circuits.experiments import fits
from tn_backend.engines.exact import sampling
from tn_backend.runtime import clock


def boltzmann(energies, beta):
    exponents = -beta * np.asarray(energies)
    return np.exp(exponents - exponents.max())


@pytest.mark.parametrize("beta", [0, 0.4, -0.7, 3])
@pytest.mark.parametrize("kept", [1, 1 << 24])
def test_a_diagonal_hamiltonian_fits_enumeration(beta, kept, monkeypatch):
    monkeypatch.setattr(sampling, "_MOST_KEPT", kept)
    chance = np.random.default_rng(0)
    supports = [*itertools.combinations(range(7), 2), (0,), (1, 3, 4), (0, 1, 2, 4, 5, 6), ()]
    terms = [("Z" * len(on), on, chance.normal(0, 0.5)) for on in supports]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, 8)
    states = sample_states(hamiltonian, beta, 30_000, seed=1)
    assert states.shape == (30_000, 8)
    outcomes, energies = states @ (1 << np.arange(8)), hamiltonian.to_matrix().diagonal().real
    assert fits(outcomes, boltzmann(energies, beta))
    assert not fits(outcomes, boltzmann(energies, beta + 0.1 * (1 + beta**2)))


def test_a_potts_model_fits_enumeration():
    chance = np.random.default_rng(0)
    couplings = {edge: chance.normal(size=(3, 3)) for edge in [(0, 1), (1, 2), (0, 2), (2, 3)]}
    model = GeneralizedPottsModel(4, 3, couplings)
    every = itertools.product(range(3), repeat=4)
    energies = [-sum(table[s[i], s[j]] for (i, j), table in couplings.items()) for s in every]
    states = sample_states(model, 0.8, 30_000, seed=2)
    assert fits(np.ravel_multi_index(states.T, (3,) * 4), boltzmann(energies, 0.8))


def glass(side):
    edges = rustworkx.generators.grid_graph(side, side).edge_list()
    return IsingModel(side**2, dict(zip(edges, np.random.default_rng(0).normal(size=len(edges)))))


def energies_of(model, states):
    spins = 1 - 2 * states
    return -sum(size * spins[:, i] * spins[:, j] for (i, j), size in model.couplings.items())


def test_a_lattice_has_the_right_energy_and_in_the_cold_both_ground_states():
    model = glass(10)
    energies, curve = (
        energies_of(model, sample_states(model, 1, 4000, seed=0)),
        thermodynamics(model, [1]),
    )
    assert abs(energies.mean() - curve.energy[0]) < 4 * np.sqrt(curve.heat_capacity[0] / 4000)
    cold = sample_states(model, 1e5, 400, seed=0)
    assert energies_of(model, cold) == pytest.approx(ground_state(model).energy)
    assert fits(cold[:, 0], [0.5, 0.5])


def test_seeds():
    first, again, other = (sample_states(glass(3), 0.3, 50, seed=seed) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((SparsePauliOp("XZ"), 1, 5), "sample_states needs a diagonal"),
        ((SparsePauliOp("Z"), 1, 0), "shots"),
        ((SparsePauliOp("Z"), 1, 2.5), "shots"),
        ((SparsePauliOp("Z"), np.nan, 5), "beta"),
        ((SparsePauliOp("Z", 1e10), 1e10, 5), "too large"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InvalidInputError, match=message):
        sample_states(*arguments)


def test_what_is_too_wide_is_refused(monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: 0)
    with pytest.raises(TooExpensiveError, match="width"):
        sample_states(glass(30), 1, 1, counter=TensorCounter(time_limit=3))


def test_a_seed_repeats_whatever_the_clock_does(monkeypatch):
    lattice, drawn = IsingModel.from_graph(rustworkx.generators.grid_graph(18, 18)), []
    for tick in (1e-7, 1e-4, 1e-2):
        monkeypatch.setattr(clock, "now", itertools.count(step=tick).__next__)
        drawn.append(sample_states(lattice, 0.4, 100, seed=0).tolist())
    assert drawn[0] == drawn[1] == drawn[2]
