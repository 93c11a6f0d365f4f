import cmath
import math

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit import CircuitInstruction, Parameter
from qiskit.circuit import library as lib
from qiskit.circuit.random import random_circuit, random_clifford_circuit
from qiskit.quantum_info import Clifford, Operator, Pauli, process_fidelity, random_unitary
from qiskit.transpiler import CouplingMap

from qiskit_wmc import (
    InvalidInputError,
    TensorCounter,
    UnsupportedInstructionError,
    check_equivalence,
)
from qiskit_wmc.circuits.equivalence import cancellation, search
from tests.circuits.samples import OutsideCounter, brickwork, cubic_edges, only, qaoa
from tests.qiskit_versions import newer

HEAVY_HEX = CouplingMap.from_heavy_hex(7)


def routed(circuit, device=HEAVY_HEX, level=2):
    return transpile(
        circuit,
        coupling_map=device,
        basis_gates=["cz", "rz", "sx", "x"],
        optimization_level=level,
        seed_transpiler=1,
        qubits_initially_zero=False,
    )


def with_gate(circuit, place, gate, qubits):
    changed = circuit.copy()
    changed.data.insert(place, CircuitInstruction(gate, [changed.qubits[q] for q in qubits]))
    return changed


def dense_miter(source, result):
    """B·A†, with the layout of B undone and its ancillas in |0⟩."""
    width, layout = source.num_qubits, result.layout
    rows, columns = (
        [sum((state >> q & 1) << wires[q] for q in range(width)) for state in range(2**width)]
        for wires in (layout.final_index_layout(), layout.initial_index_layout(True))
    )
    return Operator(result).data[np.ix_(rows, columns)] @ Operator(source).adjoint().data


@pytest.fixture(params=["blocks", "counter"])
def route(request, monkeypatch):
    """Small circuits fit in one block. Narrow blocks send them the way of wide ones."""
    if request.param == "counter":
        monkeypatch.setattr(cancellation, "_GROWTH", (1, 2))
        for module in (cancellation, search):
            monkeypatch.setattr(module, "WIDEST_BLOCK", 2)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("measured", [0, 2])
def test_random_transpilations_and_faults_against_their_matrices(measured):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        a = random_circuit(4, 3, seed=seed)
        b = routed(a, CouplingMap.from_line(5), level=seed % 4)
        place, wires = int(rng.integers(len(b))), rng.permutation(5)[:2].tolist()
        if seed % 3 == 1:
            b = with_gate(b, place, lib.RZZGate(10 ** rng.uniform(-2, 0)), wires)
        elif seed % 3 == 2:
            del b.data[place]
        overlaps = dense_miter(a, b).diagonal().reshape(-1, 2**measured).mean(axis=0)
        fidelity = np.mean(abs(overlaps) ** 2)
        for circuit, ends in ((a, range(4)), (b, b.layout.final_index_layout())):
            circuit.add_register(ClassicalRegister(2))
            for bit in range(measured):
                circuit.measure(ends[bit], bit)
        sign = (-1) ** seed
        result = check_equivalence(*(a, b)[::sign])
        assert result.equivalent is bool(1 - fidelity < 1e-8)
        if not measured:
            assert result.fidelity == pytest.approx(fidelity, abs=1e-9)
            found = result.fidelity**0.5 * cmath.exp(1j * sign * (result.global_phase or 0))
            assert found == pytest.approx(overlaps[0], abs=1e-9)


def test_the_global_phase_and_the_tolerance():
    a, b = brickwork(3, 2), brickwork(3, 2)
    b.global_phase = 0.5
    b.append(lib.GlobalPhaseGate(0.2))
    result = check_equivalence(a, b)
    assert result and (result.fidelity, result.global_phase) == pytest.approx((1, 0.7))
    b.rx(0.01, 1)
    result = check_equivalence(a, b)
    assert not result and result.equivalent is False
    assert result.fidelity == pytest.approx(process_fidelity(Operator(a), Operator(b)), abs=1e-13)
    assert check_equivalence(a, b, atol=2.6e-5).equivalent is True
    assert check_equivalence(a, b, atol=2.4e-5).equivalent is False
    assert check_equivalence(a, a, atol=0).equivalent is True
    assert check_equivalence(only(lib.XGate()), only(lib.ZGate())).global_phase is None


