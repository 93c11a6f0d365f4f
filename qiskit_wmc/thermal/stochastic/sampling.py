"""A matrix-free estimate of log Z: low-lying states one by one, the rest by random probes.

For any orthonormal vectors q, and P the projector away from them, tr f = Σ ⟨q|f|q⟩ + E ⟨Pz|f|Pz⟩
over vectors z of random signs. Taking the q to be low-lying states removes the few large terms
that would make the samples of a cold system noisy and skewed; poor q cost variance, not bias.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.operators.symplectic import Symplectic
from qiskit_wmc.thermal.stochastic.lanczos import MAX_STEPS, TILE, Lanczos, Quadrature
from qiskit_wmc.thermal.tasks import EPSILON
from tn_backend.runtime import Budget, timings

CONFIDENCE = 0.95
MIN_SAMPLES = 8
# How many samples to take when `rtol` is out of reach, and the most to take when it is not.
_MODEST_SAMPLES = 16
_MAX_SAMPLES = 2000
_MAX_DEFLATED = 16
# With the weight spread over this many states, taking out one more is not worth three runs.
_MANY_STATES = 32
_WORK_VECTORS = 4
_MAX_QUBITS = 40


def stochastic_cost(h: PauliSum, beta: float, budget: Budget) -> tuple[float, float]:
    """Predict the seconds for each probe vector, and the least bytes.

    An estimate takes from `MIN_SAMPLES + 1` probes to about 60, unless `rtol` is within reach.
    """
    if h.num_qubits > _MAX_QUBITS:
        return math.inf, math.inf
    # The spectrum of a sum of many strings is a few standard deviations wide.
    coefficients = [abs(term.coefficient) for term in h.terms]
    radius = min(sum(coefficients), math.sqrt(h.num_qubits) * math.hypot(*coefficients))
    steps = min(3 + 3.5 * math.sqrt(abs(beta) * radius), 150, 1 << h.num_qubits)
    seconds = 70 * timings.TERM_SECONDS + steps * _product_seconds(h, budget)
    return seconds, _WORK_VECTORS * _vector_bytes(h)


def stochastic_log_z(
    h: PauliSum, beta: float, budget: Budget, *, rtol: float, seed: int
) -> tuple[float, float]:
    """Estimate log Z, sampling until the error is `rtol` or that is seen to be out of reach.

    A seed fixes the result, unless the time limit cuts the work short.

    Returns:
        log Z and its error: the half-width of a 95% confidence interval, plus the bounds on
        Lanczos truncation and rounding.

    Raises:
        TooExpensiveError: If the fewest samples that give an error do not fit the limits.
    """
    if not any(beta * term.coefficient for term in h.terms):
        log_z = h.num_qubits * math.log(2) - beta * h.constant
        return log_z, EPSILON * abs(log_z)
    each, least = stochastic_cost(h, beta, budget)
    work = f"A stochastic estimate on {h.num_qubits} qubits"
    budget.require(work, each * (MIN_SAMPLES + 1), least, "use fewer qubits")
    trace = _Trace(Lanczos(h, beta, budget), np.random.default_rng(seed), rtol, budget)
    try:
        trace.deflate(int(min(_MAX_DEFLATED, max(budget.memory - least, 0) / _vector_bytes(h))))
        trace.sample()
    except TooExpensiveError:
        if len(trace.samples) < MIN_SAMPLES:
            raise
    log_trace, error = trace.estimate()
    if not math.isfinite(error):
        raise TooExpensiveError(
            f"{MAX_STEPS} Lanczos steps do not resolve the lowest levels at beta = {beta:g}. "
            'Use a smaller beta, or method="dense".'
        )
    log_z = log_trace - beta * h.constant
    return log_z, error + trace.lanczos.rounding + EPSILON * abs(log_z)


def _vector_bytes(h: PauliSum) -> int:
    return h.dtype.itemsize << h.num_qubits


def _product_seconds(h: PauliSum, budget: Budget) -> float:
    terms = list(map(Symplectic.of, budget.watch(h.terms)))
    flips, passes = {x for x, _, _ in terms}, {(x, z % TILE) for x, z, _ in terms}
    per_state = (3 + len(flips) + 0.3 * len(passes) + 0.02 * len(terms)) * timings.FLIP_SECONDS
    overhead = 7 * timings.TERM_SECONDS
    return overhead + per_state * (2.5 if h.dtype.kind == "c" else 1) * (1 << h.num_qubits)


@dataclass
class _Trace:
    """An estimate of tr exp(-τA) in the making."""

    lanczos: Lanczos
    rng: np.random.Generator
    rtol: float
    budget: Budget
    floor: float = math.inf
    basis: list[np.ndarray] = field(default_factory=list)
    deflated: list[Quadrature] = field(default_factory=list)
    samples: list[Quadrature] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._started = self.budget.spent()

    def deflate(self, limit: int) -> None:
        """Take out the lowest remaining state, while a few states make most of the noise."""
        lanczos = self.lanczos
        while len(self.basis) < lanczos.size and (not self.basis or len(self.basis) < limit):
            # Unlike random signs, Gaussian entries are never orthogonal to a symmetric state.
            start = self._projected(self.rng.standard_normal(lanczos.size))
            pilot = lanczos.quadrature(start, self._tolerance, avoid=self.basis)
            self.floor = min(self.floor, pilot.floor)
            log_noise = pilot.log_square / 2
            if (
                not limit
                or 2 * (pilot.log_value - log_noise) > math.log(_MANY_STATES)
                or log_noise < math.log(self._tolerance) + self._log_deflated
                or lanczos.products + (2 + MIN_SAMPLES) * len(pilot.lowest) > self.most_products
            ):
                return
            self._expect((2 + MIN_SAMPLES) * len(pilot.lowest))
            state = self._projected(lanczos.combine(start, pilot.lowest, self.basis))
            state /= np.linalg.norm(state)
            self.deflated.append(self._measure(state))
            self.basis.append(state)

    def sample(self) -> None:
        """Probe the rest of the space until there is no reason to go on."""
        lanczos, before = self.lanczos, self.lanczos.products
        wanted = MIN_SAMPLES if len(self.basis) < lanczos.size else 0
        while len(self.samples) < wanted:
            signs = 1 - 2 * self.rng.integers(2, size=lanczos.size, dtype=np.int8)
            self.samples.append(self._measure(self._projected(signs)))
            taken = len(self.samples)
            used = max(lanczos.products - before, 1)
            # A few samples already tell roughly how many the tolerance takes.
            error = self.estimate()[1] if taken in (MIN_SAMPLES // 2, wanted) else 0
            if error:
                needed = max(taken * min(error / self.rtol, 1e9) ** 2, MIN_SAMPLES)
                self._expect((needed - taken) * used / taken)
            if taken < wanted or error <= self.rtol:
                continue
            spare = (self.most_products - lanczos.products) * taken / used
            most = int(min(_MAX_SAMPLES, taken + spare))
            # The error is looked at only when the count doubles, as stopping at the first lucky
            # dip would make it too small.
            in_reach = error * math.sqrt(taken / max(most, 1)) <= self.rtol
            wanted = min(most, 2 * taken if in_reach else _MODEST_SAMPLES)

    def estimate(self) -> tuple[float, float]:
        """Return the log of the trace, and its error."""
        runs = self.deflated + self.samples
        shift = max(run.log_value for run in runs)
        with np.errstate(over="ignore"):
            terms = np.exp(np.array([(run.log_value, run.log_slack) for run in runs]) - shift)
        exact, sampled = np.split(terms, [len(self.deflated)])
        total, slack = exact.sum(axis=0) + sampled.sum(axis=0) / max(len(sampled), 1)
        spread = _half_width(sampled[:, 0]) if self.samples else 0.0
        # On a log scale the interval reaches further down than up, but Z is at least 1: the
        # operator has no trace, so some level is not positive.
        log_total = shift + math.log(total)
        down = -math.log1p(-spread / total) if spread < total else math.inf
        down = min(down, abs(log_total))
        return log_total, max(down, math.log1p(spread / total)) + math.log1p(slack / total)

    @property
    def most_products(self) -> float:
        """The products with a vector that the whole budget allows, at the rate so far."""
        return self.lanczos.products + 0.9 * self.budget.left / self._product_seconds()

    def _product_seconds(self) -> float:
        return max(self.budget.spent() - self._started, 1e-9) / max(self.lanczos.products, 1)

    def _expect(self, products: float) -> None:
        self.budget.expect(products * self._product_seconds())

    @property
    def _tolerance(self) -> float:
        return max(min(self.rtol, 1e-4) / (2 * _MAX_DEFLATED), self.lanczos.rounding)

    @property
    def _log_deflated(self) -> float:
        return float(np.logaddexp.reduce([run.log_value for run in self.deflated]))

    def _measure(self, vector: np.ndarray) -> Quadrature:
        return self.lanczos.quadrature(
            vector, self._tolerance, log_scale=self._log_deflated, floor=self.floor
        )

    def _projected(self, vector: np.ndarray) -> np.ndarray:
        vector = vector.astype(self.lanczos.dtype, copy=False)
        if self.basis:
            self.lanczos.project_out(self.basis, vector)
        return vector


def _half_width(values: np.ndarray) -> float:
    """Student's interval for the mean, widened by the Cornish–Fisher term for skew."""
    from scipy.special import stdtrit

    deviation, root = float(values.std(ddof=1)), math.sqrt(len(values))
    if not deviation:
        return 0.0
    quantile = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2)
    skew = abs(np.mean(((values - values.mean()) / deviation) ** 3))
    return float(quantile + skew * (2 * quantile**2 + 1) / (6 * root)) * deviation / root
