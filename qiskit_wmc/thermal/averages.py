"""Thermal averages of observables, and the marginals of sites."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set, ValuesView
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from qiskit_wmc.adapters.frames import PAULIS
from qiskit_wmc.adapters.hamiltonian import System, checked_beta, to_system
from qiskit_wmc.adapters.splitting import Splitting
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.models.base import QubitModel
from qiskit_wmc.pauli_sum import PauliSum, Term
from qiskit_wmc.thermal.budget import Budget
from qiskit_wmc.thermal.dense import dense_averages, dense_cost
from qiskit_wmc.thermal.forms import Form, best_of
from qiskit_wmc.thermal.insertions import Observable, averages
from qiskit_wmc.thermal.ladder import Estimate, Goal, climb
from qiskit_wmc.thermal.methods import Task, method_of, read_options, solve, warn_short
from qiskit_wmc.thermal.products import EPSILON
from qiskit_wmc.thermal.results import ThermalResult
from qiskit_wmc.thermal.subsystems import subsystems
from tn_backend.numbers import Array

String = tuple[tuple[int, ...], str]

# An observable feels quick transitions that the trace averages out, and needs shorter steps.
_SHARPER = 1.6
_LETTERS = PAULIS | {"Z": PAULIS["Z"].diagonal()}


def thermal_expectation(
    hamiltonian: Any,
    observables: Any,
    beta: float,
    *,
    rtol: float = 1e-6,
    method: str = "auto",
    counter: Counter | str | None = None,
) -> ThermalResult:
    """Return tr(O·exp(−βH))/Z for each observable O.

    One backward pass gives all terms that lie within a term of H. The pairs that share a site
    take one more together, and any other term takes a contraction of its own.

    Args:
        hamiltonian: A qubit Hamiltonian, as for `estimate_partition_function`.
        observables: One Hermitian operator or Pauli label, or a list of them.
        beta: The inverse temperature.
        rtol: The error wanted, relative to the sum of the moduli of an observable's coefficients.
        method: As for `estimate_partition_function`, but not `"stochastic"`.
        counter: The counter, by name or as an object.

    Warns:
        ConvergenceWarning: The limits, or rounding, stop some value short of `rtol`.
    """
    method, budget = read_options(rtol, method, counter)
    h = _qubit_form(to_system(hamiltonian))
    operators = _operators(observables, h.num_qubits)
    strings = list(dict.fromkeys(term[:2] for operator in operators for term in operator.terms))
    found, estimates = _string_averages(h, strings, checked_beta(beta), rtol, method, budget)
    values, errors = np.zeros((2, len(operators)))
    converged = True
    for number, operator in enumerate(operators):
        terms, constant = operator.terms, operator.constant
        values[number] = math.fsum([constant, *(c * found[on, by][0] for on, by, c in terms)])
        size = sum(abs(term.coefficient) for term in terms)
        errors[number] = sum(abs(c) * (found[on, by][1] + EPSILON) for on, by, c in terms)
        converged &= errors[number] <= rtol * size
        errors[number] += EPSILON * abs(constant)
    if not converged:
        warn_short("A thermal average", errors.max(), estimates)
    return ThermalResult(values, errors, bool(converged), method_of(estimates, method))


def site_marginals(
    hamiltonian: Any, beta: float, *, rtol: float = 1e-6, counter: Counter | str | None = None
) -> ThermalResult:
    """Return the probability of each state of each site, in arrays of shape (sites, states).

    For a qubit, state 0 is Z = +1. `rtol` is the absolute error wanted on each probability.

    Warns:
        ConvergenceWarning: The limits, or rounding, stop some value short of `rtol`.
    """
    method, budget = read_options(rtol, "auto", counter)
    system, beta = to_system(hamiltonian), checked_beta(beta)
    if isinstance(system, PauliSum):
        strings: list[String] = [((qubit,), "Z") for qubit in range(system.num_qubits)]
        found, estimates = _string_averages(system, strings, beta, rtol, method, budget)
        spins, spin_errors = np.reshape([found[string] for string in strings], (-1, 2)).T
        values, errors = (1 + np.outer(spins, [1, -1])) / 2, np.outer(spin_errors, [0.5, 0.5])
    else:
        projectors = [(row,) for row in np.eye(system.q)]
        wanted = [Observable((site,), p) for site in range(system.num_sites) for p in projectors]
        task = _AverageTask(system, np.array([beta]), rtol, ())
        estimates = [task.contract_observables(task.splitting, wanted, budget)]
        values, errors = (side.reshape(-1, system.q) for side in estimates[0][:2])
    converged = bool((errors <= rtol).all())
    if not converged:
        warn_short("A marginal", errors.max(), estimates)
    return ThermalResult(np.clip(values, 0, 1), errors, converged, method_of(estimates, method))


@dataclass(frozen=True)
class _AverageTask(Task):
    """The averages of Pauli strings, each to the absolute error `rtol`."""

    strings: Sequence[String]

    def contract(self, budget: Budget) -> Estimate:
        return best_of(partial(self._in_form, form, budget) for form in self.forms())

    def contract_observables(
        self, splitting: Splitting, observables: Sequence[Observable], budget: Budget
    ) -> Estimate:
        ones = np.ones((1, len(observables)))
        goal = Goal(
            partial(averages, observables),
            self._tolerance,
            ones * (np.inf if self.coldest else 0),
            has_log=False,
            enclosure=lambda betas, ceilings: (-ones, ones),
            sharpness=_SHARPER * ones[0],
            hidden=partial(_hidden, splitting, observables),
        )
        splitting = replace(splitting, frequency=_SHARPER * splitting.frequency)
        return climb(splitting, self.betas, budget, goal)

    def _in_form(self, form: Form, budget: Budget) -> Estimate:
        splitting, diagonaliser = form
        terms = [Term(*string, 1.0) for string in self.strings]
        if diagonaliser is None:
            terms = list(splitting.frame.rotate(PauliSum(0, tuple(terms))).terms)
        else:
            terms = [diagonaliser.image(term) or Term((0,), "Z", 0.0) for term in terms]
        observables = [
            Observable(
                qubits, (sign * _LETTERS[letters[0]], *map(_LETTERS.__getitem__, letters[1:]))
            )
            for qubits, letters, sign in terms
        ]
        return self.contract_observables(splitting, observables, budget)

    def diagonalise(self) -> Estimate:
        h = _qubit_form(self.system)
        operators = [PauliSum(h.num_qubits, (Term(*string, 1.0),)) for string in self.strings]
        values = dense_averages(h, operators, self.coldest)[None]
        exponent = abs(self.coldest) * sum(abs(term.coefficient) for term in h.terms)
        errors = np.full(values.shape, 4 * EPSILON * (2 + h.num_qubits) * (1 + exponent))
        return Estimate(values, errors, self._tolerance(self.betas, values), "dense")

    def dense_cost(self) -> tuple[float, float]:
        return dense_cost(_qubit_form(self.system), vectors=True)

    def _tolerance(self, betas: Array, values: Array) -> Array:
        return np.full(values.shape, self.rtol)


def _hidden(splitting: Splitting, observables: Sequence[Observable], length: float) -> Array:
    """Estimate what the transitions that a step of this length skips could add to each average.

    A term c that costs the energy Δ mixes in other states with the amplitude c/Δ. In a product of
    steps longer than 1/Δ that is damped exponentially, so no correction reveals it. Between two
    layers the first order is not damped, and only the square is missed.
    """
    sizes, energies = splitting.transitions.T
    amplitudes = sizes[_SHARPER * length * energies > 2 * math.pi] * length / math.pi
    classical = all(splitting.generators[block.generator].diagonal for block in splitting.layers[0])
    between = [
        len(splitting.layers) == 2
        and (len(matrices) == 1 or (classical and all(m.ndim == 1 for m in matrices)))
        for _, matrices in observables
    ]
    return 2 * np.where(between, (amplitudes**2).sum(), amplitudes.sum())


def _string_averages(
    h: PauliSum, strings: list[String], beta: float, rtol: float, method: str, budget: Budget
) -> tuple[dict[String, tuple[float, float]], list[Estimate]]:
    """Return each string's average and error, as a product over the independent parts."""
    parts = subsystems(h, merge_diagonal=method != "dense")
    home = {qubit: (n, at) for n, part in enumerate(parts) for at, qubit in enumerate(part.qubits)}
    found = dict.fromkeys(strings, (1.0, 0.0))
    users: list[dict[String, list[String]]] = [defaultdict(list) for _ in parts]
    most = 1
    for string in strings:
        if not all(qubit in home for qubit in string[0]):  # an idle qubit is fully mixed
            found[string] = (0.0, 0.0)
            continue
        pieces: dict[int, String] = defaultdict(lambda: ((), ""))
        for qubit, letter in zip(*string):
            n, at = home[qubit]
            pieces[n] = (*pieces[n][0], at), pieces[n][1] + letter
        for n, piece in pieces.items():
            users[n][piece].append(string)
        most = max(most, len(pieces))
    estimates = []
    for part, wanted in zip(parts, users):
        if wanted:
            task = _AverageTask(part.h, np.array([beta]), rtol / most, list(wanted))
            estimates.append(estimate := solve(task, method, budget))
            values = np.clip(estimate.values[0], -1, 1).tolist()
            for sharing, value, error in zip(wanted.values(), values, estimate.errors[0].tolist()):
                for string in sharing:
                    found[string] = found[string][0] * value, found[string][1] + error
    return found, estimates


