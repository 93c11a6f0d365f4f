"""Cold, frustrated strings that commute, or nearly: their traces cancel to rounding."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, random_clifford

from qiskit_wmc import CounterError, estimate_partition_function, thermal_expectation
from tests.thermal.spin_systems import exact_log_z, gibbs_state, random_operator

FRUSTRATED = SparsePauliOp(["IXIY", "XIZY", "XXZI", "YXYI"], [-1, 1, -1, -1])


@pytest.mark.parametrize("size", [1e-16, 1e-12, 1e-9])
def test_a_tiny_term_that_does_not_commute_needs_short_steps(size):
    hamiltonian = FRUSTRATED + SparsePauliOp("IXXI", size)
    for beta in (6, 200):
        result = estimate_partition_function(hamiltonian, beta, method="contract")
        assert abs(result.log_z - exact_log_z(hamiltonian, beta)) <= result.error <= 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_averages_of_commuting_strings(seed):
    rng, beta = np.random.default_rng(seed), [1, 10, 200][seed % 3]
    spins = SparsePauliOp(["".join(rng.choice(["I", "Z"], 5)) for _ in range(7)])
    strings = spins.paulis.evolve(random_clifford(5, seed))
    hamiltonian = SparsePauliOp(strings, rng.choice([-1, 1], 7))
    observables = [*map(SparsePauliOp, strings), hamiltonian @ hamiltonian, random_operator(rng, 5)]
    result = thermal_expectation(hamiltonian, observables, beta, method="contract")
    state = gibbs_state(hamiltonian, beta)
    expected = [np.trace(observable.to_matrix() @ state).real for observable in observables]
    np.testing.assert_allclose(result.values, expected, atol=1e-9)


def test_an_average_over_a_cancelled_trace_is_refused():
    # Two terms that do not commute share a block: one step is exact, and no form is classical.
    extra = SparsePauliOp(["XXIIII", "ZXIIII", "IXIXIY"], [1, 1, 1e-3])
    hamiltonian = FRUSTRATED.expand(SparsePauliOp("II")) + extra
    with pytest.raises(CounterError, match="cancel"):
        thermal_expectation(hamiltonian, "IIIXIY", 200, method="contract")
