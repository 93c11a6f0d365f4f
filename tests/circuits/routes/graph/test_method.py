"""The graph state on its own, against exact answers."""

import re

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap

import qiskit_wmc as wmc
from qiskit_wmc.circuits.program import read_program
from qiskit_wmc.circuits.routes.graph.method import GraphAverages
from qiskit_wmc.circuits.routes.jobs import AverageJob
from tests.circuits.routes.graph.families import (
    case,
    forced,
    fused_hexagons,
    grid,
    ring,
    true_error,
)
from tests.solver.forcing import allow_only
from tn_backend.runtime import Budget, clock

QUICK = [304, 310, 364, 366, 397, 402, 403, 416, 426, 427, 431, 489, 549, 554, 573]
QUICK += [579, 584, 594, 633, 660, 721, 739, 790, 797, 903, 915, 942, 979, 981]


# Simpler rules for the loops are wrong on each of these.
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(29, id="a loop that only the operator brings back"),
        pytest.param(48, id="the same on squares"),
        pytest.param(32, id="a pair beside sites that check parities"),
        pytest.param(36, id="a long string"),
        pytest.param(576, id="modes that only a triangle carries"),
        pytest.param(981, id="regions that close no loop"),
    ],
)
def test_hard_cases(seed):
    _, job = case("tuned", seed)
    found = forced(job)
    assert true_error(job, found) <= found.error <= job.atol


def test_a_part_of_the_sweep():
    """The seeds are quick ones in which something is left out. A refusal fails."""
    ratios = []
    for seed in QUICK:
        _, job = case("tuned", seed)
        found = forced(job)
        assert found.kind == "estimate" and found.error <= job.atol
        ratios.append(true_error(job, found) / found.error)
    assert 0.01 < max(ratios) <= 1


def kicked(edges, steps, coupling, kick):
    circuit = QuantumCircuit(1 + max(map(max, edges)))
    for _ in range(steps):
        circuit.rx(kick, circuit.qubits)
        for edge in edges:
            circuit.rzz(coupling, *edge)
    return circuit


def job_of(circuit, qubit, atol):
    return AverageJob(read_program(circuit, Budget()), [("Z", (qubit,))], atol=atol)


def test_a_strong_long_loop_among_weak_short_ones():
    """Qubit 0 is copied round a ring and cancels itself. Belief propagation gives it ⟨Z⟩ = 0."""
    circuit = QuantumCircuit(40)
    circuit.h(0)
    for edge in ring(20):
        circuit.cx(*edge)
    circuit.compose(kicked(grid(2, 20), 1, 0.02, 0.05), inplace=True)
    circuit.rx(0.1, circuit.qubits)
    found = forced(job := job_of(circuit, 0, 1e-3))
    assert found.value.values.item() > 0.9 and true_error(job, found) <= found.error


def test_a_device_against_exact_contraction():
    edges = CouplingMap.from_heavy_hex(5).graph.to_undirected(multigraph=False).edge_list()
    found = forced(job := job_of(kicked(edges, 6, 0.3, 0.4), 12, 1e-4))
    assert true_error(job, found) <= found.error <= 1e-4


def test_the_public_calls_with_parameters_and_a_transpiled_circuit(monkeypatch):
    allow_only(monkeypatch, GraphAverages)
    counter, angle = wmc.TensorCounter(time_limit=None), Parameter("θ")
    circuit, observable = kicked(ring(8), 3, 0.3, angle), SparsePauliOp(["IIIIIIZY", "ZIIIXIII"])
    states = [Statevector(circuit.assign_parameters([each])) for each in (0.3, 0.7)]
    native = transpile(circuit, basis_gates=["cz", "sx", "rz"], seed_transpiler=0)
    pub = native, observable, [[0.3], [0.7]], 1e-5
    [result] = wmc.WMCEstimator(counter=counter).run([pub]).result()
    exact = [state.expectation_value(observable).real for state in states]
    assert result.data.evs == pytest.approx(exact, abs=result.metadata["error_bound"])
    assert (result.metadata["method"], result.metadata["error_kind"]) == ("graph state", "estimate")
    bound = circuit.assign_parameters([0.7])
    found = wmc.probability(bound, "01", qubits=[2, 5], atol=1e-6, counter=counter)
    assert found == pytest.approx(states[1].probabilities([2, 5])[1], abs=1e-6)


def test_a_refusal_names_a_tolerance_that_is_in_reach(monkeypatch):
    allow_only(monkeypatch, GraphAverages)
    circuit = kicked(fused_hexagons(), 14, -np.pi / 2, 0.3)
    counter = wmc.TensorCounter(time_limit=None, memory_limit=8 << 20)
    observable = SparsePauliOp.from_sparse_list([("Z", [1], 1)], 21)
    with pytest.raises(wmc.TooExpensiveError, match="accept atol=") as refusal:
        wmc.expectation_value(circuit, observable, counter=counter)
    atol = float(re.search(r"atol=([\d.e-]+\d)", str(refusal.value))[1])
    assert atol < 0.1
    assert 0.5 < wmc.expectation_value(circuit, observable, atol=atol, counter=counter) < 1


def test_a_scrambled_state_is_given_up_early(counted_clock):
    job = job_of(kicked(fused_hexagons(), 20, -np.pi / 2, 1.1), 1, 1e-10)
    with counted_clock(), pytest.raises(wmc.TooExpensiveError, match="too entangled"):
        try:
            forced(job, time_limit=120)
        finally:
            spent = clock.now()
    assert spent < 12


@pytest.mark.parametrize(
    ("gate", "atol", "applies"), [("cx", 1e-10, 1), ("cx", 0, 0), ("ccx", 0.1, 0)]
)
def test_it_needs_a_tolerance_and_gates_on_pairs(gate, atol, applies):
    circuit = QuantumCircuit(3)
    getattr(circuit, gate)(*range(len(gate)))
    assert GraphAverages(job_of(circuit, 1, atol)).applies() == applies


def test_a_string_that_only_the_whole_of_a_pentagon_gives_a_value():
    circuit = QuantumCircuit(5)
    circuit.h(circuit.qubits)
    circuit.cz(*zip(*ring(5)))
    circuit.compose(kicked(ring(5), 3, 0.06, 0.06), inplace=True)
    job = AverageJob(read_program(circuit, Budget()), [("ZZZ", (0, 2, 4))], atol=1e-4)
    found = forced(job)
    assert true_error(job, found) <= found.error
