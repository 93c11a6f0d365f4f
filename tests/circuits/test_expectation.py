import math

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap

from qiskit_wmc import InvalidInputError, TensorCounter, expectation_value, probability
from qiskit_wmc.circuits.routes.light_cones import LightCones
from tests.circuits.samples import (
    OutsideCounter,
    brickwork,
    commuting_circuit,
    cubic_edges,
    cut_operator,
    qaoa,
    qaoa_closed_form,
)
from tests.solver.forcing import allow_only


@pytest.fixture(params=["cones", "state first"])
def route(request, monkeypatch):
    if request.param == "cones":
        allow_only(monkeypatch, LightCones)


@pytest.mark.usefixtures("route")
def test_random_circuits_and_observables():
    rng = np.random.default_rng(0)
    for seed in range(40):
        circuit = random_circuit(5, 3, seed=seed)
        if seed % 4:
            circuit = brickwork(5, 1, seed).compose(commuting_circuit(rng))
        words = ["".join(rng.choice(list("I" * 14 + "XYZXYZ01+-rl"), 5)) for _ in range(5)]
        observable = SparseObservable.from_list([(w, complex(*rng.normal(size=2))) for w in words])
        state = Statevector(circuit)
        expected = state.expectation_value(SparsePauliOp.from_sparse_observable(observable))
        assert expectation_value(circuit, observable) == pytest.approx(expected, abs=1e-11)
        qubits = rng.permutation(5)[: 1 + seed % 5].tolist()
        found = probability(circuit, 1, qubits=qubits)
        assert found == pytest.approx(state.probabilities(qubits)[1], abs=1e-12)


def test_qaoa_matches_its_closed_form_whatever_its_gates():
    edges = cubic_edges(200)
    circuit, expected = qaoa(200, edges, [0.3], [0.5]), qaoa_closed_form(200, edges, 0.3, 0.5)
    for each in (circuit, circuit.decompose("rzz")):
        assert expectation_value(each, cut_operator(200, edges)) == pytest.approx(expected, 1e-11)


def test_qaoa_of_depth_two_on_a_thousand_qubits():
    # A hundred copies of a small graph, so that the state of one copy is the oracle.
    small, angles = cubic_edges(10), ([0.3, 0.6], [0.5, 0.2])
    edges = [(100 * a + copy, 100 * b + copy) for a, b in small for copy in range(100)]
    one = Statevector(qaoa(10, small, *angles)).expectation_value(cut_operator(10, small))
    energy = expectation_value(qaoa(1000, edges, *angles), cut_operator(1000, edges))
    assert energy == pytest.approx(100 * one, 1e-11)


def test_cost_follows_the_cone():
    circuit = QuantumCircuit(41)
    circuit.ry(0.4, 40)
    circuit.compose(brickwork(40, 60), range(40), inplace=True)
    circuit.cz(39, 40)
    counter = TensorCounter(memory_limit=10**6)
    found = probability(circuit, "1", qubits=[circuit.qubits[40]], counter=counter)
    assert found == pytest.approx(math.sin(0.2) ** 2)


def test_a_small_circuit_on_a_large_device():
    circuit, observable = random_circuit(5, 5, seed=3), SparsePauliOp(["XZIYI", "IIZZI"], [1, 2])
    routed = transpile(
        circuit,
        coupling_map=CouplingMap.from_grid(12, 13),
        basis_gates=["cz", "rz", "sx"],
        optimization_level=1,
        seed_transpiler=1,
    )
    found = expectation_value(routed, observable.apply_layout(routed.layout))
    assert found == pytest.approx(Statevector(circuit).expectation_value(observable))


def test_forms_and_sizes_of_observables():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    assert expectation_value(circuit, SparsePauliOp("ZZ", 0)) == 0
    assert expectation_value(circuit, SparseObservable.zero(2)) == 0
    tiny = expectation_value(circuit, SparsePauliOp(["IZ", "II"], [1e-12, 3e-12]))
    assert type(tiny) is float
    assert tiny == pytest.approx(2e-12, rel=1e-12, abs=0)
    assert expectation_value(circuit, "-IZ") == 1
    assert expectation_value(circuit, "-Z") == -0.5
    assert expectation_value(circuit, {"01": 2, "ZI": 1j}) == 2 + 1j


@pytest.mark.usefixtures("route")
def test_probabilities_too_small_for_a_float():
    circuit = QuantumCircuit(2)
    circuit.rx(1e-200, [0, 1])
    for qubits in ([0], None):
        with pytest.raises(FloatingPointError):
            probability(circuit, 1, qubits=qubits)
    assert expectation_value(circuit, {"I1": 1, "IZ": 1}) == pytest.approx(1)


def test_another_counter():
    circuit, observable = brickwork(3, 2), SparsePauliOp(["XZI", "IIY"])
    found = expectation_value(circuit, observable, counter=OutsideCounter())
    assert found == pytest.approx(Statevector(circuit).expectation_value(observable))


def test_bad_input():
    circuit = QuantumCircuit(2)
    for observable, message in [
        ("Z", "apply_layout"),
        ("ZQ", "Cannot read"),
        (None, "Cannot read"),
        ({"ZZ": math.nan}, "finite"),
        (SparsePauliOp(["ZZ"], np.array([Parameter("a")])), "unbound"),
    ]:
        with pytest.raises(InvalidInputError, match=message):
            expectation_value(circuit, observable)
    for qubits, message in [([0, 0], "once"), ([2], "no qubit 2"), (0, "a list")]:
        with pytest.raises(InvalidInputError, match=message):
            probability(circuit, 0, qubits=qubits)
