import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, RXXGate, RYYGate, RZZGate, SwapGate
from qiskit.quantum_info import Operator, Pauli, random_unitary
from qiskit.transpiler import CouplingMap

from qiskit_wmc.circuits.passes.cones import light_cone
from qiskit_wmc.circuits.passes.undoing import undo
from qiskit_wmc.circuits.program import WITH_Z, Gate, permutation, read_program, standard_gate
from tn_backend.runtime import Budget

BUDGET, WIDTH = Budget.start(), 4
BASES = ["cz", "ecr", "cx", "iswap", "rzz"]
PARAMETERS = {Parameter("a"): 0.4, Parameter("b"): -123.4}
A, B = PARAMETERS


def unitary(program):
    """The matrix of a program, by Qiskit."""
    values = {name: np.array([value]) for name, value in PARAMETERS.items()}
    total = Operator(np.eye(2**program.num_qubits)) * np.exp(1j * program.phase)
    for gate, qubits in program.ops + permutation(list(program.ends)).ops:
        matrix = gate.bound(values, 0).dense
        total = total.compose(Operator(matrix), list(qubits)) if qubits else total * matrix.item()
    return total.data


def undone(circuit, slack=0.0):
    return undo(read_program(circuit, BUDGET, symbolic=True), slack, BUDGET)[:2]


def check(circuit, slack):
    program, error = undone(circuit, slack)
    truth = Operator(circuit.assign_parameters(PARAMETERS, strict=False)).data
    assert error <= slack
    rounding = 1e-13 + 1e-15 * circuit.size()
    assert np.linalg.norm(unitary(program) - truth, 2) <= error + rounding
    return program, error


def routed(circuit, basis, level):
    line = CouplingMap.from_line(circuit.num_qubits)
    return transpile(
        circuit,
        coupling_map=line,
        basis_gates=[basis, "rz", "sx", "x"],
        optimization_level=level,
        seed_transpiler=0,
    )


OFFSETS = st.sampled_from([0, 0, 0, 1e-15, 1e-13, -3e-12, 1e-10, -2e-9, 1e-7, 1e-4, 0.3, -1.1])
NUMBERS = st.builds(lambda k, offset: k * math.pi / 2 + offset, st.integers(-2, 2), OFFSETS)
NAMES = {
    "h x sx s t": (1, 0), "rz rx ry p": (1, 1), "cx cx cx cz cz swap iswap ecr": (2, 0),
    "rzz rxx ryy rzx cp crx": (2, 1), "ccx": (3, 0), "near near": (2, 3),
}  # fmt: skip
SHAPES = [(name, *shape) for names, shape in NAMES.items() for name in names.split()]


@st.composite
def circuits(draw):
    circuit = QuantumCircuit(WIDTH, global_phase=draw(st.sampled_from([0.7, A])))
    for name, width, angles in draw(st.lists(st.sampled_from(SHAPES), min_size=6, max_size=24)):
        qubits = draw(st.permutations(range(draw(st.integers(max(width, 2), WIDTH)))))[:width]
        if name != "near":
            angle = NUMBERS | NUMBERS | st.sampled_from([A, B, 2 * A + B])
            getattr(circuit, name)(*[draw(angle) for _ in range(angles)], *qubits)
            continue
        # One matrix that is nearly a swap, or nearly diagonal, perhaps in other bases.
        block = Operator(draw(st.sampled_from([SwapGate(), RZZGate(0), RZZGate(0.8)])))
        for gate in (RXXGate, RYYGate, RZZGate):
            block = block.compose(gate(draw(OFFSETS)))
        if seed := draw(st.integers(0, 2)):
            block = block.compose(random_unitary(2, seed) ^ random_unitary(2, seed + 2))
        circuit.unitary(block, qubits)
    return circuit


@settings(max_examples=120)
@given(circuits(), st.sampled_from([0, 1e-11, 1e-7]))
def test_the_unitary_is_kept_within_the_error(circuit, slack):
    check(circuit, slack)


@settings(max_examples=40)
@given(circuits(), st.sampled_from(BASES), st.integers(0, 3), st.sampled_from([0, 1e-7]))
def test_a_transpiled_unitary_is_kept_within_the_error(circuit, basis, level, slack):
    check(routed(circuit, basis, level), slack)


@settings(max_examples=60)
@given(st.lists(st.tuples(st.permutations(range(WIDTH)), st.integers(0, 9)), min_size=12))
def test_gates_that_commute_are_moved_past_each_other_only_where_they_do(steps):
    circuit = QuantumCircuit(WIDTH)
    for (a, b, *_), kind in steps:
        name, *arguments = [
            *[("cx", a, b), ("cx", a % 2, 2), ("cz", a, b), ("cz", 0, 1), ("rzz", 0.3, a, b)],
            *[("rxx", 0.5, a, b), ("rz", 0.7, a), ("rx", A, a), ("h", a), ("cx", 0, 1)],
        ][kind]
        getattr(circuit, name)(*arguments)
    check(circuit, 0)


def ring_qaoa(gamma, beta):
    circuit = QuantumCircuit(8)
    circuit.h(range(8))
    for _ in range(2):
        for qubit in range(8):
            circuit.rzz(gamma, qubit, (qubit + 3) % 8)
        circuit.rx(beta, range(8))
    return circuit


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("angles", [(0.7, 0.4), (A, B)], ids=["bound", "unbound"])
def test_light_cones_are_those_of_the_source(basis, angles):
    def sizes(program, qubits):
        cones = (light_cone(program.ops, {program.ends[q]: WITH_Z}, BUDGET) for q in qubits)
        return [sum(len(on) == 2 for _, on in cone) for cone in cones]

    source = ring_qaoa(*angles)
    wanted = sizes(read_program(source, BUDGET, symbolic=True), range(8))
    for level in range(4):
        circuit = routed(source, basis, level)
        program, _ = undone(circuit, 1e-11)
        assert sizes(program, circuit.layout.final_index_layout()) == wanted
        assert sum(len(on) == 2 for _, on in program.ops) == 16
        # Equal gates are one object, so that equal cones are counted once.
        assert len({gate for gate, on in program.ops if on}) <= 8