def _qubit_form(system: System) -> PauliSum:
    if isinstance(system, QubitModel):
        return system._pauli_sum()
    if isinstance(system, PauliSum):
        return system
    raise InvalidInputError(
        "Pauli operators have no meaning on a Potts model. Use site_marginals for its sites, and "
        "thermodynamics for its energy."
    )


def _operators(observables: Any, num_qubits: int) -> list[PauliSum]:
    if isinstance(observables, (Set, Mapping)):
        raise InvalidInputError("Give the observables as a list, whose order the results follow.")
    if isinstance(observables, np.ndarray):
        observables = observables.tolist()
    several = isinstance(observables, (list, tuple, Iterator, ValuesView))
    several |= type(observables).__name__ == "PauliList"
    operators = []
    for number, observable in enumerate(observables if several else [observables]):
        try:
            operator = _qubit_form(to_system(observable))
        except InvalidInputError as error:
            raise InvalidInputError(f"Observable {number}: {error}") from error
        if operator.num_qubits != num_qubits:
            raise InvalidInputError(
                f"Observable {number} has {operator.num_qubits} qubits, but the Hamiltonian has "
                f"{num_qubits}. Use SparsePauliOp.from_sparse_list(..., num_qubits={num_qubits})."
            )
        operators.append(operator)
    return operators
