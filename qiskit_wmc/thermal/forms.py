"""The forms in which a Hamiltonian can be contracted, and trying one after another."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from qiskit_wmc.adapters.commuting import Diagonaliser
from qiskit_wmc.adapters.hamiltonian import System
from qiskit_wmc.adapters.splitting import Splitting, split_paulis
from qiskit_wmc.errors import CounterError, TooExpensiveError
from qiskit_wmc.pauli_sum import PauliSum
from qiskit_wmc.thermal.ladder import Estimate
from tn_backend.numbers import Array

# A splitting, and the map of strings that leads to it if it is the classical form.
Form = tuple[Splitting, Diagonaliser | None]

# The classical form goes first, unless it has this many times the letters of the Hamiltonian.
_CLASSICAL_GROWTH = 4


def forms(system: System, own: Splitting, betas: Array) -> Iterator[Form]:
    """Yield the forms to try. Commuting terms have a second, classical one, where none cancel."""
    if own.frequency or not isinstance(system, PauliSum) or not own.signed(betas):
        yield own, None
        return
    diagonaliser = Diagonaliser(system)
    compact = _letters(diagonaliser.classical) <= _CLASSICAL_GROWTH * _letters(system)
    if not compact:
        yield own, None
    yield split_paulis(diagonaliser.classical), diagonaliser
    if compact:
        yield own, None


def best_of(attempts: Iterator[Callable[[], Estimate]]) -> Estimate:
    """Return the first estimate that converges, or else the nearest, or else the first failure."""
    found: list[Estimate] = []
    failures = []
    for attempt in attempts:
        try:
            found.append(attempt())
        except (TooExpensiveError, CounterError) as error:
            failures.append(error)
            continue
        if found[-1].converged or found[-1].method == "dense":
            break
    if not found:
        raise failures[0]
    return min(found, key=lambda estimate: (estimate.errors - estimate.allowed).max())


def _letters(h: PauliSum) -> int:
    return sum(len(term.qubits) for term in h.terms)
