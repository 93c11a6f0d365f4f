"""Thermodynamic functions over many temperatures."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.operators import LARGEST
from qiskit_wmc.thermal.extensive import IndependentParts
from qiskit_wmc.thermal.request import Request, warn_short
from qiskit_wmc.thermal.results import ThermalCurve
from qiskit_wmc.thermal.systems import checked_beta
from tn_backend.numbers import Array


def thermodynamics(
    hamiltonian: Any,
    betas: ArrayLike,
    *,
    rtol: float = 1e-6,
    method: str = "auto",
    counter: Counter | str | None = None,
    seed: int | None = None,
) -> ThermalCurve:
    """Return log Z, free energy, energy, entropy and heat capacity at each inverse temperature.

    With `"contract"`, all temperatures share their plans, and the derivatives in β are carried
    through the contraction.

    Args:
        hamiltonian: As for `estimate_partition_function`.
        betas: The inverse temperatures, in any order.
        rtol: The absolute error wanted on log Z, and the relative error on the energy and the
            heat capacity. Where βE or C is below 1, it is their absolute error.
        method: As for `estimate_partition_function`, but not `"stochastic"`.
        counter: The counter, by name or as an object.
        seed: The seed of the methods that sample; 0 by default.

    Returns:
        An array of each function, and of its error.

    Raises:
        InvalidInputError: An operator is malformed or not Hermitian, or an option is not valid.
        TooExpensiveError: The limits allow no estimate that says more than proven bounds do.
        CounterError: An external counter fails, or the terms of a trace cancel to nothing.

    Warns:
        ConvergenceWarning: The limits, or rounding, stop some value short of `rtol`.

    Example:
        >>> thermodynamics("Z", [0.0, 1.0]).entropy.round(4).tolist()
        [0.6931, 0.3653]
    """
    request = Request.start(rtol, method, counter, seed)
    beta = _checked_betas(betas)
    parts = IndependentParts(hamiltonian, request, beta, rtol, quantities=3)
    estimates = request.solve_all(parts.tasks)
    values, errors = parts.total(estimates)
    (log_z, energy, variance), (log_z_error, energy_error, variance_error) = values.T, errors.T
    method, kind = request.origin(estimates)
    curve = ThermalCurve(
        beta=beta,
        log_z=log_z,
        energy=energy,
        entropy=np.maximum(log_z + beta * energy, 0),
        heat_capacity=beta * (beta * np.maximum(variance, 0)),
        error=log_z_error,
        energy_error=energy_error,
        entropy_error=log_z_error + np.abs(beta) * energy_error,
        heat_capacity_error=beta * (beta * variance_error),
        converged=not any(each.obstacle for each in estimates) and bool(log_z_error.max() <= rtol),
        method=method,
        error_kind=kind,
    )
    if not curve.converged:
        worst = max(curve.entropy_error.max(), curve.heat_capacity_error.max())
        warn_short("log Z, the entropy or the heat capacity", worst, estimates)
    return curve


def _checked_betas(betas: Any) -> Array:
    listed = list(betas) if np.iterable(betas) and not isinstance(betas, str) else [betas]
    if not listed:
        raise InvalidInputError("betas is empty. Give at least one inverse temperature.")
    for position, beta in enumerate(listed):
        try:
            listed[position] = checked_beta(beta)
        except InvalidInputError:
            raise InvalidInputError(
                f"betas[{position}] is {beta!r}. Give a flat list of real numbers, each of "
                f"modulus at most {LARGEST:g}."
            ) from None
    return np.array(listed)