def test_a_rotation_that_lost_a_cx_to_a_swap_is_whole_again():
    circuit = QuantumCircuit(3)
    circuit.cx(0, 1), circuit.rz(0.3, 1), circuit.rzz(0.5, 0, 2), circuit.cx(1, 0)
    circuit.cx(0, 1)
    program, _ = check(circuit, 0)
    assert [gate.commutes for gate, on in program.ops if len(on) == 2] == [(WITH_Z, WITH_Z)] * 2


@pytest.mark.parametrize("swapped", [False, True])
def test_what_is_rounded_away_is_counted_or_else_kept(swapped):
    circuit, block = QuantumCircuit(2), Operator(RXXGate(2e-11))
    if swapped:
        block = block.compose(SwapGate())
    circuit.unitary(block.compose(random_unitary(2, 1) ^ random_unitary(2, 2)), [0, 1])
    loose, error = check(circuit, 2e-11)
    assert error == pytest.approx(1e-11, rel=1e-3) and all(len(on) == 1 for _, on in loose.ops)
    for slack in (0, 5e-12):
        tight, error = check(circuit, slack)
        assert error == 0 and any(len(on) == 2 for _, on in tight.ops)
        assert list(tight.ends) == list(loose.ends) == ([1, 0] if swapped else [0, 1])


def test_many_small_changes_are_not_taken_for_rounding():
    circuit = QuantumCircuit(2)
    for _ in range(300):
        circuit.rzz(math.pi / 2 + 6e-14, 0, 1)
        circuit.crz(A, 0, 1)
    check(circuit, 0)
    assert check(circuit, 1e-10)[1] > 5e-12


def test_slots_on_one_pair_need_no_gates_between_them():
    source = QuantumCircuit(4)
    for pair in [(0, 1), (2, 3), (1, 2)] * 3:
        source.rxx(A, *pair), source.ryy(A, *pair), source.rzx(B, *pair)
    program, _ = check(routed(source, "cz", 1), 0)
    assert sum(len(on) == 2 for _, on in program.ops) == 27
    assert sum(len(on) == 1 for _, on in program.ops) <= 16


@pytest.mark.parametrize("name", ["rz", "rx", "p", "rzz", "cp"])
def test_a_tiny_rotation_keeps_all_its_digits(name):
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.cx(0, 1)
    getattr(circuit, name)(1e-20, *range(1 + (name in ("rzz", "cp"))))
    circuit.cx(0, 1), circuit.h(0)
    program = read_program(circuit, BUDGET)
    for slack in (0, 1e-10):
        found = undo(program, slack, BUDGET).program.ops
        assert any(gate.matrix is program.ops[2][0].matrix for gate, _ in found)


@pytest.mark.parametrize("angle", [0.3, 1e-20, A])
def test_ladders_stay_single_gates(angle):
    circuit = QuantumCircuit(4)
    for string in ("XZYI", "YYXZ", "ZZZI", "IZZZ", "IXXI"):
        circuit.append(PauliEvolutionGate(Pauli(string), angle), range(4))
        circuit.x(1), circuit.swap(1, 3), circuit.ry(2.5, 2)
    circuit = transpile(circuit, basis_gates=["cx", "rz", "sx", "x"], optimization_level=0)
    program, _ = check(circuit, 0)
    assert [gate.parity for gate, on in program.ops if len(on) > 1] == [3, 4, 3, 3, 2]


def test_the_cx_gates_of_swaps_are_not_taken_for_a_ladder():
    circuit = QuantumCircuit(3)
    flipped = QuantumCircuit(3)
    flipped.h([0, 1]), flipped.cx(0, 1), flipped.h([0, 1])
    circuit.cx(0, 1), circuit.compose(flipped, inplace=True), circuit.cx(0, 1)
    circuit.cx(2, 1), circuit.rz(0.3, 1), circuit.cx(2, 1)
    circuit.cx(0, 1), circuit.compose(flipped, inplace=True), circuit.cx(0, 1)
    assert [len(on) for _, on in check(circuit, 0)[0].ops] == [2]


def test_a_run_whose_product_is_not_quite_unitary_is_kept():
    circuit = QuantumCircuit(2)
    block = random_unitary(4, 0).data * [1 + 3e-15, 1, 1, 1]
    for _ in range(2):
        circuit.unitary(block * [1, 1 + 1e-9, 1, 1], [0, 1]), circuit.sx(0)
    check(circuit, 0)
    program = read_program(circuit, BUDGET)
    program.ops[:] = [(Gate(np.diag([1 + 4e-15, 1, 1, 1j])), (0, 1))] * 3000
    program.ops.append((Gate(block), (0, 1)))
    wanted = block @ np.diag([1 + 1.2e-11, 1, 1, 1])
    np.testing.assert_allclose(
        unitary(undo(program, 0, BUDGET).program), wanted, atol=1e-12, rtol=0
    )


def test_permutations_and_phases_stay_so():
    source = QuantumCircuit(5)
    source.x(0)
    for a, b in [(0, 4), (1, 3), (2, 4), (4, 1), (0, 2), (3, 0)]:
        source.cx(a, b), source.t(b)
    for basis in BASES:
        program, _ = undone(routed(source, basis, 1))
        assert all(np.count_nonzero(gate.dense) == 2 ** len(on) for gate, on in program.ops)
        assert standard_gate("cx") in dict(program.ops)
