"""The magnetisation of a long Ising chain after Trotter steps, against Aer's matrix product state.

Aer runs with its default truncation and proves nothing. The true errors are from free fermions.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

import qiskit_wmc as wmc
from benchmarks.cases import Case, Group
from benchmarks.contenders import Call
from tests.circuits.chains import exact_z, ising_chain, mean_z

_SIZE = 100
_UNEVEN = np.random.default_rng(0).uniform(0.15, 0.25, _SIZE)
# The bound is of first order in what is dropped, and the true error nearly of second. At this
# tolerance the true error is below Aer's, as the table shows.
_LIKE_AER = 1e-6


def ours(steps: int, field: float | np.ndarray, atol: float, threads: int) -> Call:
    circuit, observable = ising_chain(_SIZE, steps, field=field), mean_z(_SIZE)
    counter = wmc.TensorCounter(threads=threads)
    return lambda: wmc.expectation_value(circuit, observable, atol=atol, counter=counter)


def aer(steps: int, field: float | np.ndarray, threads: int) -> Call:
    from qiskit_aer import AerSimulator

    circuit = ising_chain(_SIZE, steps, field=field)
    circuit.save_expectation_value(mean_z(_SIZE), range(_SIZE))
    simulator = AerSimulator(
        method="matrix_product_state", max_parallel_threads=threads, mps_omp_threads=threads
    )
    return lambda: simulator.run(circuit, shots=1).result().data()["expectation_value"]


def _case(steps: int, field: float | np.ndarray, atol: float, threads: int) -> Case:
    return Case(
        f"{steps} steps, {'uneven field, ' * np.ndim(field)}atol={atol:g}",
        partial(ours, steps, field, atol, threads),
        {"Aer MPS": partial(aer, steps, field, threads)},
        truth=lambda: exact_z(_SIZE, steps, field=field).mean(),
        peer_seconds=120,
    )


def groups(folder: Path | None) -> dict[str, Group]:
    """At a true error like Aer's, on one thread and on two; and at the default tolerance."""
    title, peer = "Mean Z of a 100-qubit Ising chain", "Aer's matrix product state"
    found = {}
    for threads, label in ((1, "one thread"), (2, "two threads")):
        cases = [_case(steps, 0.2, _LIKE_AER, threads) for steps in (10, 20, 40)]
        cases.append(_case(20, _UNEVEN, _LIKE_AER, threads))
        found[f"chain{threads}"] = Group(f"{title}, {label}", peer, cases, target=2)
    proven = [_case(20, field, 1e-10, 1) for field in (0.2, _UNEVEN)]
    found["chain-proven"] = Group(f"{title}, proven to 1e-10", peer, proven)
    return found
