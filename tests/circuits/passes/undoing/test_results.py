"""Amplitudes, averages, shots and exports of transpiled circuits, through the public functions."""

import gc
import math

import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import RXXGate, efficient_su2
from qiskit.quantum_info import (
    Operator,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_unitary,
)
from qiskit.transpiler import CouplingMap

from qiskit_wmc import (
    TensorCounter,
    WMCEstimator,
    WMCSampler,
    amplitudes,
    circuit_to_dirac,
    count,
    dirac,
    expectation_value,
    probability,
    to_wcnf,
)
from qiskit_wmc.circuits.passes.undoing import logical, looks_transpiled, recognition
from qiskit_wmc.circuits.program import read_program
from qiskit_wmc.circuits.routes.mps.methods import ChainAmplitudes, ChainAverages
from qiskit_wmc.circuits.sampling.routes import FromChain
from tests.solver.forcing import allow_only
from tn_backend.runtime import Budget

BASES = ["cz", "ecr", "cx", "iswap", "rzz"]
ANGLE = Parameter("a")


def on_device(circuit, basis="cz", level=1, distance=3, **options):
    return transpile(
        circuit,
        **{"coupling_map": CouplingMap.from_heavy_hex(distance)} | options,
        basis_gates=[basis, "rz", "sx", "x"],
        optimization_level=level,
        seed_transpiler=0,
    )


def small(angle):
    circuit = QuantumCircuit(6, global_phase=0.3)
    circuit.ry(0.4, range(6))
    for a, b in [(0, 3), (1, 5), (2, 4), (0, 5), (3, 1), (4, 0)]:
        circuit.rzz(angle, a, b), circuit.rx(angle, a), circuit.cx(b, 2 if b != 2 else 3)
    circuit.rxx(angle, 0, 4), circuit.ryy(0.6, 1, 2), circuit.rxx(0.2, 3, 5), circuit.s(5)
    circuit.z(3), circuit.x(0)
    return circuit


def placed(circuit, state):
    return sum((state >> n & 1) << q for n, q in enumerate(circuit.layout.final_index_layout()))


@pytest.mark.parametrize(("basis", "level"), list(zip(BASES, [0, 3, 2, 1, 2])))
def test_every_kind_of_result_is_that_of_the_source(basis, level):
    source, rng = small(0.7), np.random.default_rng(level)
    circuit, state = on_device(source, basis, level), Statevector(source)
    assert logical(read_program(circuit, Budget()), 0, Budget()).rewritten
    found = amplitudes(circuit, [placed(circuit, n) for n in range(64)])
    np.testing.assert_allclose(found, state.data, atol=1e-12)
    ends = circuit.layout.final_index_layout()
    assert probability(circuit, 5, qubits=ends) == pytest.approx(abs(state[5]) ** 2, abs=1e-12)
    labels = ["".join(rng.choice(list("IIIXYZ+-rl01"), 6)) for _ in range(30)]
    terms = [SparseObservable(label) for label in labels + [c * 6 for c in "XY"]]
    wanted = [
        state.expectation_value(SparsePauliOp.from_sparse_observable(each)).real for each in terms
    ]
    for each, values in ((circuit, None), (on_device(small(ANGLE), basis, level), [0.7])):
        pub = each, [term.apply_layout(each.layout) for term in terms], values
        [result] = WMCEstimator().run([pub]).result()
        np.testing.assert_allclose(result.data.evs, wanted, atol=1e-12)
    measured = on_device(source.measure_all(inplace=False), basis, level)
    bits = WMCSampler(seed=0).run([measured], shots=20_000).result()[0].data.meas
    shares = np.bincount(bits.array[:, 0], minlength=64) / 20_000
    assert np.abs(shares - state.probabilities()).sum() / 2 < 0.03


def qaoa(graph, gamma, beta):
    circuit = QuantumCircuit(len(graph))
    circuit.h(circuit.qubits)
    for edge in graph.edges:
        circuit.rzz(gamma, *edge)
    circuit.rx(beta, circuit.qubits)
    return circuit


def test_routed_qaoa_needs_no_more_memory_than_its_source():
    graph = nx.random_regular_graph(3, 50, seed=0)
    circuit = on_device(qaoa(graph, 0.7, 0.4), "ecr", 2, distance=5)
    edges = [edge for edge in graph.edges if not set(graph[edge[0]]) & set(graph[edge[1]])]
    terms = SparseObservable.from_sparse_list([("ZZ", edge, 1) for edge in edges], 50)
    counter = TensorCounter(memory_limit=32 << 20)
    found = expectation_value(circuit, terms.apply_layout(circuit.layout), counter=counter)
    wanted = math.sin(2 * 0.4) * math.sin(0.7) * math.cos(0.7) ** 2  # for an edge in no triangle
    assert found == pytest.approx(len(edges) * wanted, abs=1e-10)


def test_x_commutes_with_a_last_rxx():
    """All pairs are coupled, so a cone that missed it would hold every gate."""
    source = QuantumCircuit(30)
    source.ry(0.4, range(30))
    for a, b in nx.complete_graph(30).edges:
        source.rxx(0.1 * a + 0.03 * b + 0.2, a, b)
    circuit, counter = on_device(source, coupling_map=None), TensorCounter(memory_limit=32 << 20)
    found = expectation_value(circuit, "X" * 30, atol=0, counter=counter)
    assert found == pytest.approx(math.sin(0.4) ** 30, rel=1e-9)


