"""Wide and max-plus contraction, through every kernel, against mpmath and enumeration."""

import itertools

import mpmath
import numpy as np
import pytest
import rustworkx
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.backend.networks import Planned, lattice, maximise, random_network, transfer_value
from tn_backend import TensorCounter
from tn_backend.engines.exact import maximum
from tn_backend.engines.exact.execution import checkpoints, scheduling
from tn_backend.engines.exact.execution.arithmetic import Arithmetic
from tn_backend.engines.exact.execution.fusion import FusedPass
from tn_backend.engines.exact.execution.job import SlicedJob
from tn_backend.engines.exact.execution.recipes import forward
from tn_backend.errors import CountOverflowError
from tn_backend.network import Factor, Network
from tn_backend.numbers import Table
from tn_backend.planning.orders import sweep
from tn_backend.planning.plan import Structure, from_order, from_path
from tn_backend.planning.portfolio import find_plan
from tn_backend.runtime import Budget, Workers, clock

SEEDS = st.integers(0, 10**6)
WIDE = [Arithmetic.WIDE, Arithmetic.WIDE_COMPLEX]


@pytest.fixture
def all_is_large(monkeypatch):
    """Send small tensors the ways that large ones take."""
    for name, value in (("_LARGE", 16), ("_MOST_TERMS", 4), ("_BLAS_OVER_TILES", 4)):
        monkeypatch.setattr(scheduling, name, value)


def contract(plan, arithmetic, tables):
    job = SlicedJob(forward(plan), arithmetic, True, plan.sliced, Budget())
    assert any(isinstance(each, FusedPass) for each in job.schedule.operations)
    with Workers(Budget()) as workers:
        return job.total(tables, workers)[0]


def cold_tables(structure, arithmetic, rng, bits):
    """Tables with signs or phases, some zeros, and exponents that spread over so many bits."""
    tables = []
    for axes in structure.inputs:
        shape = [structure.sizes[axis] for axis in axes]
        values = rng.normal(size=shape) * (rng.random(shape) > 0.05)
        if arithmetic.is_complex:
            values = values * rng.choice([1, 1j, np.exp(1j)], shape)
        tables.append(Table(values, rng.integers(-bits, bits + 1, shape)))
    return tables


def in_mpmath(table):
    return np.frompyfunc(lambda x, n: mpmath.mpmathify(x) * mpmath.ldexp(1, n), 2, 1)(*table)


def by_mpmath(structure, arrays):
    """Multiply the tables in turn, and sum each variable after its last one."""
    axes, value = [], np.ones((), object)
    for number, (own, array) in enumerate(zip(structure.inputs, arrays)):
        needed = {*itertools.chain(*structure.inputs[number + 1 :]), *structure.output}
        kept = sorted({*axes, *own} & needed)
        value, axes = np.einsum(value, axes, array, list(own), kept), kept
    return np.asarray(value)


def assert_is_rounded(found, structure, tables):
    """Each entry is right to the rounding of its own terms, however large the other entries are."""
    arrays = list(map(in_mpmath, tables))
    with mpmath.workprec(100):
        error = abs(in_mpmath(found) - by_mpmath(structure, arrays))
        moduli = by_mpmath(structure, list(map(abs, arrays)))
    assert np.any(moduli > 0)
    assert np.all(error <= 1e-14 * moduli)


@pytest.mark.parametrize("arithmetic", WIDE)
@pytest.mark.parametrize("bits, q, side", [(3, 2, 6), (600, 2, 6), (10**12, 2, 6), (600, 3, 4)])
def test_a_cold_frustrated_lattice_matches_mpmath(all_is_large, arithmetic, bits, q, side):
    edges = sorted([factor.variables for factor in lattice(4, side).factors], key=max)
    structure = Structure(edges, [q] * 4 * side, (4 * side - 2, 4 * side - 1))
    tables = cold_tables(structure, arithmetic, np.random.default_rng(q), bits)
    plan = from_order(structure, range(4 * side))
    assert_is_rounded(contract(plan, arithmetic, tables), structure, tables)


@pytest.mark.parametrize("arithmetic", WIDE)
@pytest.mark.parametrize("bits", [20, 2000])
def test_a_wide_matrix_product_is_summed_in_parts(all_is_large, arithmetic, bits):
    structure = Structure([(1, 0, 2, 3), (3, 4, 2, 1)], [19, 2, 3, 5, 4], (0, 4))
    tables = cold_tables(structure, arithmetic, np.random.default_rng(0), bits)
    plan = from_path(structure, [(0, 1)])
    assert_is_rounded(contract(plan, arithmetic, tables), structure, tables)


