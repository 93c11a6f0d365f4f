import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.backend.networks import einsum_value, lattice
from tests.backend.simplify.clifford.samples import SIGN, XOR, T, dense_graph, near_clifford
from tn_backend.engines.exact import ExactEngine
from tn_backend.errors import TooExpensiveError
from tn_backend.network import Factor, Network
from tn_backend.numbers import Count, Table
from tn_backend.runtime import Budget, clock
from tn_backend.simplify.clifford import cheaper_to_count, eliminate_clifford, layouts, take_census

seeds = st.integers(0, 10**6)


def eliminated(network):
    return eliminate_clifford(network, Budget()).network


def value(network, tables=None):
    return ExactEngine().prepare(network, Budget()).evaluate(Budget(), tables).value


def assert_close(found, expected):
    assert np.abs(found - expected).max() <= 1e-11 * max(np.abs(expected).max(), 100)


@pytest.mark.parametrize("layout", ["trellis", "graph"])
@settings(max_examples=80)
@given(seed=seeds, others=st.sampled_from([0.15, 0.5]), outputs=st.integers(0, 3))
def test_the_value_is_kept_in_either_layout(layout, seed, others, outputs):
    network = near_clifford(seed, others=others, outputs=outputs)
    rng = np.random.default_rng(seed)
    tables = {
        tag: Table(np.asarray(rng.normal(size=table.values.shape)))
        for _, table, tag in network.factors
        if tag is not None
    }
    with pytest.MonkeyPatch.context() as patch:
        if layout == "graph":
            patch.setattr(layouts._Trellis, "run", lambda *_: None)
        else:
            patch.setattr(layouts, "rough_cost", lambda *_: (np.inf, 0))
        reduced = eliminated(network)
    assert_close(value(reduced, tables).to_array(), einsum_value(network, tables))


@given(seeds)
def test_a_clifford_network_leaves_only_a_number(seed):
    network = near_clifford(seed, others=0)
    reduced = eliminated(network)
    assert (list(reduced.sizes), reduced.factors) == ([], [])
    assert_close(complex(reduced.scale), einsum_value(network))


@settings(max_examples=40)
@given(seeds)
def test_a_real_network_stays_real(seed):
    reduced = eliminated(near_clifford(seed, real=True, others=0.4))
    assert not reduced.scale.imag
    assume(reduced.factors)
    assert {factor.table.values.dtype.kind for factor in reduced.factors} == {"f"}


def test_a_number_beyond_floats_is_exact():
    pairs = [Factor((2 * n, 2 * n + 1), SIGN) for n in range(3000)]
    assert eliminated(Network([2] * 6000, pairs)).scale == Count(1, 3000)


def test_weights_on_one_parity_meet_and_become_clifford():
    # Variables 2 and 3 are both the parity of 0 and 1, so their T weights make an S.
    factors = [Factor((0, 1, 2), XOR), Factor((2,), Table(T)), Factor((1, 0, 3), XOR)]
    reduced = eliminated(Network([2] * 4, [*factors, Factor((3,), Table(T))]))
    assert not reduced.factors
    assert complex(reduced.scale) == pytest.approx(2 + 2j)


@pytest.mark.parametrize("small", [1e-13, 1e-40, 1e-100, 1e-200])
def test_a_small_weight_is_not_lost(small):
    weight, only_one = Table(np.array([1.0, small])), Table(np.array([0.0, 1.0]))
    factors = [Factor((n,), weight) for n in range(5)] + [Factor((5,), only_one)]
    factors += [Factor((n, n + 1), Table(np.eye(2))) for n in range(5)]
    found = value(eliminated(Network([2] * 6, factors))).entry()
    assert found.log_abs == pytest.approx(5 * np.log(small), rel=1e-14)


def test_a_phase_near_a_clifford_one_is_not_rounded():
    network = Network([2], [Factor((0,), Table(np.array([1, -np.exp(1e-12j)])))])
    assert complex(value(eliminated(network)).entry()) == pytest.approx(-1e-12j, rel=1e-9, abs=0)


def test_a_dense_form_has_half_the_width():
    network = dense_graph(18, 18)
    reduced = eliminated(network)
    assert_close(value(reduced).to_array(), einsum_value(network))
    # Summing over all 60 variables that are left would take 2**60.
    assert eliminate_clifford(dense_graph(200, 60), Budget()).flops < 200 * 2**30


def test_what_would_be_far_too_dense_is_given_up():
    rng, size = np.random.default_rng(0), 2400
    factors = [Factor((n,), Table(T)) for n in range(0, size, 3)]
    factors += [Factor(tuple(rng.choice(size, 2, False).tolist()), SIGN) for _ in range(3 * size)]
    assert eliminate_clifford(Network([2] * size, factors), Budget()) is None


def test_only_networks_with_many_signs_are_promising():
    assert take_census(dense_graph(30, 5), Budget()) == (True, 5)
    assert not take_census(lattice(5, 5, dtype=complex), Budget()).promising
    parities = Network([2] * 9, [Factor((n, n + 1, n + 2), XOR) for n in range(7)])
    assert not take_census(parities, Budget()).promising


def test_a_counter_gets_the_reduced_network_only_if_the_whole_is_hard():
    small, large = dense_graph(8, 2), dense_graph(60, 6)
    assert cheaper_to_count(small, Budget()) is small
    assert len(cheaper_to_count(large, Budget()).factors) < 50


def test_the_time_limit_holds(counted_clock):
    network = dense_graph(400, 200)
    with counted_clock():
        with pytest.raises(TooExpensiveError):
            eliminate_clifford(network, Budget.start(3))
        assert clock.now() < 3.5


def test_the_memory_limit_holds():
    hub = [Factor((n,), Table(T)) for n in range(12000)]
    with pytest.raises(TooExpensiveError, match="Clifford elimination"):
        eliminate_clifford(Network([2] * 12000, hub), Budget.start(memory_limit=1 << 20))
