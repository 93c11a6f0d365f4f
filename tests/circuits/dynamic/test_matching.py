"""Which errors an instruction gets, and which circuits a noise model refuses."""

import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qpy, transpile
from qiskit.circuit import Duration, Instruction, Parameter, library
from qiskit.circuit.classical import expr
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    Pauli,
    SparsePauliOp,
    StabilizerState,
    random_clifford,
    random_density_matrix,
)

from qiskit_wmc import (
    InvalidInputError,
    UnsupportedInstructionError,
    WMCEstimator,
    WMCSampler,
    amplitude,
    expectation_value,
    probability,
)
from qiskit_wmc.readers import read_circuit
from tests.circuits.experiments import fits

noise = pytest.importorskip("qiskit_aer").noise
MEASURE, RESET = Instruction("measure_2", 1, 1, []), Instruction("reset_2", 1, 0, [])


def flip(chance):
    return noise.pauli_error([("X", chance), ("I", 1 - chance)])


def model(**errors):
    found = noise.NoiseModel()
    for name, error in errors.items():
        found.add_all_qubit_quantum_error(error, name)
    return found


def circuit_of(width, *steps, clbits=0):
    circuit = QuantumCircuit(width, clbits)
    for step in steps:
        circuit.append(*step)
    return circuit


def saved_and_loaded(circuit):
    qpy.dump(circuit, file := io.BytesIO())
    return qpy.load(io.BytesIO(file.getvalue()))[0]


@pytest.fixture(scope="module")
def device():
    backend = GenericBackendV2(3, coupling_map=[[0, 1], [1, 2]], seed=1)
    return noise.NoiseModel.from_backend(backend)


X, CX = library.XGate(), library.CXGate()


@pytest.mark.parametrize(
    ("steps", "errors", "observable", "expected"),
    [
        (
            [(X, [0]), (library.XXPlusYYGate(1), [0, 1])],
            {
                "x": noise.depolarizing_error(0.01, 1),
                "xx_plus_yy": noise.depolarizing_error(0.4, 2),
            },
            "ZZ",
            -0.594,
        ),
        (
            [(X, [1]), (library.Initialize("1"), [0])],
            {"x": flip(0.2), "reset": flip(0.2)},
            "I1",
            0.68,
        ),
        ([(X, [1]), (library.PauliGate("X"), [0])], {"x": flip(0.01), "X": flip(0.3)}, "I1", 0.7),
    ],
)
def test_errors_that_are_not_found_by_the_plain_name(steps, errors, observable, expected):
    value = expectation_value(circuit_of(2, *steps), observable, noise_model=model(**errors))
    assert value == pytest.approx(expected)


def test_a_label_does_not_hide_a_diagonal():
    gate = library.DiagonalGate([1, 1j])
    gate.label = "mine"
    errors = model(diagonal=flip(0.25))
    value = expectation_value(circuit_of(1, (gate, [0])), "Z", noise_model=errors)
    assert value == pytest.approx(0.5)


@pytest.mark.parametrize(
    "gate",
    [
        library.iSwapGate(),
        library.CSGate(),
        library.CHGate(),
        library.RCCXGate(),
        library.QFTGate(3),
        library.QFTGate(3).definition.to_gate(),
        library.PauliEvolutionGate(SparsePauliOp("XX")),
        library.SGate().control(1, annotated=True),
        random_clifford(2, seed=1),
    ],
    ids=lambda gate: gate.name,
)
def test_what_aer_needs_transpiled_is_refused_until_it_is(gate):
    circuit = circuit_of(3, (CX, [0, 1]), (gate, range(gate.num_qubits)))
    errors = model(cx=noise.depolarizing_error(0.2, 2))
    with pytest.raises(UnsupportedInstructionError, match=r"instruction 1 .* Transpile"):
        expectation_value(circuit, "IZZ", noise_model=errors)
    native = transpile(circuit, basis_gates=errors.basis_gates, optimization_level=0)
    assert abs(expectation_value(native, "IZZ", noise_model=errors)) < 0.8


