"""The rule that cuts a bond."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tn_backend.states.truncation import truncate


@given(st.sets(st.integers(0, 60), min_size=1), st.floats(0, 3))
def test_the_fewest_states_within_the_cutoff_are_kept(exponents, cutoff):
    weights = 0.5 ** np.array(sorted(exponents))
    rank, discarded = truncate(weights, cutoff)
    assert discarded == pytest.approx(weights[rank:].sum(), rel=1e-12, abs=0)
    assert discarded <= cutoff
    assert rank == 1 or weights[rank - 1 :].sum() >= cutoff


def test_a_multiplet_is_kept_whole_unless_the_cap_parts_it():
    weights = np.array([1, 0.1, 0.1, 0.1, 0.01])
    assert truncate(weights, 0.25) == (4, pytest.approx(0.01))
    assert truncate(weights, np.inf, min_rank=2).rank == 4
    assert truncate(weights, 0.25, max_rank=2) == (2, pytest.approx(0.21))
    assert truncate(np.array([1, 0, 0, 0.0]), 1e-9, min_rank=2).rank == 2


def test_members_and_sectors_share_the_rank_that_the_worst_needs():
    weights = np.array([[[1, 1e-3, 1e-6], [1, 1e-4, 0]], [[1, 1e-9, 0], [1, 0, 0]]])
    rank, discarded = truncate(weights, 1e-5, rest=np.array([0, 1e-7]))
    assert (rank, discarded.tolist()) == (2, [1e-6, 1e-7])
