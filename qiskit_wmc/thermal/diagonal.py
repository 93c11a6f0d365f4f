"""A diagonal Hamiltonian or a classical model as a sum of tables."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.trotter.splitting import split
from tn_backend.network import Factor
from tn_backend.numbers import Table
from tn_backend.runtime import Budget

_PARITY = Table(np.where(np.indices((2, 2, 2)).sum(axis=0) % 2, -np.inf, 0.0))


class LogWeights(NamedTuple):
    """The energy of a state is `constant` less the sum of the entries that it picks in `gains`.

    Attributes:
        num_sites: The number of sites, which are the first variables.
        sizes: The states of each variable. The later ones are parities of sites.
        constraints: Tables that are 0 where those parities are right, and else `-inf`.
    """

    num_sites: int
    sizes: list[int]
    constraints: list[Factor]
    gains: list[Factor]
    constant: float


def tabulate_gains(system: Any, caller: str, budget: Budget) -> LogWeights:
    """Tabulate a result of `to_system`, or tell the user that `caller` needs it to be diagonal."""
    for term in system.terms if isinstance(system, PauliSum) else ():
        if not term.diagonal:
            raise InvalidInputError(
                f"{caller} needs a diagonal Hamiltonian, with only I and Z, but one term is "
                f"{term.letters} on qubits {list(term.qubits)}. For a quantum Hamiltonian, "
                "use ground_energy, thermodynamics or site_marginals."
            )
    splitting = split(system, 1.0, budget)
    sizes = [splitting.q] * splitting.num_sites
    entries = sum(generator.values.size for generator in splitting.generators)
    budget.require("Tabulating the energies", 0, 32 * entries * (entries > 1 << 20))
    gains = {generator: Table(-generator.values) for generator in splitting.generators}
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
    return LogWeights(splitting.num_sites, sizes, factors, terms, splitting.constant)
