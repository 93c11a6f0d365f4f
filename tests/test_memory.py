"""The limit on memory covers lowering, simplifying and planning, as well as the tensors."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, random_pauli_list

from qiskit_wmc import WCNF, TensorCounter, boltzmann_operator, count, dirac
from qiskit_wmc.circuits.program import Gate
from qiskit_wmc.circuits.routes.mps.unitaries import local_tensors
from qiskit_wmc.errors import TooExpensiveError
from tests.backend.networks import Planned, lattice, transfer_value
from tn_backend.network import Factor, Network
from tn_backend.numbers import Table
from tn_backend.planning import slicing
from tn_backend.planning.orders import sweep
from tn_backend.planning.plan import Structure, from_order
from tn_backend.runtime import Budget, bookkeeping
from tn_backend.simplify.clifford import GaussSum, eliminate_clifford, layouts
from tn_backend.simplify.rules import simplify
from tn_backend.states.mps.canonical import LocalUnitary
from tn_backend.wcnf import preprocessing


@pytest.fixture
def peak():
    """Give the most memory that has been allocated so far in the test."""
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()


def random_strings():
    hamiltonian = SparsePauliOp(random_pauli_list(40, 500, seed=1, phase=False))
    return dirac.trace(boltzmann_operator(hamiltonian, 1.0, trotter_steps=1))


@pytest.mark.parametrize(
    "limit, work", [(5 << 20, "A network of"), (30 << 20, "Simplifying"), (60 << 20, "Planning")]
)
def test_each_stage_refuses_what_it_has_no_room_for(monkeypatch, limit, work):
    monkeypatch.setattr(bookkeeping, "SURELY_FREE", 0)
    with pytest.raises(TooExpensiveError, match=f"{work}.* factors takes about .* MiB"):
        count(random_strings(), counter=TensorCounter(memory_limit=limit))


def test_a_backward_pass_counts_its_further_steps(monkeypatch):
    monkeypatch.setattr(bookkeeping, "SURELY_FREE", 0)
    plain = lattice(100, 3)
    probes = [Factor((site,), Table(np.ones(2)), site) for site in range(300)]
    network = Network(plain.sizes, [*plain.factors, *probes])
    counter = TensorCounter(memory_limit=2_200_000)
    monkeypatch.setattr("tn_backend.simplify.rules._BYTES_BETWEEN_LOOKS", 0)
    planned = Planned(network, counter)
    assert planned.count().log_abs == pytest.approx(transfer_value(plain, 100, 3))
    with pytest.raises(TooExpensiveError, match="A schedule of"):
        planned.log_gradients(range(300))


def test_a_gate_across_a_long_chain_has_no_tensor_for_each_site_that_it_crosses():
    cx = Gate(np.array([[0, 1], [1, 0]], complex), (1,))
    unitary = LocalUnitary(0, 1000, local_tensors(cx, (0, 1000)))
    for each in (unitary, unitary.adjoint(), unitary.mirrored(1001)):
        assert (len(each.tensors), len(set(map(id, each.tensors)))) == (1001, 3)


def test_a_long_clause_is_not_copied_for_each_of_its_variables(monkeypatch):
    sizes, decide = [], preprocessing._is_contradiction
    monkeypatch.setattr(
        preprocessing, "_is_contradiction", lambda c: sizes.append(sum(map(len, c))) or decide(c)
    )
    formula = WCNF(80, [range(1, 81), *([-n, -n - 1] for n in range(1, 80))])
    assert int(count(formula)) == 61305790721611591 - 1  # a Fibonacci number, less all false
    assert 0 < sum(sizes) < 5 * 80


def test_a_form_that_has_become_dense_is_given_up_early(monkeypatch):
    # Summing out the middle of a star, with an S gate on it, joins every pair of the others.
    t, cz = Table(np.array([1, 1j**0.5])), Table(np.array([[1.0, 1.0], [1.0, -1.0]]))
    factors = [Factor((0,), Table(np.array([1, 1j])))]
    for leaf in range(1, 2500):
        factors += [Factor((leaf,), t), *[Factor((0, leaf), cz)] * (leaf < 1600)]
    monkeypatch.setattr(GaussSum, "reduce", None)
    assert eliminate_clifford(Network([2] * 2500, factors), Budget()) is None


def test_laying_out_a_dense_form_does_not_list_its_edges(peak):
    total = GaussSum()
    for _ in range(1000):
        total.form.add_variable()
    total.form.add_phase(total.form.variables, 1)
    assert layouts._Trellis(total, 0)._by_component(Budget()) == []
    assert peak() < 2 << 20


def test_the_bytes_for_each_factor_are_enough(peak):
    network = lattice(100, 6)
    cost = Planned(network, TensorCounter(executor="numpy")).cost  # this also imports
    tracemalloc.clear_traces()
    simplify(network, Budget())
    assert peak() < bookkeeping.SIMPLIFYING_BYTES * len(network.factors)
    assert Planned(network, TensorCounter(executor="numpy")).cost.width <= 2 * cost.width
    assert peak() < bookkeeping.PLANNING_BYTES * len(network.factors)


def test_the_tables_that_the_simplifier_makes_count_too(monkeypatch, peak):
    monkeypatch.setattr(bookkeeping, "SURELY_FREE", 0)
    rng = np.random.default_rng(0)
    shared, factors = Table(rng.uniform(1, 2, (16, 16, 16))), []
    for n in range(0, 3000, 3):
        factors += [Factor((n, n + 1, n + 2), shared), Factor((n,), Table(rng.uniform(1, 2, 16)))]
    network = Network([16] * 3000, factors[::-1], tuple(range(3000)))
    with pytest.raises(TooExpensiveError, match="Simplifying"):
        simplify(network, Budget(memory_limit=12 << 20))
    assert peak() < 12 << 20


def test_slicing_a_long_network_keeps_no_tree_for_each_variable(peak):
    network = lattice(60, 8)
    structure = Structure([factor.variables for factor in network.factors], network.sizes)
    plan = from_order(structure, sweep(structure))
    assert len(slicing._as_it_is(plan, 2 ** (plan.width - 2), 1, Budget()).sliced) > 20
    assert peak() < bookkeeping.PLANNING_BYTES * len(network.factors)


# Native planners allocate where tracemalloc does not look.
RANDOM_3_SAT = """
import numpy as np
from tn_backend import WCNF, TensorCounter, TooExpensiveError, count
rng = np.random.default_rng(0)
clauses = [(rng.choice(500, 3, False) + 1) * rng.choice([-1, 1], 3) for _ in range(1500)]
formula = WCNF(500, [clause.tolist() for clause in clauses])
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) << 10
before = peak()
try:
    count(formula, counter=TensorCounter(memory_limit=64 << 20, time_limit=1e5))
except TooExpensiveError as error:
    print(peak() - before, error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_planning_random_3_sat_stays_within_the_limit():
    printed = subprocess.check_output([sys.executable, "-c", RANDOM_3_SAT], text=True)
    grown, message = printed.split(maxsplit=1)
    assert int(grown) < 64 << 20
    assert "too expensive: width" in message
