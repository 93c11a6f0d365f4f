"""The minimum of a diagonal Hamiltonian."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.models.base import QubitModel
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.results import GroundState
from qiskit_wmc.thermal.systems import to_system
from qiskit_wmc.thermal.trotter.splitting import split
from tn_backend.network import Factor
from tn_backend.numbers import Table

_PARITY = Table(np.where(np.indices((2, 2, 2)).sum(axis=0) % 2, -np.inf, 0.0))


def ground_state(hamiltonian: Any, *, counter: Counter | str | None = None) -> GroundState:
    """Return the lowest energy of a diagonal Hamiltonian or a classical model, and a state with it.

    Energies are compared as floats, so the state is the lowest only to the rounding of the sum of
    the moduli of the coefficients: beside a term of 1e16, one of 1 may be missed. The energy is
    that of the state returned.

    Args:
        hamiltonian: As for `estimate_partition_function`, but with only I and Z.
        counter: A `TensorCounter`, to set limits.

    Returns:
        The energy and the state.

    Raises:
        InvalidInputError: A term is not diagonal, or the counter is an external one: those add
            weights up, and cannot maximise them.

    Example:
        >>> ground_state({"ZZ": 1, "IZ": -1})
        GroundState(energy=-2.0, state='10')
    """
    evaluator = Evaluator.start(counter)
    budget = evaluator.budget
    system = to_system(hamiltonian, budget)
    for term in system.terms if isinstance(system, PauliSum) else ():
        if not term.diagonal:
            raise InvalidInputError(
                f"ground_state needs a diagonal Hamiltonian, with only I and Z, but one term is "
                f"{term.letters} on qubits {list(term.qubits)}. For the ground energy of a quantum "
                "Hamiltonian, use thermodynamics at a large beta."
            )
    splitting = split(system, 1.0, budget)
    sizes = [splitting.q] * splitting.num_sites
    entries = sum(generator.values.size for generator in splitting.generators)
    budget.require("Tabulating the energies", 0, 32 * entries * (entries > 1 << 20))
    gains = [Table(-generator.values) for generator in splitting.generators]
    factors, terms = [], []
    for sites, generator, letters in budget.watch(splitting.blocks):
        if letters:  # a long string acts through its running parity
            parity = sites[0]
            for site in sites[1:]:
                factors.append(Factor((parity, site, len(sizes)), _PARITY))
                parity = len(sizes)
                sizes.append(2)
            sites = (parity,)
        terms.append(Factor(sites, gains[generator]))
    states = evaluator.engine.maximise(sizes, factors + terms, budget)
    gained = (table.values[tuple(states[site] for site in sites)] for sites, table, _ in terms)
    energy = math.fsum([splitting.constant, *(-float(gain) for gain in gained)])
    by_site = tuple(states[: splitting.num_sites])
    qubits = isinstance(system, (PauliSum, QubitModel))
    return GroundState(energy, "".join(map(str, reversed(by_site))) if qubits else by_site, by_site)
