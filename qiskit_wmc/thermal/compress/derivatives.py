"""log Z, the energy and its variance, from one sweep at all the temperatures of a stencil.

They are one batch, so they share their ranks, and their truncation errors differ smoothly.
Differences then keep the second-order accuracy of a two-sided contraction, which the derivative
of a truncated boundary would lose.
"""

from __future__ import annotations

import numpy as np

from qiskit_wmc.thermal.stencil import Stencil
from tn_backend.engines.boundary import Level, LevelMeasure, Rows, contract_rows
from tn_backend.numbers import Array
from tn_backend.states.mps import Truncation


def fitted(trial: Stencil, rows: Rows, truncation: Truncation, rtol: float) -> Stencil:
    """Return the widest stencil of two temperatures fewer than a trial that is accurate enough.

    The trial's rows show the derivatives that make up the other's remainder. Lower ones would be
    no guide to them, since they pass through zero on the flanks of a peak.
    """
    found = contract_rows(rows, truncation, 0.0)
    radius = trial.radius_of(*_cumulants(trial, found.offsets, found.jitter))
    return Stencil.within(trial.beta, trial.size - 2, radius, rtol)


def differentiating(stencil: Stencil) -> LevelMeasure:
    """Return the measure of log Z, or of that, the energy and its variance, on a stencil's rows."""

    def measure(rows: Rows, truncation: Truncation, log_gain: float | None) -> Level:
        found = contract_rows(rows, truncation, log_gain)
        # Products that are not symmetric may have a phase, which only vanishes in the limit.
        if stencil.size == 1:
            return Level(found, np.array([found.log]), np.array([found.rounding]), np.ones(1))
        cumulants, noise = _cumulants(stencil, found.offsets, found.jitter)
        # A truncation error varies with β as the weight that was dropped does, or as log Z may.
        varying = np.abs(stencil.weights[:3] @ found.weights) / (found.discarded or 1)
        units = np.maximum(varying, (3 / stencil.radius) ** np.arange(3))
        floor = noise[:3] + stencil.remainder(cumulants, noise) + found.drift * units
        floor[0] = found.rounding
        return Level(found, np.r_[found.log, cumulants[1:3]], floor, units)

    return measure


def _cumulants(stencil: Stencil, offsets: Array, jitter: float) -> tuple[Array, Array]:
    weights = stencil.weights
    return weights @ offsets, np.linalg.norm(weights, axis=1) * jitter
