"""Each model is the Hamiltonian of its definition, from whatever form it was built."""

import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import InvalidInputError
from qiskit_wmc.models import (
    GeneralizedPottsModel,
    IsingModel,
    PottsModel,
    TransverseFieldIsingModel,
)
from tests.models.enumeration import energies

UPPER = np.array([[0.5, 1.0, 0.0], [0.0, 0.0, -2.0], [0.0, 0.0, 0.0]])
SYMMETRIC = UPPER + np.triu(UPPER, 1).T


def test_ising_with_a_loop_a_reversed_edge_and_an_isolated_site():
    model = IsingModel(4, {(0, 1): 1.0, (1, 0): 0.25, (2, 1): -2, (2, 2): 3}, {0: 0.5})
    s = 1 - 2 * np.indices((2,) * 4)
    expected = -1.25 * s[0] * s[1] + 2 * s[1] * s[2] - 3 - 0.5 * s[0]
    np.testing.assert_allclose(energies(model), expected)
    np.testing.assert_allclose(model.to_sparse_pauli_op().to_matrix(), np.diag(expected.T.ravel()))


def test_transverse_fields_act_on_every_site():
    model = TransverseFieldIsingModel(3, {(1, 0): 2.0, (1, 1): 4.0}, 0.5, 0.25)
    labels = ["IZZ", "III", "IIX", "IXI", "XII", "IIZ", "IZI", "ZII"]
    expected = -SparsePauliOp(labels, [2, 4, 0.5, 0.5, 0.5, 0.25, 0.25, 0.25])
    assert model.to_sparse_pauli_op().equiv(expected)


def test_a_model_with_no_terms_is_the_zero_operator():
    np.testing.assert_array_equal(IsingModel(2, {}).to_sparse_pauli_op().to_matrix(), 0)


def test_potts_counts_an_edge_as_often_as_it_is_listed():
    s = np.indices((3,) * 4)
    edges = [(0, 1), (1, 0), (1, 2), (2, 2)]
    expected = -1.5 * (2 * (s[0] == s[1]) + (s[1] == s[2]) + 1)
    np.testing.assert_allclose(energies(PottsModel(4, iter(edges), 3, 1.5)), expected)
    expected = -(3 * (s[0] == s[1]) + 4 * (s[1] == s[2]) + 8)
    np.testing.assert_allclose(energies(PottsModel(4, np.array(edges), 3, [1, 2, 4, 8])), expected)


def test_generalized_tables_keep_their_orientation():
    a, b, c, loop = np.random.default_rng(0).normal(size=(4, 3, 3))
    couplings = {(0, 1): a, (1, 0): b, (2, 1): c, (2, 2): loop, (2, 0): {(0, 2): 7}}
    model = GeneralizedPottsModel(4, 3, couplings, {0: [1, 2, 4], 1: {2: 5}})
    x, y, z, _ = np.indices((3,) * 4)
    expected = a[x, y] + b[y, x] + c[z, y] + loop[z, z] + 7 * (z == 0) * (x == 2)
    np.testing.assert_allclose(energies(model), -(expected + 2**x + 5 * (y == 2)))


@pytest.mark.parametrize("matrix", [UPPER, UPPER.T, SYMMETRIC])
@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, scipy.sparse.csr_array, scipy.sparse.dok_array]
)
def test_a_matrix_counts_each_pair_once(matrix, form):
    assert IsingModel(3, form(matrix)) == IsingModel(3, {(0, 0): 0.5, (0, 1): 1, (1, 2): -2})


def test_generalized_couplings_and_fields_as_arrays():
    table, full = np.arange(9.0).reshape(3, 3), np.zeros((2, 2, 3, 3))
    full[0, 1], full[1, 0] = table, table.T
    model = GeneralizedPottsModel(2, 3, full, [[1, 0, 0], [0, 0, 2]])
    np.testing.assert_allclose(energies(model), -(table + np.add.outer([1, 0, 0], [0, 0, 2])))
    uniform = GeneralizedPottsModel(2, 3, {}, [1, 0, 5])
    np.testing.assert_allclose(energies(uniform), -np.add.outer([1, 0, 5], [1, 0, 5]))


def test_fields_as_a_dict_a_sequence_or_one_number():
    assert IsingModel(2, {}, {0: 2, 1: 2}) == IsingModel(2, {}, (2, 2)) == IsingModel(2, {}, 2)


