"""Exact samples of the Boltzmann distribution of a classical system."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.thermal.diagonal import tabulate_gains
from qiskit_wmc.thermal.systems import checked_beta, to_system
from tn_backend.network import Factor
from tn_backend.numbers import Array, Table, random_generator

# Beyond this, the rounding of β·E is felt in the probabilities of states that tie.
_LARGEST_EXPONENT = 1e12


def sample_states(
    hamiltonian: Any,
    beta: float,
    shots: int,
    *,
    seed: np.random.Generator | int | None = None,
    counter: Counter | str | None = None,
) -> Array:
    """Draw states with the probabilities $e^{-βE}/Z$, exactly and independently.

    There is no Markov chain, so a cold glass takes no longer than a hot ferromagnet.

    Args:
        hamiltonian: A classical model, or a Hamiltonian with only I and Z.
        beta: The inverse temperature.
        shots: The number of states.
        seed: An integer or a NumPy generator, for states that can be drawn again.
        counter: A `TensorCounter`, to set limits.

    Returns:
        Integers, with a row for each shot and a column for each site, site 0 first. For a qubit
        or an Ising spin, 0 is Z = +1 and 1 is Z = −1.

    Raises:
        InvalidInputError: A term is not diagonal, `shots` is not a positive integer, or the
            counter is an external one: those add weights up, and cannot draw states.
        TooExpensiveError: The work would exceed the counter's limits.

    Example:
        >>> sample_states({"ZZ": 1, "IZ": -1}, beta=20, shots=2).tolist()
        [[0, 1], [0, 1]]
    """
    evaluator = Evaluator.start(counter)
    budget, beta, generator = evaluator.budget, checked_beta(beta), random_generator(seed)
    if isinstance(shots, bool) or not isinstance(shots, numbers.Integral) or shots < 1:
        raise InvalidInputError(f"shots must be a positive integer, not {shots!r}.")
    tables = tabulate_gains(to_system(hamiltonian, budget), "sample_states", budget)
    distinct = {id(table): table.values for _, table, _ in tables.gains}
    if (
        abs(beta) * max((float(np.ptp(each)) for each in distinct.values()), default=0)
        > _LARGEST_EXPONENT
    ):
        raise InvalidInputError(
            f"beta times a term is too large, over {_LARGEST_EXPONENT:g}, for floats to weigh "
            "states. Lower beta, or use ground_state."
        )
    scaled = {key: Table(beta * (values - values.flat[0])) for key, values in distinct.items()}
    factors = [
        *tables.constraints,
        *(Factor(on, scaled[id(table)]) for on, table, _ in tables.gains),
    ]
    states = evaluator.engine.sample(tables.sizes, factors, int(shots), generator, budget)
    return np.ascontiguousarray(states[:, : tables.num_sites], np.int64)
