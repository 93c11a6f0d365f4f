"""The route on its own, and through the public calls."""

import math
import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, SparseObservable, SparsePauliOp, Statevector

import qiskit_wmc as wmc
from qiskit_wmc.circuits.program import read_program
from qiskit_wmc.circuits.routes.jobs import AmplitudeJob, AverageJob
from qiskit_wmc.circuits.routes.mps.methods import ChainAmplitudes, ChainAverages
from tests.circuits.chains import exact_z, ising_chain, mean_z
from tests.circuits.routes.mps.test_arrangement import weak_circuit
from tests.circuits.samples import OutsideCounter, brickwork
from tests.solver.forcing import run_alone
from tn_backend.runtime import Budget, clock


def advice(error, name):
    return float(re.search(name + r"=(1e-\d+|0\.0*1)", str(error.value))[1])


def test_the_oracle_against_a_state_vector():
    fields = np.linspace(0.1, 0.9, 6)
    state = Statevector(ising_chain(6, 7, 0.5, fields))
    exact = [state.expectation_value(SparsePauliOp("Z"), [n]).real for n in range(6)]
    assert exact_z(6, 7, 0.5, fields) == pytest.approx(exact, abs=1e-13)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0.3, 1e-2, 1e-4, 1e-10]))
def test_averages_are_within_their_bound(seed, atol):
    rng = np.random.default_rng(seed)
    circuit = weak_circuit(rng)
    words = [
        ("".join(rng.choice(list("XYZ01+-rl"), size)), tuple(rng.permutation(9)[:size].tolist()))
        for size in rng.integers(1, 4, rng.integers(1, 5))
    ]
    found = run_alone(ChainAverages, AverageJob(read_program(circuit, Budget()), words, atol=atol))
    state = Statevector(circuit)
    for (letters, wires), value in zip(words, found.value.values[0], strict=True):
        matrix = Operator(SparsePauliOp.from_sparse_observable(SparseObservable(letters[::-1])))
        assert abs(value - state.expectation_value(matrix, list(wires))) <= found.error <= atol


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([1e-1, 1e-4, 1e-7]), st.sampled_from([1, 3, 20]))
def test_amplitudes_are_within_their_relative_bound(seed, rtol, count):
    circuit, initial = weak_circuit(np.random.default_rng(seed)), seed % 512
    exact = Statevector.from_int(initial, 512).evolve(circuit).data
    chosen = np.argsort(-np.abs(exact))[:count]
    bits = (np.array([initial, *chosen])[:, None] >> np.arange(9) & 1).astype(np.uint8)
    job = AmplitudeJob(read_program(circuit, Budget()), tuple(bits[0]), bits[1:], rtol)
    assume(rtol * np.abs(exact[chosen]).min() > 1e-10)
    found = run_alone(ChainAmplitudes, job)
    errors = np.abs(found.value.values / exact[chosen] - 1)
    assert (errors <= found.error).all() and found.error.max() <= rtol


def test_an_amplitude_below_the_rounding_of_the_state_is_not_given():
    circuit = QuantumCircuit(120)
    circuit.h(circuit.qubits)
    circuit.compose(ising_chain(120, 2), inplace=True)
    rows = np.zeros((1, 120), np.uint8)
    job = AmplitudeJob(read_program(circuit, Budget()), (0,) * 120, rows, 1e-3)
    with pytest.raises(wmc.TooExpensiveError, match="rounding"):
        run_alone(ChainAmplitudes, job)


def test_a_chain_beyond_exact_contraction():
    fields = np.random.default_rng(0).uniform(0.1, 0.2, 60)
    for field in (0.2, fields):
        found = wmc.expectation_value(ising_chain(60, 20, field=field), mean_z(60))
        assert found == pytest.approx(exact_z(60, 20, field=field).mean(), abs=1e-10)


def test_a_transpiled_chain_and_a_probability():
    circuit, exact = ising_chain(50, 30, 0.1, 0.1), exact_z(50, 30, 0.1, 0.1)
    plain = transpile(circuit, basis_gates=["cx", "rz", "sx"], optimization_level=1)
    assert wmc.expectation_value(plain, mean_z(50)) == pytest.approx(exact.mean(), abs=1e-10)
    found = wmc.probability(circuit, "0", qubits=[25], atol=1e-7)
    assert found == pytest.approx((1 + exact[25]) / 2, abs=1e-7)


