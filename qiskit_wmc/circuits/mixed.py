"""Averages and probabilities in circuits that are dynamic or noisy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit_wmc.circuits.amplitude import squared_amplitude
from qiskit_wmc.circuits.averages import averages
from qiskit_wmc.circuits.dynamic.experiment import Experiment, unfinished_loop
from qiskit_wmc.circuits.dynamic.logic import FALSE, TRUE, state_of, wire_of
from qiskit_wmc.circuits.dynamic.readout import as_rotations
from qiskit_wmc.circuits.methods import METHODS
from qiskit_wmc.circuits.routes.jobs import AverageJob, NoisyAverageJob
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import Observable, Word
from qiskit_wmc.solver import solve
from tn_backend.engines import Evaluation
from tn_backend.numbers import Count, weakest


def mixed_averages(
    experiment: Experiment,
    observables: Sequence[Observable],
    evaluator: Evaluator,
    atol: float = 1e-10,
) -> Evaluation[list[list[Count]]]:
    """Return the average of each observable on the qubits, in one row, with the error of a word."""
    words = list({word: None for observable in observables for word in observable})
    placed = [(letters, tuple(experiment.qubits[q] for q in qubits)) for letters, qubits in words]
    found = _values(experiment, placed, evaluator, atol)
    values = dict(zip(words, found.value))
    terms = ((values[word] * size for word, size in each.items()) for each in observables)
    return replace(found, value=[[sum(each, Count.of(0))] for each in terms])


def clbit_probability(
    experiment: Experiment, bits: Mapping[int, int], evaluator: Evaluator, atol: float = 1e-10
) -> Count:
    """Return the probability that some classical bits end with these values."""
    program = experiment.program
    wanted = {experiment.clbits[clbit] ^ bit ^ 1 for clbit, bit in bits.items()} - {TRUE}
    possible = FALSE not in wanted and not any(signal ^ 1 in wanted for signal in wanted)
    states = {wire_of(signal): state_of(signal) for signal in wanted if possible}
    if states and program and not experiment.unfinished:
        squared = squared_amplitude(program, states, atol, evaluator)
        if squared is not None:
            return squared
    word = _all_true(sorted(wanted) if possible else [])
    if states and not program and (ideal := as_rotations(experiment, states, evaluator.budget)):
        experiment, word = ideal
    [value] = _values(experiment, [word], evaluator, atol).value
    return value * int(possible)


def _all_true(signals: Sequence[int]) -> Word:
    return "".join(str(state_of(each)) for each in signals), tuple(map(wire_of, signals))


def _values(
    experiment: Experiment, words: list[Word], evaluator: Evaluator, atol: float
) -> Evaluation[Any]:
    """Return the average of each word on wires."""
    if experiment.unfinished == TRUE:
        raise unfinished_loop("whatever is measured")
    chance = 0.0
    if experiment.unfinished:
        found = _solved(experiment, [_all_true([experiment.unfinished])], evaluator, atol / 4)
        # The turns that are left out could take an average from one extreme to the other.
        if 2 * (chance := 10 ** found.value[0].log10 + found.error) > atol:
            raise unfinished_loop(f"with a probability of {chance:.2g}")
    found = _solved(experiment, [word for word in words if word[0]], evaluator, atol - 2 * chance)
    each = iter(found.value)
    values = [next(each) if word[0] else Count.of(1) for word in words]
    kind = weakest([found.kind, "bound"]) if chance else found.kind
    return replace(found, value=values, error=found.error + 2 * chance, kind=kind)


def _solved(
    experiment: Experiment, words: list[Word], evaluator: Evaluator, atol: float
) -> Evaluation[Any]:
    if not words:
        return Evaluation([])
    found: Evaluation[Any]
    if (program := experiment.program) is None:
        found = solve(NoisyAverageJob(experiment, words, atol), METHODS, evaluator)
        return replace(found, value=[found.value.entry((0, n)) for n in range(len(words))])
    job = AverageJob(program, atol=atol, dynamic=True)
    found = averages(job, [{word: 1.0} for word in words], evaluator)
    totals: Any = [total for [total] in found.value]
    return replace(found, value=totals)
