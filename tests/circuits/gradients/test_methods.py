"""Every method gives the gradient that differences on Qiskit's dense states give."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp, random_clifford
from qiskit.transpiler import CouplingMap

from qiskit_wmc import (
    TensorCounter,
    TooExpensiveError,
    WMCEstimatorGradient,
    expectation_and_gradient,
    expectation_value,
)
from qiskit_wmc.circuits.gradients.chains import ChainGradient
from qiskit_wmc.circuits.gradients.exact import ConeGradient, StateGradient
from qiskit_wmc.circuits.gradients.noisy import NoisyConeGradient, NoisyJointGradient
from qiskit_wmc.circuits.gradients.shifts import BranchShifts, CliffordShifts, GraphShifts
from tests.circuits.experiments import final_states
from tests.circuits.gradients.ansatzes import (
    by_differences,
    dense_average,
    random_ansatz,
    use_only,
)
from tests.circuits.samples import OutsideCounter, cubic_edges, cut_operator, qaoa, qaoa_closed_form
from tn_backend.states.dense import STATES

SEEDS = st.integers(0, 10**6)


def check(kinds, circuit, observable, values, expected=None, **options):
    """Each method runs at other values first, whose results must not linger in its plans."""
    value, gradient = expected or by_differences(circuit, observable, values)
    for kind in kinds:
        with pytest.MonkeyPatch.context() as patch:
            use_only(patch, kind)
            primitive = WMCEstimatorGradient(**options)
            job = primitive.run([circuit] * 2, [observable] * 2, [0 * values, values])
            result = job.result()
        assert result.metadata[1]["value"] == pytest.approx(value, abs=1e-9), kind
        np.testing.assert_allclose(result.gradients[1], gradient, atol=2e-7, err_msg=str(kind))


@settings(max_examples=12)
@given(SEEDS)
def test_unitary_circuits(seed):
    STATES.kernel("run_pass")
    problem = random_ansatz(seed, width=4 + seed % 2)
    expected = by_differences(*problem)
    check([StateGradient, ConeGradient, ChainGradient], *problem, expected)
    check([StateGradient], *problem, expected, counter=TensorCounter(executor="numpy"))


@settings(max_examples=5)
@given(SEEDS)
def test_noisy_circuits(seed):
    check([NoisyConeGradient, NoisyJointGradient], *random_ansatz(seed, length=8, noisy=True))


def test_dynamic_circuits():
    a, b, c = ParameterVector("t", 3)
    circuit = QuantumCircuit(3, 2)
    circuit.ry(a, 0)
    circuit.u(b, a, c, 1)
    circuit.cx(1, 2)
    circuit.measure(0, 0)
    with circuit.if_test((0, True)) as otherwise:
        circuit.rxx(b * c, 0, 1)
    with otherwise:
        circuit.cry(c, 2, 0)
    circuit.reset(2)
    circuit.rx(a, 2)
    observable, values = SparsePauliOp(["ZXZ", "YIZ", "IZI"], [1, 2, 3]), np.array([0.7, 1.1, 0.4])

    def average(bound, _):
        return np.trace(sum(final_states(bound).values()) @ observable.to_matrix()).real

    expected = by_differences(circuit, observable, values, average)
    kinds = [StateGradient, ConeGradient, ChainGradient, BranchShifts]
    check(kinds, circuit, observable, values, expected)


def test_mostly_clifford_circuits():
    circuit, angles = QuantumCircuit(4), ParameterVector("t", 2)
    for seed, name in enumerate(["rz", "crx", "rzz", "p"]):
        circuit.compose(random_clifford(4, seed).to_circuit(), inplace=True)
        getattr(circuit, name)(angles[seed % 2] * (1 + seed), *range(len(name) // 3 + 1))
    values = np.array([0.3, 0.8])
    state = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 1)))[0]
    observable = SparsePauliOp.from_operator(state @ state.T).expand(SparsePauliOp(["II", "ZX"]))
    expected = by_differences(circuit, observable, values)
    assert np.abs(expected[1]).min() > 1e-3
    check([CliffordShifts], circuit, observable, values, expected)


def test_graph_states():
    circuit, (a, b) = QuantumCircuit(4), ParameterVector("t", 2)
    circuit.ry(0.7, range(4))
    circuit.rzz(a, 0, 1)
    circuit.cry(a * b, 0, 2)
    circuit.rxx(b, 0, 3)
    check([GraphShifts], circuit, SparsePauliOp(["IIIX", "IZIY"]), np.array([0.4, 1.1]))


@pytest.mark.parametrize("kind", [StateGradient, ConeGradient, ChainGradient])
def test_the_gradient_is_right_where_the_value_is_zero(kind):
    """The two qubits are independent parts of one count, and one of them is exactly 0."""
    circuit = QuantumCircuit(2)
    circuit.ry(Parameter("a"), 0)
    circuit.ry(Parameter("b"), 1)
    check([kind], circuit, "ZX", np.array([0.0, 0.5]), (0.0, [np.cos(0.5), 0.0]))


def test_a_transpiled_circuit_has_the_gradient_of_its_source():
    source = qaoa(14, edges := cubic_edges(14), [Parameter("a")], [Parameter("b")])
    basis, device = ["rz", "sx", "x", "cz"], CouplingMap.from_grid(6, 6)
    circuit = transpile(source, basis_gates=basis, coupling_map=device, seed_transpiler=0)
    observable, values = cut_operator(14, edges).apply_layout(circuit.layout), np.array([0.4, 0.3])
    shifted = [
        [qaoa_closed_form(14, edges, *values + s * h) for s in (1, -1)] for h in np.eye(2) * 1e-6
    ]
    value, gradient = expectation_and_gradient(circuit, observable, values)
    assert value == pytest.approx(qaoa_closed_form(14, edges, *values))
    np.testing.assert_allclose(gradient, -np.diff(shifted)[:, 0] / 2e-6, atol=1e-7)


def test_truncation_is_counted(monkeypatch):
    circuit = efficient_su2(10, reps=5, entanglement="linear")
    observable = SparsePauliOp.from_sparse_list([("XX", [n, n + 1], 1) for n in range(9)], 10)
    arguments = [circuit], [observable], [np.random.default_rng(0).normal(size=120) / 8]
    use_only(monkeypatch, StateGradient)
    [exact] = WMCEstimatorGradient().run(*arguments).result().gradients
    use_only(monkeypatch, ChainGradient)
    result = WMCEstimatorGradient(atol=0.1).run(*arguments).result()
    [metadata], error = result.metadata, np.abs(result.gradients[0] - exact).max()
    assert metadata["error_kind"] == "bound"
    assert 1e-8 < error <= metadata["error_bound"] <= 0.1 * 9


def test_a_backward_pass_keeps_to_the_memory_limit(monkeypatch):
    edges = cubic_edges(12)
    circuit = qaoa(12, edges, ParameterVector("g", 2), ParameterVector("b", 2))
    arguments = circuit, cut_operator(12, edges[:1]), np.array([0.3, 0.5, 0.7, 0.2])
    expected, tight = expectation_and_gradient(*arguments), TensorCounter(memory_limit=40_000)
    check([ConeGradient], *arguments, expected, counter=tight)
    use_only(monkeypatch, StateGradient)
    with pytest.raises(TooExpensiveError, match="of 12 qubits"):
        expectation_and_gradient(*arguments, counter=tight)


def test_an_outside_counter_does_the_counting():
    circuit, counter = QuantumCircuit(2), OutsideCounter()
    circuit.ry(Parameter("a"), 0)
    circuit.crx(Parameter("b"), 0, 1)
    values, observable = np.array([0.7, 0.4]), SparsePauliOp(["ZI", "YZ"])
    value, gradient = expectation_and_gradient(circuit, observable, values, counter=counter)
    assert counter.calls >= 3
    assert value == pytest.approx(expectation_value(circuit.assign_parameters(values), observable))
    expected = by_differences(circuit, observable, values, dense_average)[1]
    np.testing.assert_allclose(gradient, expected, atol=1e-8)
