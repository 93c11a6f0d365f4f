import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from tests.weighted_formulas import assert_close, enumerated
from tn_backend import WCNF, InvalidInputError


def test_input_is_copied_to_plain_python():
    weights = {np.int64(1): np.float32(0.5), -1: np.int8(2), 2: Decimal("0.1"), -2: 3 + 0j}
    wcnf = WCNF(np.int64(3), np.array([[1, -2]]), weights)
    weights.clear()
    assert repr(wcnf) == "WCNF(3, ((1, -2),), {1: 0.5, -1: 2, 2: Fraction(1, 10), -2: 3.0})"
    assert wcnf.weight(3) == 1
    assert {pickle.loads(pickle.dumps(wcnf))} == {wcnf}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1, []), "num_vars"),
        ((2.0, []), "num_vars"),
        ((2, [1, 2]), "sequence of sequences"),
        ((2, [[1], [1, 0]]), r"clauses\[1\] holds 0"),
        ((2, [[-3]]), "holds -3"),
        ((2, [[1.0]]), "holds 1.0"),
        ((2, [[True]]), "holds True"),
        ((2, [], [0.5]), "must map"),
        ((2, [], {3: 1}), "weights holds 3"),
        ((2, [], {1: float("nan")}), "not a finite"),
        ((2, [], {1: complex(0, float("inf"))}), "not a finite"),
        ((2, [], {1: "0.5"}), "not a finite"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InvalidInputError, match=message):
        WCNF(*arguments)


def test_normalized():
    wcnf = WCNF(3, [[1, 2]], {1: 10**400, -2: Fraction(1, 3)})
    formula, factor = wcnf.normalized()
    assert (formula.weight(2), formula.weight(-3)) == (0.75, 0.5)
    assert_close(factor * enumerated(formula), enumerated(wcnf))
    with pytest.raises(InvalidInputError, match="sum to 0"):
        WCNF(1, [], {1: -1}).normalized()
