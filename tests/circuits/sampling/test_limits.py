"""Sampling and noisy averages end within 1.25 times their limit plus a second, in counted work."""

from contextlib import suppress

import numpy as np
import pytest
from qiskit.quantum_info import Kraus, SparsePauliOp

import qiskit_wmc as wmc
from tests.circuits.samples import brickwork
from tn_backend.runtime import clock

DAMPING = Kraus([np.diag([1, 0.8]), np.diag([0.6], 1)]).to_instruction()


def circuit_of(kind, width, depth):
    circuit = brickwork(width, depth // 2)
    circuit.measure_all()
    for qubit in range(width):
        if kind == "noisy":
            circuit.append(DAMPING, [qubit])
        elif kind == "dynamic":
            with circuit.if_test((circuit.cregs[0], qubit)):
                circuit.h(qubit)
    circuit.compose(brickwork(width, depth // 2), inplace=True)
    circuit.measure(range(width), range(width))
    return circuit


def shots(circuit, counter):
    wmc.WMCSampler(counter=counter).run([circuit] * 3).result()


def mean(circuit, counter):
    terms = [("X", [qubit], 1) for qubit in range(circuit.num_qubits)]
    wmc.expectation_value(
        circuit, SparsePauliOp.from_sparse_list(terms, len(terms)), counter=counter
    )


@pytest.mark.parametrize(("depth", "limit"), [(200, 0.5), (40, 4), (6, 4)])
@pytest.mark.parametrize("kind", ["noisy", "dynamic"])
@pytest.mark.parametrize("call", [shots, mean])
def test_a_large_job_ends_in_time(counted_clock, call, kind, depth, limit):
    counter = wmc.TensorCounter(time_limit=limit, executor="numpy")
    call(circuit_of(kind, 4, 2), counter)  # imports are no part of the work
    circuit = circuit_of(kind, 50, depth)
    with counted_clock(), suppress(wmc.TooExpensiveError):
        call(circuit, counter)
    assert 0.2 < clock.now() <= 1.25 * limit + 1