def test_an_export_keeps_its_wires_unless_told_not_to():
    source = small(0.7)
    circuit = on_device(source)
    sizes = []
    for keep in (True, False):
        matrix = circuit_to_dirac(circuit, keep_wires=keep)
        wcnf = to_wcnf(basis_state(placed(circuit, 9)).adjoint() @ matrix @ basis_state(0))
        assert complex(count(wcnf)) == pytest.approx(Statevector(source)[9], abs=1e-12)
        sizes.append(wcnf.num_vars)
    assert sizes[1] < sizes[0] / 2


def basis_state(number):
    return dirac.kron(*[dirac.ket(int(bit)) for bit in f"{number:019b}"])


def test_what_is_rounded_away_is_in_the_error():
    circuit, angle = QuantumCircuit(16), 2e-11
    circuit.cx(4, 5), circuit.cx(5, 4), circuit.cx(4, 5)
    turn = random_unitary(2, 1) ^ random_unitary(2, 2)
    circuit.unitary(Operator(RXXGate(angle)).compose(turn), [0, 1])
    circuit.unitary(turn.adjoint(), [0, 1])
    label = "I" * 14 + "XY"
    [result] = WMCEstimator().run([(circuit, label)]).result()
    assert abs(result.data.evs + angle) <= result.metadata["error_bound"] * 1.001 < 1e-10
    assert result.metadata["error_bound"] > 0
    assert expectation_value(circuit, label, atol=0) == pytest.approx(-angle, rel=1e-3)
    assert expectation_value(circuit, label, atol=1e-11) == pytest.approx(-angle, rel=1e-3)
    assert amplitudes(circuit, [3, 2, 1])[0] == pytest.approx(
        Statevector(circuit)[3], rel=1e-3, abs=0
    )


@pytest.mark.parametrize("angle", [1e-7, 1e-13, 1e-30])
def test_tiny_amplitudes_and_exact_zeros_stay(angle):
    source = QuantumCircuit(8)
    source.h(0)
    for target in (5, 2, 7, 3):
        source.cx(0, target)
    circuit = on_device(source, "cx", 0)
    ends = circuit.layout.final_index_layout()
    circuit.rx(angle, ends[1])
    found = amplitudes(circuit, [placed(circuit, n) for n in (0b10, 0b100, 0b1)])
    wanted = -1j * math.sin(angle / 2) / math.sqrt(2)
    assert found[0] == pytest.approx(wanted, rel=1e-10, abs=0)
    assert not found[1:].any()


def test_the_pass_runs_only_where_it_may_pay():
    ladders = QuantumCircuit(20)
    for qubit in range(19):
        ladders.h(qubit), ladders.cx(qubit, qubit + 1), ladders.rz(0.3, qubit + 1)
        ladders.cx(qubit, qubit + 1), ladders.rxx(0.1, 0, qubit + 1), ladders.ryy(0.1, 0, qubit + 1)
    sources = ladders, efficient_su2(20, reps=2), qaoa(nx.cycle_graph(20), 0.1, 0.2)
    for source in sources:
        assert not looks_transpiled(read_program(source, Budget(), symbolic=True))
    for width in (20, 21):
        unbound = on_device(efficient_su2(width, reps=1), coupling_map=None)
        bound = unbound.assign_parameters(np.ones(unbound.num_parameters))
        assert looks_transpiled(read_program(unbound, Budget(), symbolic=True))
        assert looks_transpiled(read_program(bound, Budget())) == (width > 20)
    for gates in (["cx", "u"], ["rzz", "rx", "rz"], ["iswap", "u"], ["cz", "r"]):
        line = CouplingMap.from_line(20)
        circuit = transpile(sources[2], coupling_map=line, basis_gates=gates, seed_transpiler=0)
        assert looks_transpiled(read_program(circuit, Budget()))


def test_a_chain_of_gates_that_are_nearly_swaps_stays_a_chain(monkeypatch):
    monkeypatch.setattr(recognition, "_NARROW", 0)
    source = QuantumCircuit(15)
    source.ry(0.3, range(0, 15, 4))
    for layer in range(4):
        for qubit in range(layer % 2, 14, 2):
            source.iswap(qubit, qubit + 1)
    circuit, state = on_device(source, coupling_map=None), Statevector(source)
    assert logical(read_program(circuit, Budget()), 0, Budget()).chain
    gc.collect()
    assert not any(found and found.chain for _, found in recognition._known.values())
    allow_only(monkeypatch, ChainAmplitudes, ChainAverages, FromChain)
    labels = ["I" * n + "Y" + "I" * (14 - n) for n in range(15)] + ["ZZ" + "I" * 13]
    [result] = WMCEstimator().run([(circuit, labels)]).result()
    wanted = [state.expectation_value(SparsePauliOp(label)) for label in labels]
    np.testing.assert_allclose(result.data.evs, wanted, atol=1e-9)
    likely = np.argsort(state.probabilities())[-4:].tolist()
    np.testing.assert_allclose(amplitudes(circuit, likely), state.data[likely], atol=1e-9)
    bits = WMCSampler(seed=0).run([circuit.measure_all(inplace=False)]).result()[0].data.meas
    assert all(state.probabilities()[list(bits.get_int_counts())] > 1e-9)