def test_a_gate_that_aer_lacks_is_ideal_only_where_the_model_says_so():
    circuit = circuit_of(3, (X, [0]), (library.iSwapGate(), [0, 1]))
    circuit.measure_all()
    readout, declared, elsewhere = model(), noise.NoiseModel(["iswap"]), model(x=flip(0.1))
    readout.add_all_qubit_readout_error([[1, 0], [0.1, 0.9]])
    declared.add_all_qubit_quantum_error(flip(0.1), "x")
    for each in (readout, declared):
        assert probability(circuit, 1, clbits=[1], noise_model=each) == pytest.approx(0.9)
    elsewhere.add_quantum_error(noise.depolarizing_error(0.1, 2), "iswap", [1, 2])
    with pytest.raises(UnsupportedInstructionError, match="no error for it on these qubits"):
        probability(circuit, 1, clbits=[1], noise_model=elsewhere)


def test_a_custom_gate_is_read_only_if_transpiling_it_would_add_no_error():
    bell = circuit_of(2, (library.HGate(), [0]), (CX, [0, 1]))
    circuit, error = circuit_of(2, (bell.to_gate(), [0, 1])), noise.depolarizing_error(0.2, 2)
    assert expectation_value(circuit, "XX", noise_model=model(cx=error)) == pytest.approx(0.8)
    with pytest.raises(UnsupportedInstructionError, match=r"\('h'\).* part of a custom gate"):
        expectation_value(circuit, "XX", noise_model=model(cx=error, sx=flip(0.1)))


def test_each_circuit_that_escapes_every_error_is_refused(device):
    estimator = WMCEstimator(noise_model=device)
    for gate in (library.HGate(), library.TGate(), library.RYGate(1)):
        circuit = circuit_of(1, (gate, [0]))
        circuit.measure_all()  # its readout error is no part of an average
        with pytest.raises(UnsupportedInstructionError, match=f"No error .* {gate.name} outside"):
            estimator.run([(circuit, "Z")]).result()


def test_no_error_need_apply_in_the_basis_or_under_an_ideal_model(device):
    turned = circuit_of(1, (library.RZGate(1), [0]))
    assert expectation_value(turned, "Z", noise_model=device) == pytest.approx(1)
    swapped = circuit_of(2, (library.HGate(), [0]), (library.iSwapGate(), [0, 1]))
    assert expectation_value(swapped, "YI", noise_model=model()) == pytest.approx(1)


def test_an_error_that_aer_has_filed_under_no_name_is_refused():
    errors = noise.NoiseModel()
    errors.add_all_qubit_quantum_error(flip(0.1), X)
    with pytest.raises(InvalidInputError, match="an error with no name"):
        WMCSampler(noise_model=errors)


def waiting(length, unit=None, qubit=0):
    circuit = QuantumCircuit(qubit + 1)
    circuit.x(qubit)
    circuit.delay(length(circuit) if callable(length) else length, qubit, unit)
    return circuit


@pytest.mark.parametrize(
    ("length", "expected"),
    [
        (expr.mul(Duration.dt(700_000), 1.1), 0.3227),
        (expr.add(Duration.us(150), Duration.dt(16)), 0.3706),
        (expr.lift(Duration.us(150)), 0.3706),
        (expr.div(expr.sub(Duration.ms(1), Duration.ns(700_000)), 2), 0.3706),
        (expr.mul(Duration.us(50), expr.div(Duration.s(3), Duration.s(1))), 0.3706),
    ],
)
def test_a_delay_of_an_expression_relaxes_for_its_value(device, length, expected):
    assert probability(waiting(length), 1, noise_model=device) == pytest.approx(expected, abs=5e-5)


def test_delays_from_files_keep_their_length_or_are_refused(device):
    pytest.importorskip("openqasm3")

    def chance(text):
        return probability(read_circuit(io.StringIO(text)), 1, noise_model=device)

    program = "qubit q; stretch s; x q; delay[{}] q;".format
    assert chance(program("1.1*700000dt")) == pytest.approx(0.3227, abs=5e-5)
    assert chance(program("150us + 16dt")) == pytest.approx(0.3706, abs=5e-5)
    for text in (program("s"), program("durationof({x q;})"), qasm2.dumps(waiting(150, "us"))):
        with pytest.raises(UnsupportedInstructionError, match="not known"):
            chance(text)


