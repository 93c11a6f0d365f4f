"""Averages and probabilities in dynamic circuits, and with channels in the circuit."""

import itertools
import math

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Instruction, Parameter, library
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import Kraus, Pauli, SparsePauliOp

from qiskit_wmc import (
    InvalidInputError,
    UnsupportedInstructionError,
    WMCEstimator,
    WMCSampler,
    amplitude,
    expectation_value,
    probability,
)
from qiskit_wmc.circuits.dynamic import experiment
from qiskit_wmc.circuits.routes.light_cones import LightCones
from qiskit_wmc.circuits.sampling.exhaustive import BranchSum
from tests.circuits.experiments import SEEDS, distribution, final_states, random_experiment
from tests.readers.certain_outcome import value_of
from tests.solver.forcing import allow_only

OBSERVABLE = SparsePauliOp(["XYZI", "IZIX", "IIYI", "ZZZZ", "IIII"], [1, -0.5, 2, 0.3, 0.1])
DAMPING = Kraus([np.diag([1, 0.8]), np.diag([0.6], 1)])


@pytest.mark.parametrize("kind", ["branches", "network", "noisy", "noisy and dynamic"])
@pytest.mark.parametrize("seed", range(SEEDS))
def test_against_density_matrices(kind, seed, monkeypatch):
    allow_only(monkeypatch, LightCones if kind == "network" else BranchSum)
    monkeypatch.setattr(BranchSum, "applies", lambda _: True)
    circuit = random_experiment(seed, kind != "noisy", "noisy" in kind, length=9)
    circuit.rx(0.3, range(4))
    state = sum(final_states(circuit).values())
    for observable in (OBSERVABLE, OBSERVABLE[0]):
        expected = np.trace(state @ observable.to_matrix()).real
        assert expectation_value(circuit, observable) == pytest.approx(expected, abs=1e-11)
    diagonal = state.diagonal().real.reshape(2, 2, 2, 2)
    assert probability(circuit, "10", qubits=[3, 0]) == pytest.approx(diagonal[0, :, :, 1].sum())
    circuit.measure(2, 0)
    truth = distribution(circuit)
    assert probability(circuit, "011", clbits=range(3)) == pytest.approx(truth[3], abs=1e-11)
    assert probability(circuit, 1, clbits=[circuit.clbits[1]]) == pytest.approx(
        truth[[2, 3, 6, 7]].sum()
    )


def teleportation(hops):
    circuit = QuantumCircuit(2 * hops + 1, 2 * hops)
    circuit.u(0.7, 0.4, 0, 0)
    for source in range(0, 2 * hops, 2):
        circuit.h(source + 1)
        circuit.cx([source + 1, source], [source + 2, source + 1])
        circuit.h(source)
        circuit.measure([source, source + 1], [source, source + 1])
        for clbit, correction in ((source + 1, circuit.x), (source, circuit.z)):
            with circuit.if_test((circuit.clbits[clbit], 1)):
                correction(source + 2)
    return circuit


def test_teleportation_along_101_qubits():
    circuit = teleportation(50)
    bloch = [math.sin(0.7) * math.cos(0.4), math.sin(0.7) * math.sin(0.4), math.cos(0.7)]
    result = WMCEstimator().run([(circuit, [each + "I" * 100 for each in "XYZ"])]).result()
    assert result[0].data.evs == pytest.approx(bloch, abs=1e-12)
    circuit.append(DAMPING, [100])
    assert expectation_value(circuit, "X" + "I" * 100) == pytest.approx(0.8 * bloch[0], abs=1e-12)


def test_a_noisy_word_on_100_qubits():
    circuit = QuantumCircuit(100)
    circuit.h(0)
    circuit.cx(range(99), range(1, 100))
    for qubit in range(100):
        circuit.append(DAMPING, [qubit])
    assert expectation_value(circuit, "X" * 100) == pytest.approx(0.8**100, rel=1e-9, abs=0)
    assert probability(circuit, 0) == pytest.approx(0.5)


def test_a_store_into_one_bit_of_a_variable():
    circuit = QuantumCircuit(2, 2)
    circuit.ry(1, 0)
    circuit.measure(0, 0)
    word = circuit.add_var("word", expr.lift(4, types.Uint(3)))
    circuit.store(expr.index(word, expr.cast(circuit.cregs[0], types.Uint(2))), True)
    with circuit.if_test(expr.equal(word, 6)):
        circuit.x(1)
    assert expectation_value(circuit, "ZI") == pytest.approx(math.cos(1))


