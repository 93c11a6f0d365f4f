"""Expectation values of observables, for each row of parameter values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.routes.choice import run_job
from qiskit_wmc.circuits.routes.jobs import AverageJob
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import Observable
from tn_backend.numbers import Array, Count, ldexp


def averages(
    job: AverageJob, observables: Sequence[Observable], evaluator: Evaluator
) -> tuple[list[list[Count]], float]:
    """Return ⟨0|U†·O·U|0⟩ for each observable O and each row, and a bound on the error of a word.

    Args:
        job: The program U, which may have swaps, and its parameter values. Its words are ignored.
        observables: The observables, on the qubits of the circuit.
        evaluator: The engine and the limits.
    """
    program, error = remove_swaps(job.program, evaluator.budget), 0.0
    words = list({word: None for observable in observables for word in observable if word[0]})
    columns = {word: place for place, word in enumerate(words)}
    if list(ends := program.ends) != list(range(program.num_qubits)):
        words = [(letters, tuple([ends[q] for q in qubits])) for letters, qubits in words]
    # The last column is for the identity.
    values = np.ones((job.rows, len(words) + 1))
    exponents = np.zeros(values.shape, np.int64)
    if words:
        table, error = run_job(replace(job, program=program, words=words), evaluator)
        values[:, :-1] = table.values.real
        exponents[:, :-1] = 0 if table.exponents is None else table.exponents
    totals = []
    for observable in observables:
        chosen = [columns.get(word, -1) for word in observable]
        sizes = np.array(list(observable.values()))
        totals.append(_sums(values[:, chosen] * sizes, exponents[:, chosen]))
    return totals, error


def _sums(values: Array, exponents: Array) -> list[Count]:
    """Add up each row of `values * 2**exponents`."""
    lowest = exponents.min(initial=0)
    tops = np.where(values != 0, exponents, lowest).max(axis=1, initial=lowest)
    totals = ldexp(values, exponents - tops[:, None]).sum(axis=1)
    return [Count(total, top) for total, top in zip(totals.tolist(), tops.tolist())]
