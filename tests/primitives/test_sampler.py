import pickle

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.circuit.library import quantum_volume
from qiskit.circuit.random import random_circuit
from qiskit.primitives import BaseSamplerV2, StatevectorSampler
from qiskit.quantum_info import Kraus, Statevector

from qiskit_wmc import InvalidInputError, TensorCounter, TooExpensiveError, WMCSampler
from qiskit_wmc.circuits.sampling.routes import ByBranches, FromState
from tests.circuits.experiments import fits
from tn_backend.errors import JobCancelledError


def coins(count=8):
    circuit = QuantumCircuit(count)
    circuit.h(range(count))
    circuit.measure_all()
    return circuit


def deep(width, depth):
    circuit = random_circuit(width, depth, max_operands=2, seed=1)
    circuit.measure_all()
    return circuit


def test_results_have_the_form_of_qiskits():
    angle = Parameter("t")
    wide, narrow, idle = (ClassicalRegister(n, name) for n, name in ((11, "w"), (2, "n"), (3, "i")))
    circuit = QuantumCircuit(QuantumRegister(4), wide, narrow, idle, metadata={"a": 1})
    circuit.rx(angle, 0)
    circuit.x(2)
    circuit.cx(0, 3)
    circuit.measure([0, 2, 3, 1, 2], [wide[9], wide[1], narrow[0], narrow[1], wide[10]])
    pubs = [
        (circuit, np.pi * np.array([[[0], [1], [2]], [[1], [1], [0]]])),
        (circuit, {angle: 0}, 3),
    ]
    sampler = WMCSampler(default_shots=5)
    assert isinstance(sampler, BaseSamplerV2)
    ours, theirs = (
        sampler.run(pubs).result(),
        StatevectorSampler(default_shots=5).run(pubs).result(),
    )
    assert ours.metadata == theirs.metadata
    for mine, other in zip(ours, theirs, strict=True):
        assert (mine.data.shape, list(mine.data.items())) == (
            other.data.shape,
            list(other.data.items()),
        )
        assert mine.metadata == other.metadata | {"route": "branches", "error_bound": 0}


@pytest.mark.parametrize("seed", range(4))
def test_partial_measurement_fits_the_state_vector(seed):
    circuit = random_circuit(9, 5, seed=seed)
    truth = Statevector(circuit).probabilities([7, 2, 3, 0, 5])
    circuit.add_register(ClassicalRegister(5, "c"))
    circuit.measure([7, 2, 3, 0, 5], range(5))
    result = WMCSampler(seed=seed).run([circuit], shots=20_000).result()
    assert fits(result[0].data.c.array[:, 0], truth)


def test_seeds():
    def draws(sampler):
        return [each.data.meas for each in sampler.run([coins(), coins()]).result()]

    fixed, going_on = WMCSampler(seed=3), WMCSampler(seed=np.random.default_rng(3))
    first = draws(fixed)
    assert first == draws(fixed) == draws(pickle.loads(pickle.dumps(fixed))) == draws(going_on)
    assert first[0] != first[1]
    assert first != draws(going_on)
    assert draws(WMCSampler()) != draws(WMCSampler())


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        (lambda: WMCSampler().run([coins()], shots=0), ValueError),
        (lambda: WMCSampler().run([(coins(), None, -1)]), ValueError),
        (lambda: WMCSampler().run([coins()], shots=1.5), TypeError),
        (lambda: WMCSampler().run(coins()), ValueError),
        (lambda: WMCSampler().run([(coins(), [0.1])]), ValueError),
        (lambda: WMCSampler(seed=-1), ValueError),
    ],
)
def test_bad_input_raises_what_qiskit_does(call, kind):
    with pytest.raises(kind) as caught:
        call()
    assert isinstance(caught.value, InvalidInputError)


def test_a_circuit_without_measurements_gives_a_warning():
    with pytest.warns(UserWarning, match="no output classical registers"):
        assert len(WMCSampler().run([QuantumCircuit(1)]).result()[0].data) == 0
    with pytest.warns(UserWarning, match="no measurements"):
        assert WMCSampler().run([QuantumCircuit(1, 2)]).result()[0].data.c.get_counts() == {
            "00": 1024
        }


def test_a_job_can_be_cancelled():
    job = WMCSampler().run([deep(16, 30)] * 200)
    assert job.cancel()
    with pytest.raises(JobCancelledError):
        job.result()


def damped(width):
    circuit, damping = QuantumCircuit(width), Kraus([np.diag([1, 0.6]), np.diag([0.8], 1)])
    for seed in range(3):
        circuit.compose(quantum_volume(width, 4, seed=seed), inplace=True)
        for qubit in range(width):
            circuit.append(damping, [qubit])
    circuit.measure_all()
    return circuit


def test_fewer_shots_are_advised_only_where_they_help(monkeypatch):
    monkeypatch.setattr("qiskit_wmc.circuits.shots.METHODS", [ByBranches, FromState])
    monkeypatch.setattr("qiskit_wmc.circuits.sampling.routes._trial", lambda *_: None)
    sampler = WMCSampler(seed=0, counter=TensorCounter(time_limit=100, memory_limit=2**31))
    with pytest.raises(TooExpensiveError, match="ask for fewer shots"):
        sampler.run([damped(18)], shots=10**6).result()
    for circuit in (damped(50), quantum_volume(50, 12, seed=0).measure_all(inplace=False)):
        with pytest.raises(TooExpensiveError, match=r"higher ones would not help\.$"):
            sampler.run([circuit]).result()


def test_a_seed_gives_the_same_shots_when_little_memory_is_free(monkeypatch):
    monkeypatch.setattr("qiskit_wmc.circuits.shots.METHODS", [ByBranches])
    monkeypatch.setattr("qiskit_wmc.circuits.sampling.branching._FEW_BITS", 0)

    def shots(free):
        monkeypatch.setattr("tn_backend.runtime.budget.free_memory", lambda: free)
        return WMCSampler(seed=1).run([damped(11)], shots=300).result()[0].data.meas

    assert shots(2**34) == shots(2**29)


def test_what_is_out_of_reach_is_refused():
    sampler = WMCSampler(seed=0, counter=TensorCounter(time_limit=10, memory_limit=2**22))
    with pytest.raises(TooExpensiveError, match=r"Cannot find 1,024 shots.*bonds are growing"):
        sampler.run([deep(50, 20)]).result()
    with pytest.raises(TooExpensiveError, match="ask for fewer"):
        sampler.run([coins()], shots=10**9).result()


@pytest.mark.parametrize("name", ["shape", "values"])
def test_a_register_that_a_result_cannot_hold_is_refused_at_once(name):
    circuit = QuantumCircuit(1)
    circuit.add_register(ClassicalRegister(1, name))
    with pytest.raises(InvalidInputError, match=f"register named '{name}'"):
        WMCSampler().run([circuit])