@pytest.mark.parametrize("arithmetic", WIDE)
def test_what_cancels_exactly_does_not_hide_a_smaller_term(all_is_large, arithmetic):
    # The first step leaves a zero with the exponent of its terms, beside an entry of 2**-5000.
    structure = Structure([(0, 1, 2), (0,), (1,)], [2, 2, 40], (2,))
    values, exponents = np.ones((2, 2, 40)), np.zeros((2, 2, 40), np.int64)
    values[1, 0], exponents[:, 1] = -1, -5001
    tables = [Table(values, exponents), Table(np.ones(2)), Table(np.ones(2))]
    found = contract(from_path(structure, [(0, 1), (3, 2)]), arithmetic, tables)
    assert np.all(in_mpmath(found) == mpmath.ldexp(1, -5000))


def test_a_cold_complex_lattice_keeps_its_phase():
    network = lattice(13, 13, beta=300)
    turned = [
        Factor(on, t._replace(values=t.values * np.exp(0.01j))) for on, t, _ in network.factors
    ]
    count = Planned(Network(network.sizes, turned), TensorCounter()).count()
    assert count.log_abs == pytest.approx(transfer_value(network, 13, 13), rel=1e-13)
    assert np.angle(count.mantissa) == pytest.approx(0.01 * len(turned))


def test_exponents_that_could_wrap_around_are_refused():
    structure = Structure([(n, n + 1) for n in range(9)], [2] * 10)
    table = Table(np.ones((2, 2)), np.array([[1 << 57, 0], [0, 0]]))
    job = SlicedJob(forward(from_order(structure, sweep(structure))), WIDE[0], True, (), Budget())
    with pytest.raises(CountOverflowError, match="lower beta"), Workers(Budget()) as workers:
        job.total([table] * 9, workers)


def gain(factors, states):
    return sum(table.values[tuple(states[v] for v in on)] for on, table, _ in factors)


@pytest.mark.parametrize("narrow", [0, 200, np.inf])
@settings(max_examples=25)
@given(seed=SEEDS, factors=st.sampled_from([4, 40]), ties=st.booleans())
def test_a_maximum_matches_enumeration(all_is_large, monkeypatch, narrow, seed, factors, ties):
    monkeypatch.setattr(
        maximum, "is_narrow", lambda plan, _: plan.flops < narrow and not plan.sliced
    )
    monkeypatch.setattr(checkpoints, "CHEAP_WORK", 4)
    monkeypatch.setattr(checkpoints, "_LAST_ENTRIES", 4)
    network = random_network(seed, 12, factors, (1, 2, 2, 2, 3), zeros=0.05)
    tables = []
    for on, (values, _), _ in network.factors:
        if len(set(on)) == len(on):
            gains = np.round(values.real) if ties else values.real
            tables.append(Factor(on, Table(np.where(values == 0, -np.inf, gains))))

    def sliced(structure, effort):
        on = tuple(range(len(structure.sizes)))[1 : 1 + seed % 3]
        return from_path(structure, find_plan(structure, effort).path, on if narrow < 1e9 else ())

    monkeypatch.setattr(maximum, "find_plan", sliced)
    found = gain(tables, maximise(network.sizes, tables, TensorCounter()))
    assert found == pytest.approx(np.max(gain(tables, np.indices(network.sizes))), abs=1e-12)


@pytest.mark.parametrize("limit, rounds", [(None, [1]), (3 << 20, range(2, 7))])
def test_a_strip_is_contracted_again_only_if_its_checkpoints_do_not_fit(monkeypatch, limit, rounds):
    network, jobs, run = lattice(40, 15), [], SlicedJob.maximum
    monkeypatch.setattr(
        SlicedJob, "maximum", lambda job, *rest: jobs.append(job) or run(job, *rest)
    )
    factors = [Factor(on, Table(np.log(table.values))) for on, table, _ in network.factors]
    states = maximise(network.sizes, factors, TensorCounter(memory_limit=limit))
    assert gain(factors, states) == pytest.approx(transfer_value(network, 40, 15, np.max))
    assert len(jobs) in rounds
    assert max(job.peak_bytes for job in jobs) <= (limit or np.inf)


def test_the_same_one_of_tied_states_is_found_on_any_clock(monkeypatch):
    edges = rustworkx.undirected_gnm_random_graph(90, 180, seed=1).edge_list()
    factors, found = [Factor(edge, Table(1 - np.eye(2))) for edge in edges], []
    for tick in (1e-9, 1e-3, 1.0):
        monkeypatch.setattr(clock, "now", itertools.count(step=tick).__next__)
        found.append(maximise([2] * 90, factors, TensorCounter(time_limit=None)))
    assert found[0] == found[1] == found[2]