def test_an_unknown_length_is_refused_only_where_the_noise_depends_on_it(device):
    stretched = waiting(lambda circuit: expr.add(circuit.add_stretch("s"), Duration.us(1)))
    boxed = QuantumCircuit(1)
    with boxed.box(duration=150, unit="us"):
        boxed.x(0)
    for circuit, chance in ((stretched, 0.74), (boxed, 0.9)):
        with pytest.raises(UnsupportedInstructionError, match="not known"):
            probability(circuit, 1, noise_model=device)
        errors = model(x=flip(0.1), delay=flip(0.2))
        assert probability(circuit, 1, noise_model=errors) == pytest.approx(chance)
        assert WMCEstimator().run([(circuit, "Z")]).result()[0].data.evs == pytest.approx(-1)


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        (waiting(expr.sub(Duration.us(1), Duration.us(2))), "not negative"),
        (waiting(expr.div(Duration.us(1), 0.0)), "division by zero"),
        (waiting(Parameter("t"), "us"), r"unbound parameters \(t\)"),
        (waiting(16, qubit=5), "cannot say what a delay of 16 dt does"),
    ],
)
def test_a_delay_that_has_no_meaning_is_refused(device, circuit, message):
    with pytest.raises((InvalidInputError, UnsupportedInstructionError), match=message):
        probability(circuit, 0, noise_model=device)


@pytest.mark.parametrize("rank", [1, 3, 8])
def test_aer_sets_a_density_matrix(rank):
    state, circuit = random_density_matrix(8, rank, seed=rank), QuantumCircuit(3)
    circuit.h(range(3))
    circuit.set_density_matrix(state)
    circuit.ch(0, 2)
    state = state.evolve(library.CHGate(), [0, 2])
    for each in (circuit, saved_and_loaded(circuit)):
        expected = state.expectation_value(Pauli("XYZ")).real
        assert expectation_value(each, "XYZ") == pytest.approx(expected, abs=1e-12)
    with pytest.raises(UnsupportedInstructionError, match="sets a density matrix"):
        amplitude(circuit, 0)
    circuit.measure_all()
    [result] = WMCSampler(seed=1).run([circuit], shots=4000).result()
    assert fits(result.data.meas.array[:, 0], state.probabilities())


def test_a_set_state_is_not_a_gate_and_has_no_errors():
    circuit = QuantumCircuit(1)
    circuit.set_density_matrix(np.diag([0.3, 0.7]))
    assert expectation_value(circuit, "Z") == pytest.approx(-0.4)
    circuit.x(0)
    errors = model(x=flip(0.25), reset=flip(0.1))
    assert expectation_value(circuit, "Z", noise_model=errors) == pytest.approx(0.2)


def test_aer_sets_a_stabilizer_state():
    state, circuit = StabilizerState(random_clifford(3, seed=2)), QuantumCircuit(3)
    circuit.ry(1, range(3))
    circuit.set_stabilizer(state)
    for label in state.clifford.to_labels(mode="S"):
        assert expectation_value(circuit, Pauli(label)) == pytest.approx(1)


def test_ibms_mid_circuit_instructions_measure_and_reset():
    turn, both = library.RYGate(1), Instruction("measure_reset", 1, 1, [])
    steps = [(turn, [0]), (MEASURE, [0], [0]), (RESET, [0]), (X, [0]), (both, [0], [1])]
    circuit = saved_and_loaded(circuit_of(1, *steps, (MEASURE, [0], [2]), clbits=3))
    assert probability(circuit, "011", clbits=range(3)) == pytest.approx(np.sin(0.5) ** 2)
    final = circuit_of(1, (RESET, [0]), (turn, [0]), (MEASURE, [0], [0]), clbits=1)
    assert amplitude(final, "1") == pytest.approx(np.sin(0.5))


def test_ibms_instructions_have_their_own_errors_or_else_the_ordinary_ones():
    circuit = circuit_of(1, (RESET, [0]), (MEASURE, [0], [0]), clbits=1)
    ordinary = {"reset": flip(0.1), "measure": flip(0.2)}
    for own, chance in (({}, 0.26), ({"reset_2": flip(0.3), "measure_2": flip(0.4)}, 0.46)):
        errors = model(**ordinary, **own)
        errors.add_all_qubit_readout_error([[1, 0], [0.5, 0.5]])
        assert probability(circuit, 1, clbits=[0], noise_model=errors) == pytest.approx(chance / 2)
