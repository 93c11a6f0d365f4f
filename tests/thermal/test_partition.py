import itertools
import math

import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from scipy.linalg import expm

from qiskit_wmc import (
    ConvergenceWarning,
    CounterError,
    InvalidInputError,
    TensorCounter,
    TooExpensiveError,
    estimate_partition_function,
)
from qiskit_wmc.models import IsingModel, PottsModel, TransverseFieldIsingModel
from tests.thermal.closed_forms import (
    disordered_ising_chain,
    fermion_thermodynamics,
    kac_ward,
    square_couplings,
    xy_chain,
)
from tests.thermal.spin_systems import exact_log_z, heisenberg, random_operator, transverse_ising


def contract(hamiltonian, beta, **options):
    return estimate_partition_function(hamiltonian, beta, method="contract", **options)


def test_the_two_spin_example():
    result = contract(IsingModel(2, {(0, 1): 1}, [2, -3]), 1)
    spins = itertools.product([1, -1], repeat=2)
    assert result.z == pytest.approx(sum(math.exp(a * b + 2 * a - 3 * b) for a, b in spins))
    assert result.trotter_steps == (1,)
    result = contract(TransverseFieldIsingModel(2, {(0, 1): 1}, mu_x=1), 1)
    assert float(result) == pytest.approx(12.549508, abs=1e-5)
    assert result.free_energy == -result.log_z


@pytest.mark.parametrize("steps", [1, 2, 5])
@pytest.mark.parametrize("beta", [0.7, -1.3])
def test_fixed_steps_are_the_formula_of_the_paper(steps, beta):
    couplings = {(0, 1): 1.0, (1, 2): -0.6, (0, 2): 0.3, (2, 3): 2.0}
    model = TransverseFieldIsingModel(5, couplings, mu_x=-0.8, mu_z=0.4)
    whole = model.to_sparse_pauli_op().to_matrix()
    diagonal = np.diag(whole.diagonal())
    step = expm(-beta * diagonal / steps) @ expm(-beta * (whole - diagonal) / steps)
    for form in (model, model.to_sparse_pauli_op()):
        result = estimate_partition_function(form, beta, trotter_steps=steps)
        assert result.z == pytest.approx(np.linalg.matrix_power(step, steps).trace(), rel=1e-12)
        assert (result.error, result.method, result.trotter_steps) == (None, "contract", (steps,))


@pytest.mark.parametrize("sites", [100, 1000])
def test_disordered_chains_match_free_fermions(sites):
    hamiltonian, modes = disordered_ising_chain(sites)
    result = estimate_partition_function(hamiltonian, 1, method="contract")
    assert abs(result.log_z - fermion_thermodynamics(modes, 1)[0]) <= result.error <= 1e-6
    assert result.method == "contract"


def test_an_xy_chain_matches_free_fermions():
    rng = np.random.default_rng(1)
    hamiltonian, modes = xy_chain(*rng.uniform(0.5, 1, (2, 49)), rng.uniform(0.5, 1, 50))
    result = estimate_partition_function(hamiltonian, 1)
    assert abs(result.log_z - fermion_thermodynamics(modes, 1)[0]) <= result.error <= 1e-6


def test_a_lattice_matches_kac_ward():
    couplings = square_couplings(24)
    result = estimate_partition_function(IsingModel(576, couplings), 1)
    assert result.log_z == pytest.approx(kac_ward(24, couplings, 1), abs=1e-7)
    with pytest.raises(OverflowError, match="log_z"):
        float(result)


def test_a_frustrated_model_at_beta_1000():
    couplings = square_couplings(4, draw=lambda rng: rng.choice([-1, 1]))
    spins = 1 - 2 * np.indices((2,) * 16).reshape(16, -1)
    energies = -sum(j * spins[a] * spins[b] for (a, b), j in couplings.items())
    assert energies.min() > -len(couplings)
    expected = -1000 * energies.min() + math.log((energies == energies.min()).sum())
    model = IsingModel(16, couplings)
    for form in (model, model.to_sparse_pauli_op()):
        assert contract(form, 1000).log_z == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("batch", range(4))
