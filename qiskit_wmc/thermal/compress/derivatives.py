"""log Z, the energy and its variance, from one sweep at all the temperatures of a stencil.

They are one batch, so they share their ranks, and their truncation errors differ smoothly.
Differences then keep the second-order accuracy of a two-sided contraction, which the derivative
of a truncated boundary would lose.
"""

from __future__ import annotations

from dataclasses import replace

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
    cumulants, noise = _cumulants(trial, found.offsets, found.jitter)
    stencil = Stencil.within(trial.beta, trial.size - 2, trial.radius_of(cumulants, noise), rtol)
    if found.rank > truncation.max_rank - rows.sectors:  # its jitter is then more than rounding
        return stencil

    def error(each: Stencil) -> float:
        remainder = abs(cumulants[2]) * (2 * each.spacing / each.radius) ** (each.size - 1)
        return float(remainder + np.linalg.norm(each.weights[2]) * found.jitter)

    # Rounding grows as the temperatures come closer, and may leave the tolerance no room.
    while error(stencil) > rtol * abs(cumulants[2]) / 10:
        wider = replace(stencil, spacing=2 * stencil.spacing)
        if wider.spacing > trial.spacing or not error(wider) < error(stencil):
            break
        stencil = wider
    return stencil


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
        erratic = _cumulants(stencil, found.offsets, found.erratic)[1][:3] * (0, 1, 1)
        return Level(found, np.r_[found.log, cumulants[1:3]], floor, units, noise=erratic)

    return measure


def _cumulants(stencil: Stencil, offsets: Array, jitter: float) -> tuple[Array, Array]:
    weights = stencil.weights
    return weights @ offsets, np.linalg.norm(weights, axis=1) * jitter
