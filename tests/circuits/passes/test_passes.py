import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Operator, Pauli

from qiskit_wmc import dirac
from qiskit_wmc.circuits.networks import ket_gates_bra
from qiskit_wmc.circuits.passes.fusion import fuse, fuse_singles
from qiskit_wmc.circuits.passes.ladders import expand_ladders, merge_ladders
from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.program import permutation, read_program
from tests.circuits.samples import commuting_circuit, only
from tn_backend.runtime import Budget

BUDGET, ANGLE = Budget.start(), Parameter("a")


@pytest.mark.parametrize(
    "passes",
    [
        [remove_swaps, merge_ladders, remove_swaps],
        [merge_ladders, expand_ladders],
        [fuse_singles],
        [fuse],
    ],
)
def test_passes_keep_the_unitary(passes):
    rng = np.random.default_rng(0)
    for _ in range(15):
        circuit = commuting_circuit(rng)
        ladder = only(PauliEvolutionGate(Pauli("XZZY"), ANGLE)).decompose()
        circuit.compose(ladder, rng.permutation(5)[:4].tolist(), inplace=True)
        circuit.rzz(ANGLE, 0, 1)
        circuit.compose(commuting_circuit(rng), inplace=True)
        program = read_program(circuit, BUDGET, symbolic=True)
        for each in passes:
            program = each(program, BUDGET)
        ops = [(gate.bound({ANGLE: np.array([0.4])}, 0), on) for gate, on in program.ops]
        ops += permutation(list(program.ends)).ops
        found = dirac.dense(ket_gates_bra(ops, range(5)[::-1], BUDGET, phase=program.phase))
        np.testing.assert_allclose(found, Operator(circuit.assign_parameters([0.4])), atol=1e-12)


def test_a_ladder_becomes_one_gate():
    circuit = only(PauliEvolutionGate(Pauli("Z" * 9), 0.3)).decompose()
    [(gate, qubits)] = merge_ladders(read_program(circuit, BUDGET), BUDGET).ops
    assert gate.parity == 9 and sorted(qubits) == list(range(9))


def test_fusion_finds_a_swap_in_another_basis():
    circuit = QuantumCircuit(2)
    circuit.swap(0, 1)
    program = read_program(
        transpile(circuit, basis_gates=["cz", "rz", "sx"], optimization_level=0), BUDGET
    )
    fused = fuse(program, BUDGET)
    assert list(fused.ends) == [1, 0] and {len(qubits) for _, qubits in fused.ops} == {1}
