import math
import tracemalloc
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc.thermal.dense import blocks, diagonalisation
from tests.thermal.spin_systems import chain, heisenberg, operators, to_pauli_sum, transverse_ising
from tn_backend.runtime import Budget

spectrum = partial(diagonalisation.spectrum, budget=Budget())
dense_averages = partial(diagonalisation.dense_averages, budget=Budget())
dense_cost = partial(diagonalisation.dense_cost, budget=Budget())
invariant_blocks = partial(blocks.InvariantBlocks, budget=Budget())


def block_sizes(operator):
    stacks = invariant_blocks(to_pauli_sum(operator))
    return sorted(len(members) for stack in stacks for members in stack.members)


def exact_averages(operator, observables, beta):
    energies, vectors = np.linalg.eigh(operator.to_matrix())
    weights = np.exp(-beta * energies - np.max(-beta * energies))
    density = (vectors * weights / weights.sum()) @ vectors.conj().T
    return [np.trace(density @ observable.to_matrix()).real for observable in observables]


@given(st.integers(1, 6).flatmap(operators))
def test_spectrum_matches_the_full_matrix(operator):
    expected = np.linalg.eigvalsh(operator.to_matrix())
    assert spectrum(to_pauli_sum(operator)) == pytest.approx(expected, abs=1e-12)


@given(
    st.integers(1, 5).flatmap(lambda n: st.lists(operators(n), min_size=2, max_size=4)),
    st.sampled_from([0, 0.7, -2, 1000, -1000]),
)
def test_averages_match_the_full_matrix(drawn, beta):
    found = dense_averages(to_pauli_sum(drawn[0]), [to_pauli_sum(op) for op in drawn], beta)
    assert found == pytest.approx(exact_averages(drawn[0], drawn, beta), abs=1e-9)


def test_many_batches_give_the_same_numbers(monkeypatch):
    monkeypatch.setattr(blocks, "BATCH_ENTRIES", 8)
    operator = SparsePauliOp(["ZIXXI", "IZYYI", "ZZIIZ", "IIZIX", "ZIIII"], [1, 0.7, -0.4, 2, 0.3])
    h = to_pauli_sum(operator)
    observables = [operator, SparsePauliOp("ZIIII"), SparsePauliOp("XIIII")]
    assert spectrum(h) == pytest.approx(np.linalg.eigvalsh(operator.to_matrix()))
    found = dense_averages(h, [to_pauli_sum(op) for op in observables], 1.3)
    assert found == pytest.approx(exact_averages(operator, observables, 1.3))


def test_the_largest_beta_gives_the_ground_state():
    h = to_pauli_sum(transverse_ising(4, 3.0))
    assert dense_averages(h, [h], 1e308) == pytest.approx([spectrum(h)[0]])


def test_particle_number_splits_although_terms_cancel_only_to_rounding():
    hopping = chain(6, [("XX", 0.1 + 0.2), ("YY", 0.3)], [("Z", 0.5)])
    assert block_sizes(hopping) == sorted(math.comb(6, k) for k in range(7))


def test_a_small_true_coupling_is_kept():
    assert block_sizes(chain(6, [("XX", 0.3 + 1e-12), ("YY", 0.3)], [("Z", 0.5)])) == [32, 32]
    assert spectrum(to_pauli_sum(SparsePauliOp("X", 1e-200))) / 1e-200 == pytest.approx([-1, 1])


def test_spin_flip_symmetry_splits():
    assert block_sizes(transverse_ising(6)) == [32, 32]
    assert max(block_sizes(heisenberg(8))) == math.comb(8, 3)


@pytest.mark.parametrize(("label", "kind"), [("YY", "f"), ("XY", "c")])
def test_arithmetic_is_real_when_it_can_be(label, kind):
    stack = next(iter(invariant_blocks(to_pauli_sum(SparsePauliOp([label, "ZI"])))))
    assert stack.matrices().dtype.kind == kind


def test_cost_of_large_systems_needs_no_large_array():
    seconds, memory = dense_cost(to_pauli_sum(heisenberg(36)))
    assert seconds > 1e9
    assert memory > 1e15


def test_cost_sees_conserved_particle_number():
    conserving = chain(12, [("XX", 1), ("YY", 1)], [("Z", 1)])
    pairing = chain(12, [("XX", 1), ("YY", 0.5)], [("Z", 1)])
    assert dense_cost(to_pauli_sum(conserving))[0] < dense_cost(to_pauli_sum(pairing))[0] / 4


def test_predicted_memory_covers_the_arrays():
    h = to_pauli_sum(transverse_ising(9))
    predicted = dense_cost(h, strings=1)[1]
    tracemalloc.start()
    dense_averages(h, [h], 1.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert predicted / 10 < peak < predicted
