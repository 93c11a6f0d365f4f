"""Pubs of every shape against Qiskit's estimator, and large ones against their time limit."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import mutually_broadcastable_shapes
from qiskit.circuit import ParameterVector, QuantumCircuit
from qiskit.primitives import StatevectorEstimator
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import Pauli, SparsePauliOp

from qiskit_wmc import InvalidInputError, TensorCounter, TooExpensiveError, WMCEstimator, WMCSampler
from qiskit_wmc.primitives import estimator
from tn_backend.runtime import clock


def ansatz(depth=1):
    a, b = ParameterVector("θ", 2)
    circuit = QuantumCircuit(2)
    for layer in range(1, depth + 1):
        circuit.ry(a, 0)
        circuit.rx(layer * a * b, 1)
        circuit.cx(0, 1)
    return circuit


@given(mutually_broadcastable_shapes(num_shapes=2, max_dims=3, max_side=3), st.booleans())
def test_rows_and_observables_broadcast_as_in_qiskit(shapes, coerced):
    rng, (rows, columns) = np.random.default_rng(0), shapes.input_shapes
    labels = np.asarray(rng.choice(["ZZ", "IZ", "XX", "YI", "ZI"], columns)).tolist()
    pub = ansatz(), labels, rng.normal(size=(*rows, 2))
    pub = EstimatorPub.coerce(pub) if coerced else pub
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(estimator, "_VALUES_AT_ONCE", 10)  # two rows in a batch
        [ours] = WMCEstimator().run([pub]).result()
    [theirs] = StatevectorEstimator().run([pub]).result()
    assert ours.data.evs.shape == theirs.data.evs.shape == shapes.result_shape
    assert ours.data.evs == pytest.approx(theirs.data.evs, abs=1e-12)


def evs_after_a_turn(observables):
    circuit = QuantumCircuit(2)
    circuit.ry(0.5, 0)
    return WMCEstimator().run([(circuit, observables)]).result()[0].data.evs


@pytest.mark.parametrize(
    ("observables", "expected"),
    [
        (("IZ", "ZI"), [np.cos(0.5), 1]),
        (("IZ",), [np.cos(0.5)]),
        ((Pauli("IZ"), SparsePauliOp("ZI", 2)), [np.cos(0.5), 2]),
        ([("IZ", "ZI"), ("IX", "XI")], [[np.cos(0.5), 1], [np.sin(0.5), 0]]),
        ((["IZ"], ("ZI",)), [[np.cos(0.5)], [1]]),
        ((("IZ", 2), ("ZI", 3)), 2 * np.cos(0.5) + 3),
    ],
)
def test_a_tuple_of_observables_is_a_list_of_them(observables, expected):
    np.testing.assert_allclose(evs_after_a_turn(observables), expected, atol=1e-12, strict=True)


@pytest.mark.parametrize(
    "observables", [{"IZ", "ZI"}, iter(["IZ", "ZI"]), {"IZ": 1}.keys(), ["IZ", ["ZI", "IX"]]]
)
def test_no_other_collection_of_labels_is_added_up(observables):
    with pytest.raises(InvalidInputError, match="Pass a list of observables"):
        evs_after_a_turn(observables)


def measured():
    circuit = QuantumCircuit(1)
    circuit.measure_all()
    return circuit


LARGE = {
    "pubs": (WMCEstimator, lambda size: [(QuantumCircuit(2), "ZZ")] * size),
    "observables": (WMCEstimator, lambda size: [(QuantumCircuit(50), ["XZ" * 25] * size)]),
    "rows": (WMCEstimator, lambda size: [(ansatz(), ["ZZ", "XI"], np.ones((20 * size, 1, 2)))]),
    "expressions": (WMCEstimator, lambda size: [(ansatz(100), "ZZ", np.ones((size, 2)))]),
    "sampled pubs": (WMCSampler, lambda size: [measured()] * size),
}


@pytest.mark.parametrize("name", LARGE)
def test_a_large_job_ends_in_time(counted_clock, name):
    kind, make = LARGE[name]
    primitive = kind(counter=TensorCounter(time_limit=2, executor="numpy"))
    primitive.run(make(1)).result()  # imports are no part of the work
    pubs = make(50_000)
    with counted_clock(3e-6), suppress(TooExpensiveError):
        primitive.run(pubs).result()
    assert 1 < clock.now() <= 1.25 * 2 + 1
