"""Bounds on ⟨v|exp(-βH)|v⟩, and the lowest level, from products of H with vectors."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_wmc.operators import PauliSum
from qiskit_wmc.operators.symplectic import Symplectic, signs
from qiskit_wmc.thermal.stochastic.kernels import compiled
from qiskit_wmc.thermal.tasks import EPSILON
from tn_backend.runtime import Budget

TILE = 256
MAX_STEPS = 1000


@dataclass(frozen=True)
class Quadrature:
    """What one Lanczos run from a vector v says of exp(-τA).

    Attributes:
        log_value: The log of the Gauss rule for ⟨v|exp(-τA)|v⟩, which is a lower bound.
        log_slack: The log of the amount by which the Gauss–Radau rule, an upper bound, is greater.
        log_square: The log of the Gauss rule for ⟨v|exp(-2τA)|v⟩.
        floor: The lower end of the spectrum that the upper bound assumes.
        lowest: The lowest Ritz vector, in the Lanczos basis.
    """

    log_value: float
    log_slack: float
    log_square: float
    floor: float
    lowest: np.ndarray


class Lanczos:
    """Runs on βH = τA, where A has no constant and a norm of at most 1.

    Attributes:
        tau: The scale τ, which must not be zero.
        rounding: The relative error that rounding leaves in exp(-τA).
        products: How many products with a vector have been made.
    """

    def __init__(self, h: PauliSum, beta: float, budget: Budget) -> None:
        self.tau = abs(beta) * h.norm
        self.rounding = 16 * EPSILON * (1 + self.tau)
        self.size = 1 << h.num_qubits
        self.dtype = h.dtype
        self.products = 0
        self._budget = budget
        self._multiply, self._add_multiple = compiled(h.dtype, budget)
        tile = np.arange(min(TILE, self.size))
        terms = map(Symplectic.of, budget.watch(h.terms))
        flips, phases, coefficients = zip(*sorted(terms, key=lambda m: (m[0], m[1] % TILE)))
        scaled = np.array(coefficients, self.dtype) / math.copysign(h.norm, beta)
        self._terms = (np.array(flips), np.array(phases), scaled, signs(tile, tile))

    def quadrature(
        self,
        start: np.ndarray,
        rtol: float,
        *,
        log_scale: float = -math.inf,
        floor: float = math.inf,
        avoid: Sequence[np.ndarray] = (),
    ) -> Quadrature:
        """Run until the bounds agree to `rtol` of the value, or of `exp(log_scale)` if greater.

        Args:
            start: The vector v.
            rtol: The relative gap between the bounds at which to stop.
            log_scale: The log of the sum that the value is to be a part of.
            floor: A known lower end of the spectrum, which v may overlap too little to show.
            avoid: Orthonormal vectors, orthogonal to v, to project out of the operator.

        Raises:
            TooExpensiveError: The time is up.
        """
        norm = float(np.linalg.norm(start))
        if not norm:
            return Quadrature(-math.inf, -math.inf, -math.inf, floor, np.zeros(0))
        alphas, betas, check = [], [], 1
        log_rtol = math.log(max(rtol, self.rounding))
        for steps, (_, alpha, beta) in enumerate(self._recurrence(start, avoid), 1):
            alphas.append(alpha)
            betas.append(beta)
            final = steps == MAX_STEPS or beta <= 16 * EPSILON
            if steps == check or final:
                # On a small system the rules cost more than a step, so they are tried seldom.
                check += 1 + steps // 16 if self.size > 1 << 14 else 4 + steps // 4
                found = self._rules(alphas, betas, 2 * math.log(norm), floor)
                if final or found.log_slack <= log_rtol + max(found.log_value, log_scale):
                    break
        return found

    def lowest_levels(self, start: np.ndarray) -> Iterator[tuple[float, float]]:
        """Yield the lowest Ritz value of A after each step, and its residual.

        Some eigenvalue is within the residual of it. That holds although the basis loses its
        orthogonality, which only makes copies of levels that have converged (Paige).
        """
        from scipy.linalg import eigh_tridiagonal

        alphas, betas = [], list[float]()
        for _, alpha, beta in self._recurrence(start, ()):
            alphas.append(alpha)
            [level], vector = eigh_tridiagonal(alphas, betas, select="i", select_range=(0, 0))
            yield float(level), beta * abs(float(vector[-1, 0]))
            betas.append(beta)

    def combine(
        self, start: np.ndarray, coefficients: np.ndarray, avoid: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Repeat a run to sum its basis vectors, which are too large to have been kept."""
        total = np.zeros_like(start)
        for coefficient, (vector, _, _) in zip(coefficients, self._recurrence(start, avoid)):
            self._add_multiple(coefficient, vector, total)
        return total

    def project_out(self, basis: Sequence[np.ndarray], vector: np.ndarray) -> float:
        """Make `vector` orthogonal to a non-empty orthonormal `basis`, and return its new norm."""
        for member in basis:
            norm = self._add_multiple(-np.vdot(member, vector), member, vector)
        return norm

    def _recurrence(
        self, start: np.ndarray, avoid: Sequence[np.ndarray]
    ) -> Iterator[tuple[np.ndarray, float, float]]:
        vector, other, beta = start / np.linalg.norm(start), np.zeros_like(start), 0.0
        while True:
            self._budget.check()
            self.products += 1
            alpha = self._multiply(*self._terms, vector, -beta, other)
            beta = self._add_multiple(-alpha, vector, other)
            if avoid:
                beta = self.project_out(avoid, other)
            yield vector, alpha, beta
            other *= 1 / beta
            vector, other = other, vector

    def _rules(
        self, alphas: list[float], betas: list[float], log_square_norm: float, floor: float
    ) -> Quadrature:
        from scipy.linalg import eigh_tridiagonal

        nodes, vectors = eigh_tridiagonal(alphas, betas[:-1])
        residuals = betas[-1] * np.abs(vectors[-1])
        # An eigenvalue lies within its residual of the lowest Ritz value. A node fixed there
        # also exposes close levels that the run has yet to tell apart.
        floor = min(floor, nodes[0] - residuals[0] - 2 * EPSILON)
        last = floor + np.sum(residuals**2 / (nodes - floor))
        upper_nodes, upper_vectors = eigh_tridiagonal([*alphas, last], betas)
        lower = log_square_norm + _log_rule(-self.tau * nodes, vectors[0])
        upper = log_square_norm + _log_rule(-self.tau * upper_nodes, upper_vectors[0])
        gap = -math.expm1(-abs(upper - lower))
        slack = max(lower, upper) + math.log(gap) if gap else -math.inf
        square = log_square_norm + _log_rule(-2 * self.tau * nodes, vectors[0])
        return Quadrature(lower, slack, square, floor, vectors[:, 0])


def _log_rule(powers: np.ndarray, amplitudes: np.ndarray) -> float:
    seen = amplitudes != 0
    return float(np.logaddexp.reduce(powers[seen] + 2 * np.log(np.abs(amplitudes[seen]))))