def test_the_error_covers_the_truth(batch):
    rng = np.random.default_rng(batch)
    for _ in range(55):
        hamiltonian, beta = random_operator(rng), rng.choice([0.05, 0.3, 1, 2, -1, 4])
        result = contract(hamiltonian, beta, rtol=(rtol := 10.0 ** -rng.integers(2, 9)))
        assert abs(result.log_z - exact_log_z(hamiltonian, beta)) <= result.error + 1e-13
        assert result.converged
        assert result.error <= rtol


@pytest.mark.parametrize("beta", [1, 1000, -1000])
def test_frustrated_commuting_terms_are_exact_in_one_step(beta):
    labels = ["XXXXI", "ZZZZI", "YYYYI", "XXIII", "IIXXI", "ZZIIZ", "YYIIZ"]
    hamiltonian = SparsePauliOp(labels, [1, 1, 1.5, -1, 0.5, -1, -1])
    result = contract(hamiltonian, beta)
    assert result.log_z == pytest.approx(exact_log_z(hamiltonian, beta), abs=1e-9)
    assert result.trotter_steps == (1,)


def test_a_product_whose_terms_cancel_is_refused():
    hamiltonian = SparsePauliOp(["XXXXI", "ZZZZI", "YYYYI", "IIIXX"], [1, 1, 1, 1e-30])
    with pytest.raises(CounterError, match="cancel"):
        contract(hamiltonian, 100, trotter_steps=1)


def test_a_string_on_200_qubits():
    strings = SparsePauliOp(["XY" * 100, "I" * 199 + "Z"], [0.6, 0.8])  # they anticommute
    expected = 200 * math.log(2) + math.log(math.cosh(1))
    assert contract(strings, 1).log_z == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", ["auto", "contract", "dense"])
def test_every_form_of_hamiltonian(method):
    def log_z(hamiltonian, beta=0.9):
        return estimate_partition_function(hamiltonian, beta, method=method).log_z

    untidy = SparsePauliOp(["IXZ", "III", "IXZ", "IYI", "IZZ"], [1, 2, -0.3, 0.5, 0])
    assert log_z(untidy) == pytest.approx(exact_log_z(untidy, 0.9), abs=1e-6)
    assert log_z(untidy, 0) == pytest.approx(math.log(8), abs=1e-14)
    assert log_z([("XI", 0.5), ("XI", 0.5)]) == log_z("XI")
    assert log_z("XI") == pytest.approx(math.log(4 * math.cosh(0.9)))
    assert log_z(SparsePauliOp("II", 2)) == pytest.approx(math.log(4) - 1.8)
    assert log_z(SparseObservable("+")) == pytest.approx(math.log(1 + math.exp(-0.9)))
    assert log_z(IsingModel(0, {})) == 0
    tree = PottsModel(4, [(1, 0), (1, 2)], q=3)
    assert log_z(tree) == pytest.approx(math.log(9 * (math.exp(0.9) + 2) ** 2))


def test_auto_takes_each_independent_part_its_own_way():
    chain, modes = disordered_ising_chain(40)
    cluster = 20 * random_operator(np.random.default_rng(5), 5)
    terms = chain.to_sparse_list() + [
        (letters, [qubit + offset for qubit in on], c)
        for offset in (40, 45)
        for letters, on, c in cluster.to_sparse_list()
    ]
    result = estimate_partition_function(SparsePauliOp.from_sparse_list(terms, 52), 1)
    expected = fermion_thermodynamics(modes, 1)[0] + 2 * exact_log_z(cluster, 1) + math.log(4)
    assert result.log_z == pytest.approx(expected, abs=1e-6)
    assert max(result.trotter_steps) < 15


def test_auto_diagonalises_what_is_cold_and_small():
    result = estimate_partition_function(heisenberg(8), 50)
    assert (result.method, result.trotter_steps) == ("dense", ())
    assert result.log_z == pytest.approx(exact_log_z(heisenberg(8), 50), abs=1e-9)


