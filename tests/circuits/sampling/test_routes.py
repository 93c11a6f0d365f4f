"""Every way of sampling fits the exact distribution, on static, dynamic and noisy circuits."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit, random_clifford_circuit
from qiskit.quantum_info import Kraus, Statevector

from qiskit_wmc import WMCSampler, probability
from qiskit_wmc.circuits.dynamic.reading import read_experiment
from qiskit_wmc.circuits.sampling import branches, branching, gate_by_gate, routes
from qiskit_wmc.circuits.sampling.branching import sample_by_branching
from qiskit_wmc.circuits.sampling.jobs import Sampler
from qiskit_wmc.circuits.sampling.ordering import branching_cost, narrow_order
from qiskit_wmc.circuits.sampling.steps import relevant_steps
from qiskit_wmc.circuits.shots import sample_clbits
from qiskit_wmc.evaluation import Evaluator
from tests.circuits.experiments import SEEDS, distribution, fits, random_experiment
from tests.solver.forcing import allow_only
from tn_backend import count
from tn_backend.engines import Evaluation
from tn_backend.runtime import Budget

SHOTS = 20_000
KINDS = {
    "static": {},
    "dynamic": {"dynamic": True},
    "noisy": {"noisy": True},
    "both": {"dynamic": True, "noisy": True, "length": 10},
}


def measured(seed, kind):
    circuit = random_experiment(seed, **KINDS[kind])
    clbits = [0, 2] if circuit.count_ops().get("measure") else [0, 1, 2]
    if "noisy" in KINDS[kind]:
        circuit.append(Kraus([np.diag([1, 0.8]), np.diag([0.6], 1)]), [0])
    circuit.measure([3, 0, 2][: len(clbits)], clbits)
    return circuit


def outcomes(circuit, shots=SHOTS, counter=None):
    evaluator = Evaluator.start(counter)
    experiment = read_experiment(circuit, None, evaluator.budget, measured=True)
    bits = sample_clbits(experiment, shots, np.random.default_rng(1), evaluator).value
    return (1 << np.arange(len(bits))) @ bits


def force(monkeypatch, route):
    class InOrder(Sampler):
        name, forecast = route, None

        def run(self, evaluator):
            job, budget = self.job, evaluator.budget
            order = job.steps if route == "as written" else narrow_order(job.steps, budget)
            measured = job.num_wires, job.wires, job.shots
            return Evaluation(lambda rng, _: sample_by_branching(order, *measured, rng, budget))

    allow_only(monkeypatch, getattr(routes, route, InOrder))
    monkeypatch.setattr("qiskit_wmc.circuits.shots.pauli_frames", lambda *_: None)
    if route == "reordered and split":
        monkeypatch.setattr(branching, "_SMALL", 0)
        monkeypatch.setattr(branching, "_LARGE", 32)
    monkeypatch.setattr(gate_by_gate, "_OPEN_WIRES", 2)


@pytest.mark.parametrize(
    ("route", "kind"),
    [
        *itertools.product(["as written", "reordered and split", "FromAmplitudes"], KINDS),
        ("FromDistribution", "noisy"),
        ("FromDistribution", "both"),
        ("FromState", "static"),
        ("FromChain", "static"),
    ],
)
def test_samples_fit(route, kind, monkeypatch):
    force(monkeypatch, route)
    for seed in range(SEEDS):
        circuit = measured(seed, kind)
        shots = 8000 if route == "FromAmplitudes" else SHOTS
        assert fits(outcomes(circuit, shots), distribution(circuit)), seed


@pytest.mark.parametrize("kind", KINDS)
def test_a_planted_bias_does_not_fit(kind, monkeypatch):
    circuit, draw = measured(1, kind), branches.draw
    force(monkeypatch, "as written")
    monkeypatch.setattr(branches, "draw", lambda weights, *rest: draw(weights**0.8, *rest))
    assert not fits(outcomes(circuit), distribution(circuit))


@pytest.mark.parametrize("route", ["reordered and split", "FromAmplitudes"])
def test_successive_shots_are_independent(route, monkeypatch):
    force(monkeypatch, route)
    circuit = measured(2, "dynamic")
    drawn, truth = outcomes(circuit, 8000), distribution(circuit)
    assert fits(8 * drawn[::2] + drawn[1::2], np.outer(truth, truth).ravel())


def test_an_external_counter_does_the_counting():
    class Counting:
        calls = 0

        def count(self, wcnf):
            self.calls += 1
            return count(wcnf)

    circuit, counter = QuantumCircuit(2), Counting()
    circuit.ry(1, 0)
    circuit.cry(2, 0, 1)
    circuit.rx(0.5, 0)
    truth = Statevector(circuit).probabilities()
    circuit.measure_all()
    assert fits(outcomes(circuit, counter=counter), truth)
    assert counter.calls >= 6


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_mostly_clifford_dynamic_circuit_fits(seed, monkeypatch):
    allow_only(monkeypatch, routes.ThroughCliffords)
    circuit = QuantumCircuit(5, 4)
    for layer in range(3):
        circuit.compose(random_clifford_circuit(5, 15, seed=3 * seed + layer), inplace=True)
        circuit.ry(0.8 + layer, layer)
        circuit.measure(layer, layer)
        with circuit.if_test((circuit.clbits[layer], layer % 2)):
            circuit.y(4 - layer)
    circuit.measure([3, 4], [3, 0])
    assert fits(outcomes(circuit), distribution(circuit))


def test_a_wide_clifford_circuit_with_a_few_other_gates():
    # Scrambling 40 qubits and undoing that leaves the bits of `small`.
    small = random_circuit(3, 3, max_operands=2, seed=2)
    scrambling = random_clifford_circuit(40, 1500, seed=0)
    circuit = QuantumCircuit(40, 4).compose(small).compose(scrambling).compose(scrambling.inverse())
    circuit.h(39)
    circuit.measure([0, 1, 2, 39], range(4))
    result = WMCSampler(seed=0).run([circuit], shots=SHOTS).result()[0]
    assert result.metadata["route"] == "Clifford"
    assert fits(result.data.c.array[:, 0], np.tile(Statevector(small).probabilities(), 2))


def test_a_deep_weakly_entangled_chain_is_truncated_within_its_bound():
    circuit = QuantumCircuit(50)
    for _ in range(24):
        circuit.rx(0.06, range(50))
        circuit.rzz(0.05, range(49), range(1, 50))
    truth = [probability(circuit, outcome, qubits=[20, 21], atol=1e-6) for outcome in range(4)]
    circuit.measure_all()
    result = WMCSampler(seed=0).run([circuit], shots=5000).result()[0]
    assert result.metadata["route"] == "matrix product state"
    assert 0 < result.metadata["error_bound"] <= 1e-3 / 5000
    assert fits(result.data.meas.slice_bits([20, 21]).array[:, 0], truth)


def test_a_chain_is_narrow_at_any_length():
    circuit = QuantumCircuit(300)
    circuit.h(range(300))
    for first in (0, 1):
        circuit.rzz(0.7, range(first, 299, 2), range(first + 1, 300, 2))
    circuit.rx(0.4, range(300))
    circuit.measure_all()
    budget = Budget.start()
    experiment = read_experiment(circuit, None, budget, measured=True)
    steps = relevant_steps(experiment.ops, range(300), (), budget)
    assert branching_cost(steps, 100, budget).width == 300
    assert branching_cost(narrow_order(steps, budget), 100, budget).width == 2


def test_toffolis_in_elementary_gates_are_found_to_be_narrow():
    circuit = QuantumCircuit(60)
    circuit.x([0, 1])
    for layer in range(3):
        for qubit in range(58):
            circuit.ccx(qubit, qubit + 1, (qubit + 2 + 7 * layer) % 60)
    plain, elementary = (
        each.measure_all(inplace=False) for each in (circuit, circuit.decompose("ccx"))
    )
    assert set(outcomes(elementary, 10)) == set(outcomes(plain, 1)) != {0}