def test_an_echo_too_deep_to_contract():
    circuit = ising_chain(80, 40, 0.05, 0.05)
    circuit.rz(0.6, 40)
    circuit.compose(ising_chain(80, 40, 0.05, 0.05).inverse(), inplace=True)
    exact = math.cos(0.3) - 1j * math.sin(0.3) * exact_z(80, 40, 0.05, 0.05)[40]
    counter = wmc.TensorCounter(memory_limit=1e8, optimize="greedy")
    assert wmc.amplitude(circuit, 0, rtol=1e-6, counter=counter) == pytest.approx(exact, rel=1e-6)
    found = wmc.probability(circuit, 0, atol=1e-6, counter=counter)
    assert found == pytest.approx(abs(exact) ** 2, abs=1e-6)


def test_nothing_is_truncated_with_no_tolerance(monkeypatch):
    monkeypatch.setattr(ChainAverages, "run", None)
    found = wmc.expectation_value(ising_chain(60, 4), mean_z(60), atol=0)
    assert found == pytest.approx(exact_z(60, 4).mean(), abs=1e-13)


def test_the_estimator_reports_its_bound_for_each_row_of_parameters():
    angle = Parameter("angle")
    pub = ising_chain(40, 24, 0.1, np.array(angle)), 3 * mean_z(40), [[0.05], [0.1]]
    counter = wmc.TensorCounter(memory_limit=1e7)
    [result] = wmc.WMCEstimator(counter=counter).run([pub], precision=0.01).result()
    exact = [3 * exact_z(40, 24, 0.1, field).mean() for field in (0.05, 0.1)]
    assert np.abs(result.data.evs - exact).max() <= result.metadata["error_bound"] <= 0.01
    assert result.metadata["error_kind"] == "bound"
    assert result.metadata["method"] == "matrix product state"


def test_a_refusal_names_a_tolerance_that_is_in_reach():
    circuit, exact = ising_chain(60, 28), exact_z(60, 28).mean()
    counter = wmc.TensorCounter(memory_limit=2e6, optimize="greedy")
    with pytest.raises(wmc.TooExpensiveError, match="accept atol=") as error:
        wmc.expectation_value(circuit, mean_z(60), counter=counter)
    atol = advice(error, "atol")
    found = wmc.expectation_value(circuit, mean_z(60), atol=atol, counter=counter)
    assert found == pytest.approx(exact, abs=atol)
    estimator = wmc.WMCEstimator(counter=counter)
    with pytest.raises(wmc.TooExpensiveError, match="precision"):
        estimator.run([(circuit, mean_z(60))]).result()
    [result] = estimator.run([(circuit, 5 * mean_z(60))], precision=0.01).result()
    assert abs(result.data.evs - 5 * exact) <= result.metadata["error_bound"] <= 0.01


def test_a_tolerance_below_the_rounding_is_refused_with_one_above_it():
    job = AverageJob(read_program(ising_chain(30, 8), Budget()), [("Z", (15,))], atol=1e-16)
    with pytest.raises(wmc.TooExpensiveError, match="rounding") as error:
        run_alone(ChainAverages, job)
    atol = advice(error, "atol")
    assert (
        run_alone(ChainAverages, AverageJob(job.program, job.words, atol=atol)).error
        <= atol
        <= 1e-11
    )


def test_a_strongly_entangled_circuit_is_given_up_early(counted_clock):
    job = AverageJob(read_program(brickwork(60, 60), Budget()), [("Z" * 60, tuple(range(60)))])
    with counted_clock(1e-6), pytest.raises(wmc.TooExpensiveError, match="bonds are growing"):
        run_alone(ChainAverages, job)
    assert clock.now() < 5


@pytest.mark.parametrize("limit", [0.5, 3, 8])
def test_the_time_limit_holds(counted_clock, limit):
    circuit = ising_chain(40, 60, 0.02, np.linspace(0.01, 0.02, 40))
    with counted_clock(4e-5), pytest.raises(wmc.TooExpensiveError):
        wmc.expectation_value(circuit, mean_z(40), counter=wmc.TensorCounter(time_limit=limit))
    assert clock.now() <= 1.25 * limit + 1


def test_another_counter_is_never_replaced():
    counter = OutsideCounter()
    found = wmc.expectation_value(ising_chain(3, 14), "ZII", atol=0.1, counter=counter)
    assert counter.calls and found == pytest.approx(exact_z(3, 14)[2], abs=1e-12)


@pytest.mark.parametrize("bad", [-1e-3, 1, math.nan, None, "1e-6"])
def test_a_tolerance_that_means_nothing(bad):
    circuit = QuantumCircuit(1)
    for call, second, name in (
        (wmc.amplitude, 0, "rtol"),
        (wmc.log_amplitude, 0, "rtol"),
        (wmc.amplitudes, [0], "rtol"),
        (wmc.probability, 0, "atol"),
        (wmc.expectation_value, "Z", "atol"),
    ):
        with pytest.raises(wmc.InvalidInputError, match=name):
            call(circuit, second, **{name: bad})