def test_auto_samples_when_nothing_else_fits():
    rng = np.random.default_rng(0)
    labels = ["".join(rng.choice(list("IXYZ"), 10)) for _ in range(200)]
    hamiltonian = SparsePauliOp(labels, rng.normal(size=200) / 14)
    limits = TensorCounter(memory_limit=1 << 20, time_limit=30)
    with pytest.warns(ConvergenceWarning, match="stochastic"):
        result = estimate_partition_function(hamiltonian, 1, method="cheapest", counter=limits)
    assert result.method == "stochastic"
    assert abs(result.log_z - exact_log_z(hamiltonian, 1)) < 3 * result.error < 0.1


def test_limits_give_the_best_estimate_and_a_warning():
    (hamiltonian, modes), beta = disordered_ising_chain(40), 6
    with pytest.raises(TooExpensiveError, match="proven bounds"):
        contract(hamiltonian, 200, counter=TensorCounter(time_limit=3))
    with pytest.warns(ConvergenceWarning, match="Trotter steps"):
        result = contract(hamiltonian, beta, rtol=1e-9, counter=TensorCounter(time_limit=3))
    assert not result.converged
    assert "not converged" in str(result)
    assert abs(result.log_z - np.logaddexp(beta * modes, -beta * modes).sum()) <= result.error


def test_an_rtol_below_rounding_is_not_claimed():
    with pytest.warns(ConvergenceWarning, match="Rounding"):
        result = contract(transverse_ising(4), 1, rtol=1e-17)
    assert abs(result.log_z - exact_log_z(transverse_ising(4), 1)) <= result.error < 1e-9


def test_tables_over_the_memory_limit_are_sliced():
    counter = TensorCounter(memory_limit=1_000_000)
    result = contract(PottsModel(3, [(0, 1), (1, 2)], q=300), np.float32(1), counter=counter)
    assert result.z == pytest.approx(300 * (math.e + 299) ** 2)


def test_a_long_projector_is_refused():
    with pytest.raises(TooExpensiveError, match="30 projectors"):
        contract(SparseObservable("0" * 30), 1)


def test_a_job_over_the_limits_is_refused_with_its_cost():
    complete = IsingModel(70, dict.fromkeys(itertools.combinations(range(70), 2), 1.0))
    with pytest.raises(TooExpensiveError, match=r"width \d+.*memory, about .* s.*limits are 1 s"):
        contract(complete, 1, counter=TensorCounter(time_limit=1))
    with pytest.raises(TooExpensiveError, match="Diagonalising"):
        estimate_partition_function(transverse_ising(30), 1, method="dense")


@pytest.mark.parametrize(
    "hamiltonian, options, message",
    [
        (SparsePauliOp("XY", 1j), {}, "not Hermitian.*Y0 X1"),
        (SparsePauliOp("Z", np.nan), {}, "finite"),
        (SparsePauliOp(["Z"], np.array([Parameter("a")], object)), {}, "unbound"),
        (object(), {}, "SparsePauliOp"),
        ("Z", {"beta": math.inf}, "beta"),
        ("Z", {"beta": 1j}, "beta"),
        ("Z", {"beta": [1, 2]}, "thermodynamics"),
        ("Z", {"beta": 1e20}, "too large"),
        ("Z", {"beta": 1e299}, "at most"),
        (SparsePauliOp(["Z", "Z"], [1e308, 1e308]), {}, "unit of energy"),
        ("Z", {"rtol": 0}, "rtol"),
        ("Z", {"trotter_steps": 0}, "trotter_steps"),
        ("Z", {"trotter_steps": 1.5}, "trotter_steps"),
        ("Z", {"method": "exact"}, "method must be"),
        ("Z", {"method": "dense", "trotter_steps": 2}, "contract"),
        ("Z", {"method": "dense", "counter": "ganak"}, "contract"),
        ("Z", {"counter": "abacus"}, "Unknown counter"),
        ("Z", {"seed": -1}, "seed"),
        (PottsModel(2, [(0, 1)], 3), {"method": "stochastic"}, "qubit Hamiltonian"),
    ],
)
def test_bad_input(hamiltonian, options, message):
    with pytest.raises(InvalidInputError, match=message):
        estimate_partition_function(hamiltonian, **{"beta": 1} | options)
