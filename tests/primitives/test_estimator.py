import copy

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.circuit import library as lib
from qiskit.primitives import BaseEstimatorV2, StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import InvalidInputError, UnsupportedInstructionError, WMCEstimator
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.primitives import requests
from tests.circuits.samples import (
    OutsideCounter,
    cubic_edges,
    cut_operator,
    qaoa,
    qaoa_closed_form,
)
from tests.qiskit_versions import EVOLVED_TERMS

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")


def ansatz():
    a, b = Parameter("a"), Parameter("b")
    circuit = QuantumCircuit(4, global_phase=a, metadata={"name": "trial"})
    circuit.h([0, 1, 2])
    circuit.rx(a, 3)
    circuit.u(b, a, 0, 0)
    circuit.crx(a + b, 0, 1)
    circuit.mcp(b, [0, 1, 2], 3)
    circuit.append(lib.PauliEvolutionGate(SparsePauliOp(EVOLVED_TERMS), a), [1, 2])
    circuit.append(lib.PauliEvolutionGate(SparsePauliOp("XYZY"), b), range(4))
    circuit.ry(2 * a, 2)
    return circuit


ANGLES = np.array([[0, 0], [np.pi, 0], [0.3, np.pi], [np.pi / 2, -0.7], [1.1, 2.2]])
OBSERVABLES = ["ZIII", SparsePauliOp(["XXIY", "IIZZ"], [0.5, 2]), {"IYII": 2.0, "IIII": 1}]


@pytest.mark.parametrize("counter", [None, OutsideCounter()])
def test_agrees_with_the_statevector_estimator(counter):
    circuit = ansatz()
    pubs = [
        (circuit, OBSERVABLES, ANGLES[:3]),
        (circuit, "ZZZZ", {"b": 0.1, "a": 0.2}),
        (circuit.assign_parameters([1, 2]), OBSERVABLES),
        (circuit, [[each] for each in OBSERVABLES], ANGLES),
        (circuit, "XIII", ANGLES[:4].reshape(2, 1, 2, 2)),
    ][: 2 if counter else None]
    estimator = WMCEstimator(counter=counter)
    assert isinstance(estimator, BaseEstimatorV2)
    found, expected = estimator.run(pubs).result(), StatevectorEstimator().run(pubs).result()
    assert found.metadata == expected.metadata
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours.data.evs, theirs.data.evs, atol=1e-11, strict=True)
        np.testing.assert_array_equal(ours.data.stds, theirs.data.stds, strict=True)
        method = "light cones" if counter else ours.metadata["method"]
        own = {"error_bound": 0, "error_kind": "rounding", "method": method}
        assert ours.metadata == theirs.metadata | own


def test_a_sweep_and_later_runs_plan_once(monkeypatch):
    made, prepare = [], Evaluator.prepare
    monkeypatch.setattr(Evaluator, "prepare", lambda *a: made.append(1) or prepare(*a))
    ladder = [(2 * i + side, (2 * i + 2 + side) % 40) for i in range(20) for side in (0, 1)]
    edges = ladder + [(2 * i, 2 * i + 1) for i in range(20)]
    circuit = qaoa(40, edges, [Parameter("a")], [Parameter("b")])
    estimator = WMCEstimator()
    for angles in (ANGLES[:1], ANGLES, ANGLES[3:4]):
        [result] = estimator.run([(circuit, cut_operator(40, edges), angles)]).result()
        expected = [qaoa_closed_form(40, edges, *pair) for pair in angles]
        np.testing.assert_allclose(result.data.evs, expected, atol=1e-10)
    assert len(made) == 1
    [again] = copy.deepcopy(estimator).run([(circuit, cut_operator(40, edges), angles)]).result()
    np.testing.assert_allclose(again.data.evs, expected, atol=1e-10)


def test_a_sweep_reads_its_circuit_once(monkeypatch):
    reads, read = [], requests.read_program
    monkeypatch.setattr(requests, "read_program", lambda *a, **k: reads.append(1) or read(*a, **k))
    WMCEstimator().run([(ansatz(), "ZZZZ", ANGLES)]).result()
    assert len(reads) == 1


def test_gates_that_have_a_meaning_only_once_bound():
    circuit = ansatz()
    circuit.append(lib.HamiltonianGate(np.array([[1, 2], [2, 0]]), circuit.parameters[0]), [3])
    pubs = [(circuit, [[each] for each in OBSERVABLES], ANGLES)]
    [found], [expected] = (e.run(pubs).result() for e in (WMCEstimator(), StatevectorEstimator()))
    np.testing.assert_allclose(found.data.evs, expected.data.evs, atol=1e-11)


def test_a_library_ansatz_too_wide_for_its_state():
    edges = cubic_edges(40)
    cost = cut_operator(40, edges)
    [result] = WMCEstimator().run([(lib.qaoa_ansatz(cost), cost, [0.5, 0.3])]).result()
    assert result.data.evs == pytest.approx(qaoa_closed_form(40, edges, 0.3, 0.5))


def test_projectors_and_tiny_or_zero_observables():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    observables = ["0+", "1-", "0r", SparsePauliOp("ZX", 1e-12), SparsePauliOp("ZX", 0)]
    [result] = WMCEstimator().run([(circuit, observables)]).result()
    assert result.data.evs[[0, 1, 2, 4]] == pytest.approx([1, 0, 0.5, 0])
    assert result.data.evs[3] == pytest.approx(1e-12, rel=1e-12, abs=0)


def test_precision_is_recorded_and_adds_no_noise():
    pubs = [(QuantumCircuit(1), "Z"), (QuantumCircuit(1), "Z", None, 0.3)]
    for precision, recorded in ((None, 0.1), (0.2, 0.2)):
        results = WMCEstimator(default_precision=0.1).run(pubs, precision=precision).result()
        assert [each.metadata["target_precision"] for each in results] == [recorded, 0.3]
        assert [each.data.evs for each in results] == [1, 1]


def test_bad_pubs():
    for pub, message in [
        ((QuantumCircuit(1), "ZZ"), "number of qubits"),
        ((QuantumCircuit(1), SparsePauliOp("Z", 1j)), "Hermitian"),
        ((ansatz(), "ZZZZ"), "number of values"),
        (("circuit", "Z"), "QuantumCircuit"),
    ]:
        with pytest.raises(InvalidInputError, match=f"pub 0.*{message}"):
            WMCEstimator().run([pub])
    opaque = QuantumCircuit(1)
    opaque.h(0)
    opaque.append(Gate("magic", 1, []), [0])
    with pytest.raises(UnsupportedInstructionError, match="instruction 1"):
        WMCEstimator().run([(opaque, "Z")]).result()


def test_the_circuits_width_tells_a_projector_from_a_sign():
    circuit = QuantumCircuit(3)
    circuit.x(0)
    [result] = WMCEstimator().run([(circuit, ["+IZ", {"-IZ": 4}, "-IIZ"])]).result()
    assert result.data.evs == pytest.approx([-0.5, -2, 1])


def test_observables_side_by_side_with_rows_or_across_them():
    circuit, angles = QuantumCircuit(1), np.arange(6.0).reshape(2, 3)
    circuit.rx(Parameter("a"), 0)
    pubs = [(circuit, each, angles[..., None]) for each in (["Z", "Y", "I"], [[["Z"]], [["Y"]]])]
    beside, across = (each.data.evs for each in WMCEstimator().run(pubs).result())
    assert beside == pytest.approx(np.c_[np.cos(angles[:, 0]), -np.sin(angles[:, 1]), [1, 1]])
    assert across == pytest.approx(np.array([np.cos(angles), -np.sin(angles)]))
