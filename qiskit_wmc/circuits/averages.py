"""Expectation values of observables, for each row of parameter values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_wmc.circuits.methods import METHODS, with_chain
from qiskit_wmc.circuits.passes.ladders import merge_ladders
from qiskit_wmc.circuits.passes.translations import chain_depth, representatives
from qiskit_wmc.circuits.passes.undoing import in_last_bases, logical, with_bound
from qiskit_wmc.circuits.program import Program
from qiskit_wmc.circuits.routes.jobs import AverageJob
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import Observable, Word
from qiskit_wmc.solver import solve_in_loop
from tn_backend.engines import Evaluation
from tn_backend.numbers import Array, Count, Table, ldexp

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
    words = list({word: None for observable in observables for word in observable if word[0]})
    columns, found = {word: place for place, word in enumerate(words)}, Evaluation[Any](None)
    # The last column is for the identity.
    values = np.ones((job.rows, len(words) + 1))
    exponents = np.zeros(values.shape, np.int64)
    if words:
        found = _of_words(job, words, evaluator)
        table = found.value
        values[:, :-1] = table.values
        exponents[:, :-1] = 0 if table.exponents is None else table.exponents
    totals = []
    for observable in evaluator.budget.watch(observables, 4):
        chosen = [columns.get(word, -1) for word in observable]
        sizes = np.array(list(observable.values()))
        totals.append(_sums(values[:, chosen] * sizes, exponents[:, chosen]))
    return replace(found, value=totals)


def _of_words(job: AverageJob, words: list[Word], evaluator: Evaluator) -> Evaluation[Table]:
    """Return the real average of each word on qubits, by way of the simplest equal job."""
    budget, chain = evaluator.budget, None
    undone = logical(job.program, job.atol / 4, budget)
    rounded, program = 2 * undone.error, undone.program  # U counts twice in an average
    job, signs = replace(job, atol=job.atol - rounded), [1] * len(words)
    if undone.chain:
        chain = replace(job, program=undone.chain, words=on_wires(words, undone.chain))
    words, sources = on_wires(words, program), np.arange(len(words))
    if undone.rewritten and not chain:
        program, words, signs = in_last_bases(program, words, budget)
    long = len(words) > 1 and program.num_qubits > _LONG_CHAIN
    if long and chain_depth(program, budget) >= _DEEP_CHAIN:
        same = representatives(merge_ladders(program, budget), words, budget)
        kept, sources = np.unique(same, return_inverse=True)
        words = [words[number] for number in kept]
    job = replace(job, program=program, words=words)
    found = solve_in_loop(job, with_chain(METHODS, chain), evaluator)
    table = found.value.rearranged(lambda array: array[:, sources])
    table = Table(table.values.real * signs, table.exponents)
    return with_bound(replace(found, value=table), rounded)


def on_wires(words: list[Word], program: Program) -> list[Word]:
    """Return words on qubits as words on the wires on which those end."""
    if list(ends := program.ends) == list(range(program.num_qubits)):
        return words
    return [(letters, tuple([ends[qubit] for qubit in qubits])) for letters, qubits in words]


def _sums(values: Array, exponents: Array) -> list[Count]:
    """Add up each row of `values * 2**exponents`."""
    lowest = exponents.min(initial=0)
    tops = np.where(values != 0, exponents, lowest).max(axis=1, initial=lowest)
    totals = ldexp(values, exponents - tops[:, None]).sum(axis=1)
    return [Count(total, top) for total, top in zip(totals.tolist(), tops.tolist())]
