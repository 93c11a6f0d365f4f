"""Expectation values of observables, for each row of parameter values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_wmc.circuits.methods import METHODS
from qiskit_wmc.circuits.passes.ladders import merge_ladders
from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.passes.translations import chain_depth, representatives
from qiskit_wmc.circuits.routes.jobs import AverageJob
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import Observable
from qiskit_wmc.solver import solve
from tn_backend.engines import Evaluation
from tn_backend.numbers import Array, Count, ldexp

# On a chain of more qubits than a state vector takes, and with so many gates on each bond, it pays
# to look for words with equal averages before any route looks at their light cones.
_LONG_CHAIN, _DEEP_CHAIN = 26, 3


def averages(
    job: AverageJob, observables: Sequence[Observable], evaluator: Evaluator
) -> Evaluation[list[list[Count]]]:
    """Return ⟨0|U†·O·U|0⟩ for each observable O and each row, with the error of a word.

    Args:
        job: The program U, which may have swaps, and its parameter values. Its words are ignored.
        observables: The observables, on the qubits of the circuit.
        evaluator: The engine and the limits.
    """
    program, found = remove_swaps(job.program, evaluator.budget), Evaluation[Any](None)
    words = list({word: None for observable in observables for word in observable if word[0]})
    columns = {word: place for place, word in enumerate(words)}
    if list(ends := program.ends) != list(range(program.num_qubits)):
        words = [(letters, tuple([ends[q] for q in qubits])) for letters, qubits in words]
    # The last column is for the identity.
    values = np.ones((job.rows, len(words) + 1))
    exponents = np.zeros(values.shape, np.int64)
    if words:
        sources: slice | Array = slice(None)
        long = len(words) > 1 and program.num_qubits > _LONG_CHAIN
        if long and chain_depth(program, evaluator.budget) >= _DEEP_CHAIN:
            merged = merge_ladders(program, evaluator.budget)
            same = representatives(merged, words, evaluator.budget)
            kept, sources = np.unique(same, return_inverse=True)
            words = [words[number] for number in kept]
        found = solve(replace(job, program=program, words=words), METHODS, evaluator)
        table = found.value
        values[:, :-1] = table.values.real[:, sources]
        exponents[:, :-1] = 0 if table.exponents is None else table.exponents[:, sources]
    totals = []
    for observable in evaluator.budget.watch(observables, 4):
        chosen = [columns.get(word, -1) for word in observable]
        sizes = np.array(list(observable.values()))
        totals.append(_sums(values[:, chosen] * sizes, exponents[:, chosen]))
    return replace(found, value=totals)


def _sums(values: Array, exponents: Array) -> list[Count]:
    """Add up each row of `values * 2**exponents`."""
    lowest = exponents.min(initial=0)
    tops = np.where(values != 0, exponents, lowest).max(axis=1, initial=lowest)
    totals = ldexp(values, exponents - tops[:, None]).sum(axis=1)
    return [Count(total, top) for total, top in zip(totals.tolist(), tops.tolist())]
