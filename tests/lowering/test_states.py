import numpy as np
import pytest

from qiskit_wmc import WCNF, InvalidInputError
from qiskit_wmc.lowering.states import ENCODINGS, allocate
from tests.lowering.brute_force import all_models


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_each_state_is_exactly_one_valid_assignment(encoding):
    for q in range(2, 21):
        (variable,), used = allocate([q], encoding)
        rows = all_models(WCNF(used, variable.validity()))
        models = [[v if row[v] else -v for v in variable.variables] for row in rows]
        assert sorted(map(variable.decode, models)) == list(range(q))
        for state in range(q):
            matching = [model for model in models if set(variable.equals(state)) <= set(model)]
            assert list(map(variable.decode, matching)) == [state]


@pytest.mark.parametrize(
    ("encoding", "used", "three", "validity"),
    [
        ("log", 3, [1, 2], {(-1, -3), (-2, -3)}),
        ("order", 4, [1, 2, 3], {(-2, 1), (-3, 2), (-4, 3)}),
        ("one-hot", 5, [4], {(1, 2, 3, 4, 5)} | {(-a, -b) for b in range(6) for a in range(1, b)}),
    ],
)
def test_five_states_are_held_as_in_the_appendix(encoding, used, three, validity):
    (variable,), last = allocate(np.array([5]), encoding)
    assert last == used
    assert variable.decode(three) == 3
    assert set(variable.validity()) == validity


@pytest.mark.parametrize(("encoding", "true"), [("log", [1, 2]), ("order", [2]), ("one-hot", [])])
def test_what_is_no_state_is_refused(encoding, true):
    (variable,), _ = allocate([3], encoding)
    with pytest.raises(InvalidInputError, match="no state"):
        variable.decode(true)
    with pytest.raises(InvalidInputError, match="from 0 to 2"):
        variable.equals(3)
