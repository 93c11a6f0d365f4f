"""The words for a verdict. Every bound is rounded away from the claim, so that it stays true."""

from __future__ import annotations

from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import groupby

from qiskit_wmc.circuits.equivalence.alignment import CircuitPair
from qiskit_wmc.circuits.equivalence.bounds import SMALLEST_INFIDELITY, infidelity
from qiskit_wmc.circuits.equivalence.search import Finding

_MOST_RANGES = 8


def agreement(finding: Finding, pair: CircuitPair) -> str:
    """Say how near the circuits are proven to be, and on which inputs."""
    mean, worst = _at_most(finding.bounds.mean), _at_most(finding.bounds.worst)
    but = _apart_from(finding)
    if pair.only_zero:
        return f"The input |0…0⟩, the only one compared, has an infidelity of at most {worst}{but}."
    if worst == "1":
        return f"The infidelity{but} is at most {mean} on average over the inputs{_which(pair)}."
    return f"No input{_which(pair)} has an infidelity over {worst}{but}."


def difference(finding: Finding, pair: CircuitPair) -> str:
    """Say how far apart the circuits are proven to be."""
    least = _rounded(infidelity(finding.bounds.least), ROUND_FLOOR)
    subject = "The input |0…0⟩" if pair.only_zero else f"Some input{_which(pair)}"
    return f"{subject} has an infidelity of at least {least}{_apart_from(finding)}."


def doubt(finding: Finding, pair: CircuitPair, atol: float) -> str:
    """Say what is known of circuits that are proven neither to agree nor to differ."""
    mean, worst = _at_most(finding.bounds.mean), _at_most(finding.bounds.worst)
    over = f" over the inputs{_which(pair)}" if pair.assumed else ""
    if mean == "1":
        return f"No bound on the infidelity{over} was found."
    lead = f"The infidelity{_apart_from(finding)} is at most {mean} on average{over}"
    if worst != "1":
        return f"{lead} and {worst} on the worst input, which does not decide at atol={atol:g}."
    if infidelity(finding.bounds.mean) <= atol:
        return f"{lead}, but a difference on rare inputs is not ruled out."
    return f"{lead}, which does not decide at atol={atol:g}."


def remedy(atol: float, small_angles: bool) -> str:
    """Say that a tolerance is enough, and whether all that differs is small angles."""
    if not small_angles:
        return f"What was proven is enough for atol={atol:g}."
    return (
        "The circuits differ only by small angles, like those dropped by Qiskit from optimization "
        f"level 2 on; atol={atol:g} accepts that."
    )


def listed(qubits: Iterable[int]) -> str:
    """Return words such as "qubit 3" or "qubits 0, 4–7"."""
    ordered = sorted(qubits)
    runs = [[q for _, q in run] for _, run in groupby(enumerate(ordered), lambda n: n[1] - n[0])]
    words = [f"{run[0]}–{run[-1]}" if run[1:] else str(run[0]) for run in runs[:_MOST_RANGES]]
    rest = sum(map(len, runs[_MOST_RANGES:]))
    return f"qubit{'s' * (len(ordered) > 1)} {', '.join(words)}" + f" and {rest} more" * bool(rest)


def _which(pair: CircuitPair) -> str:
    return f" with {listed(pair.assumed)} in |0⟩" if pair.assumed else ""


def _apart_from(finding: Finding) -> str:
    return " apart from phases that the final measurements cannot see" if finding.dephased else ""


def _at_most(distance: float) -> str:
    return _rounded(max(infidelity(distance), SMALLEST_INFIDELITY), ROUND_CEILING)


def _rounded(value: float, direction: str) -> str:
    return f"{float(Context(2, direction).create_decimal(repr(float(value)))):g}"
