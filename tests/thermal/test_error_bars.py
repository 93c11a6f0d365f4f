"""No truth lies outside a reported error, converged or not.

Set WMC_ERROR_BAR_CASES to a multiple of 8, to try more Hamiltonians than the quick default.
"""

import os
import re

import mpmath
import numpy as np
import pytest
from scipy.stats import binom

from qiskit_wmc import (
    CounterError,
    TooExpensiveError,
    estimate_partition_function,
    thermal_expectation,
    thermodynamics,
)
from qiskit_wmc.thermal.trotter import products
from tests.thermal.structured import DIGITS, FAMILIES

CASES = int(os.environ.get("WMC_ERROR_BAR_CASES", "64"))
# With these seeds, the trace of one long step cancels to exactly zero.
CANCELLING = [1179, 2875]

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_wmc.ConvergenceWarning")


def allow_steps(monkeypatch, most):
    """Stand in for the limits, which would stop the steps at a number that depends on the clock."""

    def checked(splitting, steps):
        if steps > most:
            raise TooExpensiveError("The limit on steps is reached.")

    monkeypatch.setattr(products, "checked_steps", checked)


def observables_of(case, rng):
    on = rng.permutation(case.core)[:2].tolist()
    pair = "".join(rng.choice(list("XYZ"), len(on)))
    singles = [[(letter, [0], 1.0)] for letter in "XZ"]
    shifted = [("Z" * len(on), on, 1.0), ("", [], 1e4)]
    return [*singles, [(pair, on, 1.0)], shifted, case.terms]


def comparisons(seed, monkeypatch):
    """Yield the name, the value, the reported error and the truth of each result for one seed."""
    rng = np.random.default_rng(seed)
    case = FAMILIES[seed % len(FAMILIES)](rng)
    observables = observables_of(case, rng)
    log_z, energy, entropy, capacity, averages = case.exact(observables)
    wide = case.leaves or not case.precise
    most = rng.choice([1, 2, 3, 4, 6, 9] if wide else [1, 2, 3, 5, 12, 40, 40])
    allow_steps(monkeypatch, most)
    h, beta, rtol = case.hamiltonian(), case.beta, 10.0 ** -rng.choice([2, 4, 6, 6, 9, 12])
    operators = [case.padded(terms) for terms in observables]

    def partition(**options):
        result = estimate_partition_function(h, beta, **options)
        yield "log Z", result.log_z, result.error, log_z

    def curve(**options):
        result = thermodynamics(h, [beta], **options)
        yield "curve", result.log_z[0], result.error[0], log_z
        yield "energy", result.energy[0], result.energy_error[0], energy
        yield "entropy", result.entropy[0], result.entropy_error[0], entropy
        yield "capacity", result.heat_capacity[0], result.heat_capacity_error[0], capacity
        yield "free energy", result.free_energy[0], result.free_energy_error[0], -log_z / beta

    def average(**options):
        result = thermal_expectation(h, operators, beta, **options)
        for number, row in enumerate(zip(result.values, result.errors, averages)):
            yield f"average {number}", *row

    for method in ["contract"] if wide else ["contract", "dense"]:
        for call in (partition, curve, average):
            try:
                for name, value, error, truth in call(method=method, rtol=rtol):
                    # The oracle's own rounding, where it works in doubles.
                    slack = 0 if case.precise else 1e-14 * (1 + abs(float(truth)))
                    yield f"{name} by {method}", value, error + slack, truth
            except (CounterError, TooExpensiveError) as refusal:
                assert re.search("cancel|limit on steps|Rounding allows", str(refusal)), seed


@pytest.mark.parametrize("seeds", [*np.arange(CASES).reshape(-1, 8).tolist(), CANCELLING], ids=str)
def test_the_error_covers_the_truth(seeds, monkeypatch):
    answered = set()
    with mpmath.workdps(DIGITS):
        for seed in seeds:
            for name, value, error, truth in comparisons(seed, monkeypatch):
                assert np.isfinite(error), (seed, name)
                assert abs(value - truth) <= error + 1e-50, (seed, name)
                answered |= {seed} if name.endswith("contract") else set()
    # With too few steps there is rightly no answer.
    assert len(answered) >= len(seeds) // 4


def test_stochastic_errors_cover_the_truth_19_times_in_20():
    covered = []
    for seed in range(max(CASES // 4, 32)):
        case = FAMILIES[seed % len(FAMILIES)](np.random.default_rng(seed))
        if case.leaves <= 8:
            options = {"method": "stochastic", "rtol": 0.03, "seed": seed}
            result = estimate_partition_function(case.hamiltonian(), case.beta, **options)
            assert np.isfinite(result.error)
            covered.append(abs(result.log_z - case.exact([])[0]) <= result.error)
    assert binom.cdf(sum(covered), len(covered), 0.95) > 0.01
