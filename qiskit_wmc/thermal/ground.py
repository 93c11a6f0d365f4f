"""The lowest energy of a Hamiltonian, and a state that has it if the Hamiltonian is diagonal."""

from __future__ import annotations

import collections
import math
from typing import Any

from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError, TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.models.base import QubitModel
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.operators.symplectic import anticommuting, diagonalise
from qiskit_wmc.thermal.diagonal import tabulate_gains
from qiskit_wmc.thermal.lowest_level import DMRG, ROUNDING, lowest_level
from qiskit_wmc.thermal.request import checked_rtol
from qiskit_wmc.thermal.results import GroundState
from qiskit_wmc.thermal.systems import System, subsystems, to_system
from qiskit_wmc.thermal.trotter.basis import choose_basis
from tn_backend.runtime import Budget


def ground_state(hamiltonian: Any, *, counter: Counter | str | None = None) -> GroundState:
    """Return the lowest energy of a diagonal Hamiltonian or a classical model, and a state with it.

    Energies are compared as floats, so the state is the lowest only to the rounding of the sum of
    the moduli of the coefficients: beside a term of 1e16, one of 1 may be missed. The energy is
    that of the state returned.

    Args:
        hamiltonian: As for `estimate_partition_function`, but with only I and Z. For any other,
            use `ground_energy`.
        counter: A `TensorCounter`, to set limits.

    Returns:
        The energy and the state.

    Raises:
        InvalidInputError: A term is not diagonal, or the counter is an external one: those add
            weights up, and cannot maximise them.
        TooExpensiveError: The work would exceed the counter's limits.

    Example:
        >>> ground_state({"ZZ": 1, "IZ": -1})
        GroundState(energy=-2.0, state='10')
    """
    evaluator = Evaluator.start(counter)
    return _minimum(to_system(hamiltonian, evaluator.budget), evaluator)


def ground_energy(
    hamiltonian: Any, *, rtol: float = 1e-10, counter: Counter | str | None = None
) -> float:
    """Return the lowest eigenvalue of a Hamiltonian, or the least energy of a classical model.

    Each independent part is solved alone. One whose terms commute is minimised exactly, as by
    `ground_state`. Any other is in reach up to about 24 qubits, by the Lanczos method from a random
    vector, whose error is estimated from its residual.

    Args:
        hamiltonian: As for `estimate_partition_function`.
        rtol: The relative error that is allowed. If the constant term cancels nearly all of the
            energy, the result is good to rounding: 1e-14 of the sum of the moduli of the others.
        counter: A `TensorCounter`, to set limits.

    Returns:
        The energy.

    Raises:
        InvalidInputError: An argument is malformed, or the counter is an external one.
        TooExpensiveError: The work would exceed the counter's limits, or the error is above `rtol`.

    Example:
        >>> round(ground_energy({"ZZ": -1, "XI": -1, "IX": -1}), 6)  # −√5
        -2.236068
    """
    return find_ground(hamiltonian, rtol, Evaluator.start(counter))[0]


def find_ground(hamiltonian: Any, rtol: float, evaluator: Evaluator) -> tuple[float, Any]:
    """Return `ground_energy`, and the `state` of `ground_state`, or `None` if there is none."""
    budget, rtol = evaluator.budget, checked_rtol(rtol)
    system = to_system(hamiltonian, budget)
    if not isinstance(system, PauliSum) or system.diagonal:
        found = _minimum(system, evaluator)
        return found.energy, found.state
    if not evaluator.engine.replaceable:
        raise InvalidInputError(
            "This counter cannot find the lowest level of a quantum Hamiltonian. Leave it out, or "
            "give a TensorCounter."
        )
    # Every part has a negative energy, so only a positive constant can cancel digits.
    aim = rtol if system.constant <= 0 else 0.0
    energies, error, rounding = [], 0.0, 0.0
    for h, copies in collections.Counter(p.h for p in subsystems(system, True, budget)).items():
        if (classical := _as_classical(h, budget)) is not None:
            energies.append(copies * _minimum(classical, evaluator).energy)
            continue
        level, off = lowest_level(h, aim, budget)
        energies.append(copies * level)
        error, rounding = error + copies * off, rounding + copies * (ROUNDING * h.norm)
    energy = math.fsum([system.constant, *energies])
    if error > max(rtol * abs(energy), min(rounding, -rtol * math.fsum(energies))):
        cause = f"The ground energy, {energy:.15g} ± {error:.1g}, misses rtol={rtol:g}"
        if error <= rounding:
            raise TooExpensiveError(f"{cause}, because of rounding. Raise rtol.")
        raise TooExpensiveError(
            f"{cause}: the Lanczos method did not converge. Raise rtol or the limits, or {DMRG}."
        )
    return energy, None


def _as_classical(h: PauliSum, budget: Budget) -> PauliSum | None:
    """Return a diagonal Hamiltonian with the same levels, if the terms commute."""
    # Turning single qubits keeps the terms short, which the general change of basis does not.
    if (turned := choose_basis(h, False, budget).rotate(h, budget)).diagonal:
        return turned
    return None if any(anticommuting(h.terms, budget)) else diagonalise(h, [], budget)[0]


def _minimum(system: System, evaluator: Evaluator) -> GroundState:
    budget = evaluator.budget
    num_sites, sizes, factors, terms, constant = tabulate_gains(system, "ground_state", budget)
    states = evaluator.engine.maximise(sizes, factors + terms, budget)
    gained = (table.values[tuple(states[site] for site in sites)] for sites, table, _ in terms)
    energy = math.fsum([constant, *(-float(gain) for gain in gained)])
    by_site = tuple(states[:num_sites])
    qubits = isinstance(system, (PauliSum, QubitModel))
    return GroundState(energy, "".join(map(str, reversed(by_site))) if qubits else by_site, by_site)
