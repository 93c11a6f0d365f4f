"""Exact averages in an experiment with noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.dynamic.transfer import TransferNetworks, in_paulis
from qiskit_wmc.circuits.observables import LETTERS
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import Word
from tn_backend.numbers import Count
from tn_backend.runtime import timings

_MOST_JOINT_ENTRIES = 1 << 24


def noisy_values(
    experiment: Experiment, words: Sequence[Word], evaluator: Evaluator
) -> list[Count]:
    """Return the average of each word on wires: by its own light cone, or all by one network."""
    budget = evaluator.budget
    letters: dict[int, dict[str, int]] = {}
    for word in budget.watch(words):
        for letter, wire in zip(*word):
            own = letters.setdefault(wire, {"I": 0})
            own.setdefault(letter, len(own))
    networks = TransferNetworks(experiment, letters, budget)
    joint = len(words) > 1 and math.prod(map(len, letters.values())) <= _MOST_JOINT_ENTRIES
    found: list[Count] = []
    for word in words:
        network = networks.network({wire: _rows(letter) for letter, wire in zip(*word)})
        plan = evaluator.prepare(network)
        if joint and evaluator.engine.replaceable and not found:
            each = plan.cost(budget).seconds + 2 * timings.FACTOR_SECONDS * len(network.factors)
            with suppress(TooExpensiveError):
                quoting = evaluator.within(1 + len(words) * each / 4)
                whole = quoting.prepare(networks.network({w: _rows(x) for w, x in letters.items()}))
                cost = whole.cost(budget)
                if cost.seconds < len(words) * each and budget.allows(
                    cost.seconds, cost.peak_bytes
                ):
                    table = whole.evaluate(budget).value
                    chosen = (dict(zip(wires, names)) for names, wires in words)
                    return [
                        table.entry(tuple(own[at.get(wire, "I")] for wire, own in letters.items()))
                        for at in chosen
                    ]
        found.append(plan.evaluate(budget).value.entry())
    return found


def _rows(letters: str | dict[str, int]) -> np.ndarray:
    return in_paulis(np.eye(2) if each == "I" else LETTERS[each].matrix for each in letters)
