import itertools

import numpy as np
import pytest

from qiskit_wmc.models import GeneralizedPottsModel
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.monte_carlo.spins import classical_ensemble
from tn_backend.runtime import Budget


@pytest.mark.parametrize("sign", [1, -1])
def test_a_planted_solution_of_parities_is_a_start(sign):
    rng = np.random.default_rng(0)
    planted, groups = rng.choice([-1, 1], 20), [rng.choice(20, 9, replace=False) for _ in range(60)]
    h = PauliSum.collect(20, [("Z" * 9, on, -sign * planted[on].prod()) for on in groups])
    assert ((1 - planted) // 2).tolist() in classical_ensemble(h, sign, Budget()).starts.tolist()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_ferromagnet_with_its_states_renamed_starts_in_order(sign):
    rng = np.random.default_rng(0)
    names = np.array([rng.permutation(12) for _ in range(8)])
    pairs = itertools.combinations(range(8), 2)
    model = GeneralizedPottsModel(
        8, 12, {(i, j): sign * (names[i, :, None] == names[j]) for i, j in pairs}
    )
    start = classical_ensemble(model, sign, Budget()).starts[0]
    assert len(set(names[range(8), start])) == 1
