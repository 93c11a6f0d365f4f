"""What the thermal functions return."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from qiskit_wmc.thermal.formatting import as_html, as_text, measured
from tn_backend.errors import CountOverflowError, TooExpensiveError
from tn_backend.numbers import Array, Count, ErrorKind

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class PartitionResult:
    """A partition function. `float(result)` is `z`.

    Attributes:
        log_z: The natural logarithm of Z.
        error: The estimated absolute error of `log_z`, or `None` with fixed Trotter steps.
        converged: Whether `log_z` is known to be within `rtol`. With fixed Trotter steps, that is
            so only if the product formula is exact.
        method: `"contract"`, `"compress"`, `"dense"`, `"stochastic"` or `"monte-carlo"`. If
            independent parts took different methods, it is that with the weakest kind of error.
        trotter_steps: The numbers of steps that were contracted.
        beta: The inverse temperature.
        error_kind: What `error` is: `"rounding"`, a proven `"bound"`, an `"estimate"` by
            extrapolation, or `"statistical"`, the half-width of a 95% confidence interval.

    Example:
        >>> from qiskit_wmc import estimate_partition_function
        >>> result = estimate_partition_function("Z", beta=1.0)
        >>> round(result.log_z, 4), round(result.free_energy, 4), result.converged
        (1.1269, -1.1269, True)
    """

    log_z: float
    error: float | None
    converged: bool
    method: str
    trotter_steps: tuple[int, ...]
    beta: float
    error_kind: ErrorKind = "estimate"

    @property
    def z(self) -> float:
        """Z. Raises an error if no float holds it, or if not even its first digit is known."""
        if self.error is not None and self.error > 1:
            raise TooExpensiveError(
                f"Not one digit of Z is known, as {self}. Use log_z with its error, or raise the "
                "limits with TensorCounter(time_limit=..., memory_limit=...)."
            )
        return float(Count.exp(self.log_z))

    @property
    def free_energy(self) -> float:
        """−log(Z)/β, which diverges to `-inf` at β = 0."""
        return _free_energy(self.log_z, self.beta)

    def __float__(self) -> float:
        return self.z

    def __str__(self) -> str:
        notes = [f"beta = {self.beta:g}", self.method]
        if self.error is None:
            notes.append(f"{max(self.trotter_steps)} Trotter steps")
        elif not self.converged:
            notes.append("not converged")
        return f"log Z = {measured(self.log_z, self.error)} ({', '.join(notes)})"


@dataclass(frozen=True, eq=False, repr=False)
class ThermalCurve:
    """Thermodynamic functions, in arrays with one entry for each β. Boltzmann's constant is 1.

    Attributes:
        beta: The inverse temperatures, in the order in which they were given.
        log_z: The natural logarithm of Z.
        energy: The mean energy E.
        entropy: log Z + βE.
        heat_capacity: The derivative of E with respect to the temperature.
        error: The estimated absolute error of `log_z`.
        energy_error: That of `energy`.
        entropy_error: That of `entropy`.
        heat_capacity_error: That of `heat_capacity`.
        converged: Whether every value is within `rtol`.
        method: As for `PartitionResult`.
        error_kind: As for `PartitionResult`.

    Example:
        >>> from qiskit_wmc import thermodynamics
        >>> thermodynamics("Z", [1.0, 2.0]).energy.round(4).tolist()  # −tanh β
        [-0.7616, -0.964]
    """

    beta: Array
    log_z: Array
    energy: Array
    entropy: Array
    heat_capacity: Array
    error: Array
    energy_error: Array
    entropy_error: Array
    heat_capacity_error: Array
    converged: bool
    method: str
    error_kind: ErrorKind = "estimate"

    @property
    def free_energy(self) -> Array:
        """−log(Z)/β, which diverges to `-inf` at β = 0."""
        return np.array(list(map(_free_energy, self.log_z.tolist(), self.beta.tolist())))

    @property
    def free_energy_error(self) -> Array:
        """The estimated absolute error of `free_energy`; 0 at β = 0."""
        return self.error / np.where(self.beta == 0, np.inf, np.abs(self.beta))

    def plot(self) -> Figure:
        """Draw free energy, energy, entropy and heat capacity against β, with their errors."""
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("plot() needs Matplotlib: run `pip install matplotlib`.") from error
        figure, axes = pyplot.subplots(2, 2, sharex=True, figsize=(8, 5.5), layout="constrained")
        order = np.argsort(self.beta)
        for panel, (name, (values, errors)) in zip(axes.flat, list(self._columns().items())[1:]):
            shown = order[np.isfinite(values[order])]
            beta, values, errors = self.beta[shown], values[shown], errors[shown]
            panel.plot(beta, values, ".-")
            panel.fill_between(beta, values - errors, values + errors, alpha=0.3, linewidth=0)
            panel.set_ylabel(name)
            panel.grid(alpha=0.3)
        for panel in axes[-1]:
            panel.set_xlabel("inverse temperature β")
        return figure

    def __repr__(self) -> str:
        return as_text(self._cells(), _caption(self))

    def _repr_html_(self) -> str:
        return as_html(self._cells(), _caption(self))

    def _columns(self) -> dict[str, tuple[Array, Array]]:
        return {
            "log Z": (self.log_z, self.error),
            "free energy": (self.free_energy, self.free_energy_error),
            "energy": (self.energy, self.energy_error),
            "entropy": (self.entropy, self.entropy_error),
            "heat capacity": (self.heat_capacity, self.heat_capacity_error),
        }

    def _cells(self) -> dict[str, list[str]]:
        columns = {"beta": self.beta} | {name: pair[0] for name, pair in self._columns().items()}
        cells = {name: [f"{value:.8g}" for value in values] for name, values in columns.items()}
        return cells | {"error of log Z": [f"{error:.1e}" for error in self.error]}


@dataclass(frozen=True, eq=False, repr=False)
class ThermalResult:
    """Thermal averages.

    Attributes:
        values: One entry for each observable; for marginals, one row for each site.
        errors: The estimated absolute error of each value.
        converged: Whether every value is within `rtol`.
        method: As for `PartitionResult`.
        error_kind: As for `PartitionResult`.

    Example:
        >>> from qiskit_wmc import thermal_expectation
        >>> result = thermal_expectation("Z", ["Z"], beta=1.0)
        >>> result.values.round(4).tolist(), result.converged
        ([-0.7616], True)
    """

    values: Array
    errors: Array
    converged: bool
    method: str
    error_kind: ErrorKind = "estimate"

    def __repr__(self) -> str:
        return as_text(self._cells(), _caption(self))

    def _repr_html_(self) -> str:
        return as_html(self._cells(), _caption(self))

    def _cells(self) -> dict[str, list[str]]:
        numbers = [str(number) for number in range(len(self.values))]
        if self.values.ndim == 1:
            return {"observable": numbers, "average": list(map(measured, self.values, self.errors))}
        return {"site": numbers} | {
            f"state {state}": list(map(measured, *column))
            for state, column in enumerate(zip(self.values.T, self.errors.T))
        }


@dataclass(frozen=True)
class GroundState:
    """The lowest energy, and one state that has it.

    Attributes:
        energy: The minimum of H.
        state: For qubits and Ising spins, a bitstring with qubit 0 rightmost, in which 0 is
            Z = +1. For a Potts model, the same as `site_states`.
        site_states: The state of each site, site 0 first.

    Example:
        >>> from qiskit_wmc import ground_state
        >>> best = ground_state({"ZI": 1, "IZ": -2})
        >>> best.energy, best.state, best.site_states
        (-3.0, '10', (0, 1))
    """

    energy: float
    state: str | tuple[int, ...]
    site_states: tuple[int, ...] = field(repr=False)


def _free_energy(log_z: float, beta: float) -> float:
    if not beta:
        return -math.inf
    if math.isinf(value := -log_z / beta):
        raise CountOverflowError(f"At beta = {beta:g} no float holds the free energy. Use log_z.")
    return value


def _caption(result: Any) -> str:
    state = "" if result.converged else ", not converged"
    return f"{type(result).__name__} (method {result.method}{state})"