def test_small_errors_that_add_up_are_not_rounded_away():
    a, b = QuantumCircuit(3), QuantumCircuit(3)
    for _ in range(50):
        b.rzz(2e-5, 0, 1)
        b.rzz(2e-5, 1, 2)
    result = check_equivalence(a, b)
    assert result.equivalent is False
    assert result.fidelity == pytest.approx(math.cos(5e-4) ** 4, abs=1e-13)


def test_qaoa_of_a_hundred_qubits_on_a_heavy_hex_device():
    a = qaoa(100, cubic_edges(100), [0.3], [0.5])
    b = routed(a)
    result = check_equivalence(a, b)
    assert result and (result.fidelity, result.global_phase) == pytest.approx((1, 0), abs=1e-9)
    assert check_equivalence(routed(a, level=1), b)
    wire = b.layout.initial_index_layout()[7]
    result = check_equivalence(a, with_gate(b, 0, lib.RZGate(0.01), [wire]))
    assert result.equivalent is False
    assert result.fidelity == pytest.approx(math.cos(0.005) ** 2, abs=1e-11)


def test_a_circuit_too_deep_and_wide_to_contract():
    a = random_circuit(30, 10, seed=2)
    b = routed(a, level=3)
    counter = TensorCounter(memory_limit=10**6)
    assert check_equivalence(a, b, counter=counter)
    faulty = with_gate(a, len(a) // 2, lib.RYGate(0.01), [3])
    result = check_equivalence(faulty, b, counter=counter)
    assert result.fidelity == pytest.approx(math.cos(0.005) ** 2, abs=1e-11)


def test_wide_circuits_whose_gates_do_not_match_up(monkeypatch):
    monkeypatch.setattr(search, "_QUICK_SECONDS", 1e-9)  # the trace could prove nothing here
    edges = cubic_edges(60)
    assert check_equivalence(qaoa(60, edges, [0.3], [0.5]), qaoa(60, edges[::-1], [0.3], [0.5]))
    a = random_clifford_circuit(30, 300, seed=1)
    b = Clifford(a).to_circuit()
    assert check_equivalence(a, b)
    b.s(5)
    assert check_equivalence(a, b).equivalent is False


def test_a_wide_pauli_rotation_against_its_synthesis():
    a = only(newer("PauliProductRotationGate")(Pauli("XYZ" * 30), 0.3))
    assert check_equivalence(a, routed(a))


@pytest.mark.parametrize("gate", [lib.MCXGate(100), lib.MCPhaseGate(0.01, 100, ctrl_state=12345)])
def test_a_difference_that_the_trace_cannot_see(gate):
    a = only(gate)
    result = check_equivalence(a, QuantumCircuit(101))
    assert (result.equivalent, result.fidelity) == (False, pytest.approx(1))
    assert check_equivalence(a, a)
    flipped = only(gate)
    flipped.x(3)
    assert check_equivalence(with_gate(flipped, 0, lib.XGate(), [3]), a).equivalent is False
    assert check_equivalence(flipped, with_gate(a, 1, lib.XGate(), [3]))


def test_a_difference_on_one_input_in_a_trillion_is_never_confirmed():
    # Toffoli gates gather a pattern of 40 bits on the last ancilla, where it gets a sign.
    gather = QuantumCircuit(81)
    for bit in range(40):
        gather.mcx([bit, 40 + bit], 41 + bit, ctrl_state=2 + bit % 3 % 2)
    gather.x(40)
    a = gather.copy()
    a.mcp(np.pi, list(range(41, 80)), 80)
    a.compose(gather.inverse(), inplace=True)
    assert check_equivalence(a, QuantumCircuit(81)).equivalent is not True


def test_an_equivalence_that_cannot_be_proven_for_every_input():
    a, b = QuantumCircuit(61), QuantumCircuit(61)
    a.mcx(list(range(60)), 60)
    b.h(60)
    b.mcp(np.pi, list(range(1, 61)), 0)
    b.h(60)
    result = check_equivalence(a, b)
    assert (result.equivalent, result.fidelity) == (None, pytest.approx(1))
    assert "rare inputs" in result.reason


def test_undecided_past_the_limits():
    a = brickwork(4, 4)
    result = check_equivalence(a, a, counter=TensorCounter(time_limit=1e-9))
    assert (result.equivalent, result.fidelity, result.global_phase) == (None, None, None)
    assert "time limit" in result.reason


def test_measurements():
    def measuring(circuit, qubits, bits=(0, 1)):
        result = QuantumCircuit(3, 3).compose(circuit)
        result.measure(qubits, bits)
        return result

    plain = brickwork(3, 3)
    a = measuring(plain, [0, 1])
    assert check_equivalence(a, plain)
    hidden = check_equivalence(a, measuring(with_gate(plain, 12, lib.CZGate(), [0, 1]), [0, 1]))
    assert hidden and hidden.global_phase is None and "measurements" in hidden.reason
    assert check_equivalence(a, measuring(with_gate(plain, 12, lib.SwapGate(), [0, 2]), [2, 1]))
    for b in (
        measuring(with_gate(plain, 12, lib.CZGate(), [0, 2]), [0, 1]),
        measuring(plain, [1, 0]),
        measuring(plain, [0, 0]),
        measuring(plain, [0, 1], [0, 2]),
    ):
        assert check_equivalence(a, b).equivalent is False


def test_resets_and_ancillas():
    a, b = QuantumCircuit(2), QuantumCircuit(2)
    a.reset(0)
    assert "resets qubit 0" in check_equivalence(a, b).reason
    b.reset(0)
    b.cx(0, 1)
    assert check_equivalence(a, b)
    a = brickwork(2, 2)
    b = routed(a, CouplingMap.from_line(3))
    ancilla, wire = b.layout.final_index_layout(False)[:0:-1]
    assert check_equivalence(a, with_gate(b, len(b), lib.CXGate(), [ancilla, wire]))
    dirty = with_gate(b, len(b), lib.CXGate(), [wire, ancilla])
    assert check_equivalence(a, dirty).equivalent is False
    assert check_equivalence(b, routed(b, CouplingMap.from_line(4)))


def test_a_matrix_that_is_unitary_to_a_few_digits():
    a = only(lib.UnitaryGate(random_unitary(4, seed=1).data * (1 - 1e-6)))
    assert check_equivalence(a, only(lib.UnitaryGate(random_unitary(4, seed=1))))


@pytest.mark.parametrize("route", ["counter"], indirect=True)
def test_another_counter(route):
    a, b, counter = only(lib.CCXGate()), only(lib.CSwapGate()), OutsideCounter()
    result = check_equivalence(a, b, counter=counter)
    assert result.fidelity == pytest.approx(process_fidelity(Operator(a), Operator(b)))
    assert counter.calls


def test_bad_input():
    assert check_equivalence(QuantumCircuit(), QuantumCircuit())
    with pytest.raises(InvalidInputError, match="2 and 3 input qubits"):
        check_equivalence(QuantumCircuit(2), QuantumCircuit(3))
    with pytest.raises(InvalidInputError, match="Expected a QuantumCircuit"):
        check_equivalence(QuantumCircuit(1), lib.XGate())
    with pytest.raises(UnsupportedInstructionError, match="unbound"):
        check_equivalence(QuantumCircuit(1), only(lib.RXGate(Parameter("t"))))
    for atol in (-1, 1, math.nan, None):
        with pytest.raises(InvalidInputError, match="atol"):
            check_equivalence(QuantumCircuit(1), QuantumCircuit(1), atol=atol)
