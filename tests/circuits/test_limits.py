"""A call ends within 1.25 times its limit plus a second, on a clock that counts work."""

from contextlib import suppress

import pytest
from qiskit.quantum_info import SparsePauliOp

import qiskit_wmc as wmc
from tests.circuits.samples import brickwork
from tn_backend.runtime import clock


def mean_z(circuit):
    width = circuit.num_qubits
    return SparsePauliOp.from_sparse_list([("Z", [q], 1 / width) for q in range(width)], width)


CALLS = {
    "amplitude": lambda c, counter: wmc.amplitude(c, 0, counter=counter),
    "amplitudes": lambda c, counter: wmc.amplitudes(c, [3**n for n in range(24)], counter=counter),
    "mean": lambda c, counter: wmc.expectation_value(c, mean_z(c), counter=counter),
    "estimator": lambda c, counter: (
        wmc.WMCEstimator(counter=counter).run([(c, mean_z(c))] * 3).result()
    ),
}


@pytest.mark.parametrize(("depth", "limit"), [(400, 0.5), (100, 3), (16, 3)])
@pytest.mark.parametrize("name", CALLS)
def test_a_large_job_ends_in_time(counted_clock, name, depth, limit):
    counter = wmc.TensorCounter(time_limit=limit, executor="numpy")
    CALLS[name](brickwork(40, 2), counter)  # imports are no part of the work
    circuit = brickwork(60, depth)
    with counted_clock(), suppress(wmc.TooExpensiveError):
        CALLS[name](circuit, counter)
    assert 0.2 < clock.now() <= 1.25 * limit + 1