def test_equal_couplings_share_one_table():
    edges = [(0, 1), (1, 2)]
    for model in (
        IsingModel(3, dict.fromkeys(edges, 1.0)),
        PottsModel(3, edges, 4),
        GeneralizedPottsModel(3, 2, {edge: np.eye(2) for edge in edges}),
    ):
        (_, first), (_, second) = model.energy_tables()
        assert first is second


def test_a_model_is_a_frozen_copy_of_its_input():
    table = np.eye(2)
    potts = GeneralizedPottsModel(2, 2, {(0, 1): table})
    table[0, 0] = 9
    np.testing.assert_array_equal(energies(potts), -np.eye(2))
    model = TransverseFieldIsingModel(2, {(0, 1): 1}, 1.0, labels="ab")
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.mu_x = 2
    assert pickle.loads(pickle.dumps(model)) == model
    changed = dataclasses.replace(model, mu_x=2)
    assert (changed.mu_x, changed.labels) == (2, ("a", "b"))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: IsingModel(-1, {}), "num_sites"),
        (lambda: IsingModel(2.0, {}), "num_sites"),
        (lambda: IsingModel(2, {(0, 2): 1}), r"edge \(0, 2\) must be an integer from 0 to 1"),
        (lambda: IsingModel(2, {(-1, 0): 1}), "not -1"),
        (lambda: IsingModel(2, {(0.5, 1): 1}), "not 0.5"),
        (lambda: IsingModel(3, {(0, 1, 2): 1}), "pair of sites"),
        (lambda: IsingModel(2, {(0, 1): np.nan}), r"coupling of \(0, 1\)"),
        (lambda: IsingModel(2, {(0, 1): 1j}), "real number"),
        (lambda: IsingModel(2, {(0, 1): "1"}), "real number"),
        (lambda: IsingModel(2, {(0, 1): None}), "real number"),
        (lambda: IsingModel(2, {(0, 1): 10**400}), "finite"),
        (lambda: IsingModel(2, {(0, 1): 1e308, (1, 0): 1e308}), "unit of energy"),
        (lambda: IsingModel(2, [[0, 1], [2, 0]]), "symmetric or triangular"),
        (lambda: IsingModel(3, [(0, 1), (1, 2)]), "dict"),
        (lambda: IsingModel(3, [(0, 1), (1, 2), (0, 2)]), "dict"),
        (lambda: IsingModel(2, [(0, 1), (1, 0)]), "list of edges"),
        (lambda: IsingModel(3, [(0, 1, 1.0), (0, 2, 1.0), (0, 0, 1.0)]), "list of edges"),
        (lambda: IsingModel(3, scipy.sparse.eye_array(2)), "3 sites"),
        (lambda: IsingModel(2, {}, [1, 2, 3]), r"shape \(2,\)"),
        (lambda: IsingModel(2, {}, {2: 1}), "site of a field"),
        (lambda: IsingModel(2, {}, labels="aa"), "distinct"),
        (lambda: TransverseFieldIsingModel(2, {}, [1, 2]), "mu_x"),
        (lambda: TransverseFieldIsingModel(2, {}, 1, np.inf), "mu_z"),
        (lambda: PottsModel(2, [(0, 2)], 3), "from 0 to 1"),
        (lambda: PottsModel(2, [(0, 1)], 1), "q must be"),
        (lambda: PottsModel(2, {(0, 1): 5.0}, 3), "as coupling"),
        (lambda: PottsModel(2, [(0, 1)], 3, [1, 2]), r"shape \(1,\)"),
        (lambda: GeneralizedPottsModel(2, 3, {(0, 1): np.eye(2)}), r"shape \(3, 3\)"),
        (lambda: GeneralizedPottsModel(2, 3, {(0, 1): {(0, 3): 1}}), "from 0 to 2"),
        (lambda: GeneralizedPottsModel(2, 3, {(0, 1): {0: 1}}), "2 states"),
        (lambda: GeneralizedPottsModel(2, 3, {}, [[1, 2, 3], [1]]), "fields"),
    ],
)
def test_bad_input_is_explained(build, message):
    with pytest.raises(InvalidInputError, match=message):
        build()


def test_models_and_export_need_no_qiskit():
    code = (
        "import sys, tn_backend.runtime, qiskit_wmc.models, qiskit_wmc.lowering.export;"
        "qiskit_wmc.models.IsingModel(2, {(0, 1): 1}).pauli_sum(tn_backend.runtime.Budget());"
        "assert not {'qiskit', 'networkx', 'rustworkx', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
