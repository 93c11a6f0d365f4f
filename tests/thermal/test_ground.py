import itertools

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import InvalidInputError, TensorCounter, estimate_partition_function, ground_state
from qiskit_wmc.models import GeneralizedPottsModel, IsingModel
from tests.thermal.closed_forms import square_couplings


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
    with pytest.raises(InvalidInputError, match=r"diagonal.*XZ on qubits \[0, 2\]"):
        ground_state(SparsePauliOp(["ZZI", "ZIX"]))
    with pytest.raises(InvalidInputError, match="built-in counter"):
        ground_state("Z", counter="ganak")
