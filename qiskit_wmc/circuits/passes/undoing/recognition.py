"""Telling at little cost whether a circuit is worth undoing."""

from __future__ import annotations

from dataclasses import replace
from operator import itemgetter
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.passes.translations import chain_depth
from qiskit_wmc.circuits.passes.undoing.sweep import Undone, undo
from qiskit_wmc.circuits.program import Gate, Program, standard_gate
from tn_backend.engines import Evaluation
from tn_backend.numbers import weakest
from tn_backend.runtime import Budget

_Value = TypeVar("_Value")

# On so few qubits, a gate takes a state vector no longer than it takes the pass;
# and up to the second number, under ten times as long.
_FEW_QUBITS, _NARROW = 14, 20
_SWAP_GATES = 3

# A loop over angles hands over the same program each time. `None` is for one with nothing to undo.
_known: WeakKeyDictionary[Program, tuple[float, Undone | None]] = WeakKeyDictionary()


def logical(program: Program, slack: float, budget: Budget) -> Undone:
    """Return the program without swaps, and undone within `slack` if it looks transpiled."""
    known, found = _known.get(program, (None, None))
    if known != slack:
        found = _shorter(program, slack, budget) if looks_transpiled(program) else None
        _known[program] = slack, found
    return found or Undone(remove_swaps(program, budget))


def with_bound(found: Evaluation[_Value], rounded: float) -> Evaluation[_Value]:
    """Return a result with a bound on the effect of what the pass has rounded away in its error."""
    if not rounded:
        return found
    return replace(found, error=found.error + rounded, kind=weakest([found.kind, "bound"]))


def looks_transpiled(program: Program) -> bool:
    """Whether a program has a device's gates on one qubit, or a synthesis on two, and is wide.

    A synthesis repeats one gate on a pair. Two CX gates in a row are as likely to be the source's,
    and `merge_ladders` reads those.
    """
    if program.num_qubits <= _FEW_QUBITS:
        return False
    gates = set(map(itemgetter(0), program.ops))
    families = {gate.family or gate for gate in gates}
    device = standard_gate("sx") in families and standard_gate("rz") in families
    runs = _longest_runs(program)
    if max(runs.values(), default=0) >= _SWAP_GATES:
        return True
    if families.isdisjoint(map(standard_gate, ("u", "r"))):
        runs.pop(standard_gate("cx"), 0)
    if not (device or runs):
        return False
    # With no swap to find, a narrow circuit repays the pass only if it is run for many angles.
    used = {qubit for _, qubits in program.ops for qubit in qubits}
    return len(used) > _NARROW or any(gate.slot for gate in gates)


def _longest_runs(program: Program) -> dict[Gate, int]:
    """Return how many gates of a family come in a row on a pair, if several, up to a swap's."""
    longest: dict[Gate, int] = {}
    # For each qubit: the family of its latest gate on several, and how many of those were in a row.
    latest: list[list[Any]] = [[None, 0]] * program.num_qubits
    for gate, qubits in [op for op in program.ops if len(op[1]) > 1]:
        run, family = latest[qubits[0]], gate.family or gate
        if run[0] is family and len(qubits) == 2 and run is latest[qubits[1]]:
            longest[family] = run[1] = run[1] + 1
            if run[1] == _SWAP_GATES:
                break
        else:
            run = [family, 1]
            for qubit in qubits:
                latest[qubit] = run
    return longest


def _shorter(program: Program, slack: float, budget: Budget) -> Undone | None:
    found = undo(program, slack, budget)
    if len(found.program.ops) >= len(program.ops):
        return None
    if not chain_depth(found.program, budget):
        written = remove_swaps(program, budget)
        if chain_depth(written, budget):
            # A copy, as a value that held its own key would never leave `_known`.
            return found._replace(chain=replace(written))
    return found
