"""The graph state on its own, against exact answers."""

import pytest

from tests.circuits.routes.graph.families import case, forced, true_error


# Each of these is off by far more than its error if one part of the method is left out.
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(29, id="a loop that only the operator brings back"),
        pytest.param(48, id="the same on squares"),
        pytest.param(32, id="a pair beside sites that check parities"),
        pytest.param(36, id="a long string"),
    ],
)
def test_hard_cases(seed):
    _, job = case("tuned", seed)
    found = forced(job)
    assert true_error(job, found) <= found.error <= job.atol