def test_only_a_measurement_that_nothing_follows_is_dropped():
    circuit = QuantumCircuit(3, 3)
    circuit.h([0, 1, 2])
    circuit.measure([0, 1, 2], [0, 1, 2])
    circuit.z(1)
    with circuit.if_test((circuit.clbits[2], 1)):
        circuit.z(1)
    values = [expectation_value(circuit, label) for label in ("IIX", "IXI", "XII")]
    assert values == pytest.approx([1, 0, 0])
    with pytest.raises(UnsupportedInstructionError, match="dynamic"):
        amplitude(circuit, 0)


def test_the_estimator_sweeps_parameters_inside_blocks():
    circuit, angle = QuantumCircuit(2, 1), Parameter("t")
    circuit.ry(angle, 0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.rx(2 * angle, 1)
    angles = np.array([0.3, 1.1, 2.0])
    evs = WMCEstimator().run([(circuit, [["ZI"], ["IZ"]], angles[:, None])]).result()[0].data.evs
    first = np.cos(angles / 2) ** 2 + np.sin(angles / 2) ** 2 * np.cos(2 * angles)
    assert np.allclose(evs, [first, np.cos(angles)])


def repeat_until_one(angle):
    circuit = QuantumCircuit(2, 1)
    with circuit.while_loop((circuit.clbits[0], 0)):
        circuit.ry(angle, 0)
        circuit.x(1)
        circuit.measure(0, 0)
    return circuit


def test_a_while_loop_is_summed_or_refused_by_name():
    # The number of turns is odd with probability 1/2 + 1/8 + ... = 2/3.
    circuit = repeat_until_one(math.pi / 2)
    assert probability(circuit, "1", qubits=[1]) == pytest.approx(2 / 3, abs=1e-12)
    circuit.measure(1, 0)
    shots = WMCSampler(seed=0).run([circuit], shots=10_000).result()[0].data.c
    assert shots.array.mean() == pytest.approx(2 / 3, abs=0.02)
    slow = repeat_until_one(0.2)
    with pytest.raises(UnsupportedInstructionError, match=r"while_loop.*100 turns.*0\.37"):
        expectation_value(slow, "ZI")
    with pytest.raises(UnsupportedInstructionError, match=r"while_loop.*of 1024 shots"):
        WMCSampler(seed=0).run([slow]).result()


def test_the_cap_on_turns_can_be_raised(monkeypatch):
    monkeypatch.setattr(experiment, "MAX_WHILE_TURNS", 400)
    assert WMCSampler(seed=0).run([repeat_until_one(0.4)]).result()[0].data.c.get_counts() == {
        "1": 1024
    }


@pytest.mark.parametrize(
    "build",
    [
        expr.add, expr.sub, expr.mul, expr.bit_and, expr.bit_or, expr.bit_xor, expr.equal,
        expr.not_equal, expr.less, expr.less_equal, expr.greater, expr.greater_equal,
        expr.shift_left, expr.shift_right, expr.logic_and,
        lambda a, b: expr.div(a, 3), lambda a, b: expr.bit_not(a),
        lambda a, b: expr.index(a, expr.bit_and(b, 1)),
    ],
)  # fmt: skip
def test_every_operator_on_every_pair_of_values(build):
    a, b, out = (ClassicalRegister(3, name) for name in ("a", "b", "out"))
    circuit = QuantumCircuit(QuantumRegister(6), a, b, out)
    circuit.h(range(6))
    circuit.measure(range(6), range(6))
    node = build(a, b)
    kept = circuit.add_var("kept", expr.cast(node, types.Uint(3)))
    circuit.store(out, kept)
    data = WMCSampler(seed=0).run([circuit], shots=1000).result()[0].data
    triples = set(zip(*(data[name].array[:, 0].tolist() for name in ("a", "b", "out"))))
    assert triples == {
        (x, y, value_of(node, {bit: (x + 8 * y) >> k & 1 for k, bit in enumerate([*a, *b])}))
        for x, y in itertools.product(range(8), repeat=2)
    }


def test_resets_and_measurements_inside_instructions():
    inner = QuantumCircuit(2, 1)
    inner.initialize([0.6, 0.8], 0)
    inner.measure(0, 0)
    inner.cx(0, 1)
    circuit = QuantumCircuit(2, 2)
    circuit.h(1)
    circuit.append(inner.to_instruction(), [1, 0], [1])
    assert probability(circuit, "10", clbits=[0, 1]) == pytest.approx(0.64)
    assert expectation_value(circuit, SparsePauliOp(["XX", "ZZ"])) == pytest.approx(1)


@pytest.mark.skipif(not hasattr(library, "PauliProductMeasurement"), reason="needs a newer Qiskit")
def test_a_pauli_product_measurement():
    circuit = QuantumCircuit(3, 1)
    circuit.u(1, 2, 3, range(3))
    circuit.cx(0, 2)
    before = expectation_value(circuit, "YIX")
    circuit.append(library.PauliProductMeasurement(Pauli("-YIX")), range(3), [0])
    assert probability(circuit, 1, clbits=[0]) == pytest.approx((1 + before) / 2)
    assert expectation_value(circuit, "YIX") == pytest.approx(before)


def test_clbits_of_a_circuit_that_is_not_dynamic():
    circuit = QuantumCircuit(2, 3)
    circuit.ry(1, 1)
    circuit.measure([1, 1], [0, 2])
    found = [probability(circuit, outcome, clbits=range(3)) for outcome in ("101", "001", "010")]
    assert found == pytest.approx([math.sin(0.5) ** 2, 0, 0])
    with pytest.raises(InvalidInputError, match="qubits or clbits"):
        probability(circuit, 0, qubits=[0], clbits=[0])
    with pytest.raises(InvalidInputError, match="no clbit 3"):
        probability(circuit, 0, clbits=[3])


def test_a_channel_must_preserve_the_trace():
    circuit = QuantumCircuit(1)
    circuit.append(Instruction("kraus", 1, 0, [np.diag([1, 0.5])]), [0])
    with pytest.raises(InvalidInputError, match=r"instruction 0 \('kraus'\).*preserve the trace"):
        expectation_value(circuit, "Z")


def test_what_has_no_value_is_refused_with_its_place():
    circuit = QuantumCircuit(1, 1)
    with circuit.if_test(circuit.add_input("flag", types.Bool())):
        circuit.x(0)
    with pytest.raises(UnsupportedInstructionError, match=r"instruction 0.*input variable 'flag'"):
        expectation_value(circuit, "Z")
    circuit = teleportation(1)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.append(Instruction("magic", 1, 0, []), [2])
    with pytest.raises(
        UnsupportedInstructionError, match=r"within it, at.*'magic'.*\[2\]: it is opaque"
    ):
        expectation_value(circuit, "ZII")


def test_no_branch_is_too_unlikely_for_a_tolerance_of_zero():
    circuit = QuantumCircuit(2)
    circuit.h(1)
    circuit.reset(1)
    circuit.rx(1e-13, 0)
    assert probability(circuit, "01", atol=0) == pytest.approx(2.5e-27, rel=1e-12, abs=0)


def wide_evolution():
    terms = [(word, [q, q + 1], 1) for q in range(10) for word in ("XX", "ZI")]
    return library.PauliEvolutionGate(SparsePauliOp.from_sparse_list(terms, 11), 1.0)


def wrapped(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    return circuit.to_gate()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (wide_evolution, "exact exponential"),
        (lambda: wide_evolution().control(1), "exact exponential"),
        (lambda: wrapped(wide_evolution()), "exact exponential"),
        (lambda: library.UnitaryGate(np.ones((2, 2)), check_input=False), "not unitary"),
    ],
)
def test_a_refused_gate_is_not_replaced_by_its_definition(make, cause):
    gate = make()
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    with pytest.raises(UnsupportedInstructionError, match=cause):
        probability(circuit, 0)
    with pytest.raises(UnsupportedInstructionError, match=cause):
        WMCEstimator().run([(circuit, "Z" * gate.num_qubits)]).result()
    with pytest.raises(UnsupportedInstructionError, match=cause):
        WMCSampler().run([circuit.measure_all(inplace=False)]).result()


def test_a_definition_that_is_too_wide_is_refused_under_noise():
    noise = pytest.importorskip("qiskit_aer.noise")
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.1, 1), ["h"])
    instruction, circuit = Instruction("g", 1, 0, []), QuantumCircuit(1)
    instruction.definition = QuantumCircuit(2)
    instruction.definition.h(1)
    circuit.append(instruction, [0])
    with pytest.raises(InvalidInputError, match="its definition has 2"):
        probability(circuit, 0, noise_model=model)
