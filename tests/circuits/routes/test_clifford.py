"""Wide Clifford circuits through the public functions, against oracles that scale."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import Clifford, Pauli, SparsePauliOp, Statevector

import qiskit_wmc as wmc
from benchmarks.inputs import all_to_all
from qiskit_wmc import dirac
from qiskit_wmc.circuits.amplitude import amplitude_cost
from qiskit_wmc.circuits.clifford import measurement
from qiskit_wmc.circuits.program import read_program
from qiskit_wmc.circuits.routes import clifford, wiring
from qiskit_wmc.circuits.routes.jobs import AmplitudeJob, AverageJob
from qiskit_wmc.evaluation import Evaluator
from tests.circuits.clifford.samples import average, hidden_shift, mixed, random_words
from tests.solver.forcing import run_alone
from tn_backend.numbers import reduced_basis
from tn_backend.runtime import Budget, clock

LIMITED = wmc.TensorCounter(time_limit=60)


@pytest.fixture(scope="module")
def scrambler():
    return all_to_all(70, 20, seed=1)


def outcome_of(circuit):
    found = measurement(read_program(circuit, Budget()), range(circuit.num_qubits), Budget())
    [bits] = found.outcomes(np.zeros((1, 0)), np.random.default_rng(0)).tolist()
    return sum(bit << qubit for qubit, bit in enumerate(bits))


@settings(max_examples=25)
@given(st.integers(2, 6), st.integers(0, 10**6), st.sampled_from([0, 0.05, 0.3]))
def test_the_route_agrees_with_the_state_vector(width, seed, others):
    circuit, rng = mixed(width, 30, seed, others), np.random.default_rng(seed)
    program, state, evaluator = (
        read_program(circuit, Budget()),
        Statevector(circuit),
        Evaluator.start(),
    )
    indices, words = rng.permutation(2**width)[:3], list(set(random_words(width, 4, rng)))
    rows = (indices[:, None] >> np.arange(width) & 1).astype(np.uint8)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clifford, "_MOST_SHARE", 1)
        amplitudes = clifford.CliffordAmplitudes(AmplitudeJob(program, (0,) * width, rows)).run(
            evaluator
        )
        averages = clifford.CliffordAverages(AverageJob(program, words)).run(evaluator)
    assert amplitudes.value.to_array() == pytest.approx(state.data[indices], abs=1e-12)
    expected = [average(state, word) for word in words]
    assert averages.value.to_array()[0] == pytest.approx(expected, abs=1e-12)


def test_a_circuit_of_other_gates_is_not_examined(monkeypatch):
    circuit = QuantumCircuit(30)
    circuit.rx(0.3, range(30))
    circuit.cz(range(29), range(1, 30))
    monkeypatch.setattr(clifford, "Paths", None)
    monkeypatch.setattr(clifford, "Tableau", None)
    program, rows = read_program(circuit, Budget()), np.zeros((1, 30), np.uint8)
    with pytest.raises(wmc.TooExpensiveError, match="not Clifford"):
        run_alone(clifford.CliffordAmplitudes, AmplitudeJob(program, (0,) * 30, rows))
    with pytest.raises(wmc.TooExpensiveError, match="not Clifford"):
        run_alone(clifford.CliffordAverages, AverageJob(program, [("Z", (0,))]))


def test_a_deep_clifford_circuit_is_tried_on_no_other_route(scrambler, monkeypatch):
    monkeypatch.setattr(wiring.Wiring, "__init__", None)
    monkeypatch.setattr(AmplitudeJob, "repeatable", True)
    assert amplitude_cost(scrambler, 0, 0, Evaluator.start())[0] == "Clifford"


def test_a_wide_state_agrees_with_qiskits_tableau(scrambler):
    tableau = Clifford(scrambler)
    observable = SparsePauliOp([*tableau.to_labels(mode="S")[:5], "Z" * 70], [1, 2, 3, 4, 5, 100])
    assert wmc.expectation_value(scrambler, observable) == 15
    # The state is uniform over a coset of the span of the X parts of its stabilisers.
    rank = len(reduced_basis(int("".join(map(str, row)), 2) for row in tableau.stab_x.astype(int)))
    assert abs(wmc.amplitude(scrambler, outcome_of(scrambler))) ** 2 * 2**rank == pytest.approx(1)
    assert wmc.probability(scrambler, 5, qubits=range(40)) == 2.0**-40


def test_amplitudes_of_a_stabiliser_state_have_the_relative_phases(scrambler):
    start, strings = outcome_of(scrambler), map(Pauli, Clifford(scrambler).to_labels(mode="S")[:9])
    ends, phases = [start], [1]
    for string in strings:  # ⟨b ⊕ x|ψ⟩ = ⟨b ⊕ x|P|b⟩·⟨b|ψ⟩
        x, z = (sum(1 << int(n) for n in np.flatnonzero(mask)) for mask in (string.x, string.z))
        ends.append(start ^ x)
        phases.append(1j ** ((x & z).bit_count() + 2 * (z & start).bit_count() - string.phase))
    found = wmc.amplitudes(scrambler, ends)
    assert found / found[0] == pytest.approx(phases)


@pytest.mark.parametrize("basis", [None, ["rz", "sx", "x", "ecr"]])
def test_t_gates_under_a_wide_scrambler(scrambler, basis):
    small = all_to_all(10, 12, 10)
    circuit = QuantumCircuit(70).compose(small, range(10)).compose(scrambler)
    state = Statevector(small)
    string = Pauli("IIIIIIIIIZ").evolve(Clifford(all_to_all(10, 12)), frame="s")
    image = Pauli("I" * 60).tensor(string).evolve(Clifford(scrambler), frame="s")
    undone = circuit.compose(scrambler.inverse())
    if basis:
        circuit, undone = transpile([circuit, undone], basis_gates=basis, num_processes=1)
    expected = state.expectation_value(string).real
    assert abs(expected) > 1e-3
    assert wmc.expectation_value(circuit, image, counter=LIMITED) == pytest.approx(expected)
    assert wmc.amplitude(undone, 77, counter=LIMITED) == pytest.approx(state.data[77], rel=1e-8)


def test_a_dense_graph_state():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(90)
    edges = np.argwhere(np.triu(rng.random((90, 90)) < 0.5, 1)).tolist()
    circuit.h(range(90))
    circuit.cz(*zip(*edges))
    circuit.ry(0.4, 0)
    near = {a + b for a, b in edges if 0 in (a, b)}
    label = "".join("Z" if qubit in near else "I" for qubit in range(89, 0, -1)) + "X"
    assert wmc.expectation_value(circuit, label) == pytest.approx(math.cos(0.4))


def test_a_logical_qubit_of_a_random_code(scrambler):
    code, circuit = Clifford(scrambler), QuantumCircuit(70)
    circuit.u(0.7, 0.2, 0, 0)
    circuit.compose(scrambler, inplace=True)
    circuit.rx(0.3, [5, 40])  # coherent errors damp what they anticommute with
    for letter, value in [("X", math.sin(0.7) * math.cos(0.2)), ("Z", math.cos(0.7))]:
        logical = Pauli("I" * 69 + letter).evolve(code, frame="s")
        expected = value * math.cos(0.3) ** int(logical.z[[5, 40]].sum())
        assert wmc.expectation_value(circuit, logical) == pytest.approx(expected)


def test_a_shallow_synthesis_is_looked_at_once_the_other_routes_are_slow():
    plain = all_to_all(400, 10)
    circuit = transpile(plain, basis_gates=["rz", "sx", "x", "ecr"], seed_transpiler=0)
    outcome = outcome_of(plain)
    found = wmc.log_amplitude(circuit, outcome, counter=LIMITED)
    assert np.exp(found - wmc.log_amplitude(plain, outcome)) == pytest.approx(1)


def test_a_hidden_shift():
    circuit, shift = hidden_shift(60, 40)
    assert wmc.amplitude(circuit, shift, counter=LIMITED) == pytest.approx(1)
    assert wmc.probability(circuit, shift % 8, qubits=range(3), counter=LIMITED) == pytest.approx(1)


def test_the_estimator_at_clifford_and_other_angles(scrambler):
    angles, circuit = ParameterVector("θ", 200), QuantumCircuit(70)
    for number, angle in enumerate(angles):
        [circuit.ry, circuit.rx, circuit.rz][number // 70](angle, number % 70)
    circuit.compose(all_to_all(70, 3), inplace=True)
    values = np.random.default_rng(0).integers(4, size=(2, 200)) * np.pi / 2
    circuit.compose(scrambler, inplace=True)
    states = [Clifford(circuit.assign_parameters(row)) for row in values]
    observable = SparsePauliOp([each.to_labels(mode="S")[0] for each in states], [1, 2])
    few = QuantumCircuit(70)
    few.rx(angles[0], 3)
    logical = Pauli("I" * 66 + "ZIII").evolve(Clifford(scrambler), frame="s")
    pubs = [(circuit, observable, values), (few.compose(scrambler), logical, [[0.1], [0.9]])]
    first, second = wmc.WMCEstimator(counter=LIMITED).run(pubs).result()
    assert first.data.evs == pytest.approx([1, 2])
    assert second.data.evs == pytest.approx(np.cos([0.1, 0.9]))


def test_expressions_and_formulas_gain_too():
    circuit = all_to_all(50, 16, 8)
    expected = wmc.amplitude(circuit, 6)
    assert expected
    entry = dirac.entry(6, 0, wmc.circuit_to_dirac(circuit))
    short, whole = wmc.to_wcnf(entry, keep_wires=False), wmc.to_wcnf(entry)
    assert short.num_vars < 60 < len(whole.legend) * 10
    for problem in (entry, short, whole):
        assert complex(wmc.count(problem, counter=LIMITED)) == pytest.approx(
            expected, rel=1e-10, abs=0
        )


@pytest.mark.parametrize("qubits, depth, reduced", [(14, 8, False), (20, 40, True)])
def test_a_legend_never_shows_a_wire_with_steps_missing(qubits, depth, reduced):
    matrix = wmc.circuit_to_dirac(all_to_all(qubits, depth, 2))
    short, whole = (wmc.to_representation(matrix, keep_wires=keep).wcnf for keep in (False, True))
    assert (short != whole) == reduced
    assert short.legend or reduced
    assert all(len(path) == len(whole.legend[wire]) for wire, path in short.legend.items())


def test_a_formula_of_clifford_gates_is_recognised_from_its_clauses():
    circuit = all_to_all(60, 16)
    entry = dirac.trace(wmc.circuit_to_dirac(circuit.compose(circuit.inverse())))
    assert complex(wmc.count(wmc.to_wcnf(entry, keep_wires=True))) == pytest.approx(2**60)


def test_a_deep_matrix_is_exported_with_its_ends():
    circuit = all_to_all(16, 80, 3)
    matrix = wmc.to_representation(wmc.circuit_to_dirac(circuit), keep_wires=False)
    assert matrix.wcnf.num_vars < 400
    assert len(matrix.x) == len(matrix.y) == 16
    state = Statevector.from_int(9, 2**16).evolve(circuit).data
    found = [complex(wmc.count(matrix.entry(row, 9))) for row in range(4)]
    assert found == pytest.approx(state[:4], abs=1e-12)


def test_an_external_counter_gets_the_reduced_formula():
    class Recording:
        def count(self, wcnf):
            sizes.append(wcnf.num_vars)
            return wmc.count(wcnf)

    circuit, sizes = all_to_all(50, 16, 8), []
    expected = wmc.amplitude(circuit, 6)
    assert wmc.amplitude(circuit, 6, counter=Recording()) == pytest.approx(
        expected, rel=1e-10, abs=0
    )
    assert 0 < max(sizes) < 60


@pytest.mark.parametrize("ask", [(wmc.amplitude, 0), (wmc.expectation_value, "Z" * 100)])
@pytest.mark.parametrize("limit", [1.5, 4])
def test_the_time_limit_holds(counted_clock, ask, limit):
    circuit = all_to_all(100, 100, 1000)
    with counted_clock():
        with pytest.raises(wmc.TooExpensiveError):
            ask[0](circuit, ask[1], counter=wmc.TensorCounter(time_limit=limit))
        assert clock.now() < 1.25 * limit + 1
