"""The listings of the paper's "Code examples", and the rest of their notation."""

import numpy as np
import pytest

from qiskit_wmc import InvalidInputError, dirac, to_wcnf
from qiskit_wmc.wcnf_matrix import (
    DPMC,
    Index,
    LogVarRep,
    OneHotVarRep,
    OrderVarRep,
    Reg,
    bra,
    ket,
    set_model_counter,
    set_var_rep_type,
    uset,
    value,
)
from tests.lowering.brute_force import brute_count

ZEROS = "0.0  0.0  0.0  0.0  0.0  0.0  0.0  0.0  0.0"
LISTINGS = {
    "qubit": (
        """
I = Index(2)
M = ket(I[0]) * bra(I[1])
print(value(M))
""",
        """
[ 0.0  1.0
  0.0  0.0 ]
""",
    ),
    "qutrit": (
        """
I = Index(3)
M = ket(I[0]) * bra(I[1])
print(value(M))
""",
        """
[ 0.0  1.0  0.0
  0.0  0.0  0.0
  0.0  0.0  0.0 ]
""",
    ),
    "operators": (
        """
I = Index(3)
M1 = ket(I[0]) * bra(I[1])
M2 = ket(I[2]) * bra(I[0])
print(value(M1 * M2))
print(value(3.3 * M1 + M2))
print(value(M1 ** M2))
""",
        f"""
[ 0.0  0.0  0.0
  0.0  0.0  0.0
  0.0  0.0  0.0 ]
[ 0.0  3.3  0.0
  0.0  0.0  0.0
  1.0  0.0  0.0 ]
[ {ZEROS}
  {ZEROS}
  {ZEROS}
  {ZEROS}
  {ZEROS}
  {ZEROS}
  0.0  1.0  0.0  0.0  0.0  0.0  0.0  0.0  0.0
  {ZEROS}
  {ZEROS} ]
""",
    ),
    "huge": (
        """
from functools import reduce
I = Index(2)
M1 = 2 * ket(I[0]) * bra(I[0]) + ket(I[1]) * bra(I[1])
print(value(M1))
M2 = reduce(lambda x, y: x ** y, [M1]*100)
cnf, weight_func = M2.trace_formula()
print(weight_func(cnf))
B = reduce(lambda x, y: x ** y, [bra(I[0])]*100)
K = reduce(lambda x, y: x ** y, [ket(I[0])]*100)
print(value(B * M2 * K))
""",
        """
[ 2.0  0.0
  0.0  1.0 ]
5.15378e+47
[ 1.26765e+30 ]
""",
    ),
    "labels": (
        """
from functools import reduce
I = Index(2)
r1, r2 = Reg(I), Reg(I)
phi = lambda index: reduce(lambda x, y: x + y, (ket(nv, nv) for nv in uset(index)))
M = ket(I[0]) * bra(I[0])
print(value((M | r1) * (phi(I) | (r1, r2))))
""",
        """
[ 1.0
  0.0
  0.0
  0.0 ] | (reg0, reg1)
""",
    ),
    "settings": (
        """
set_model_counter(DPMC)
set_model_counter(Cachet)
set_model_counter(TensorOrder)
set_var_rep_type(LogVarRep)
set_var_rep_type(OrderVarRep)
set_var_rep_type(OneHotVarRep)
""",
        "",
    ),
}
QUBIT, QUTRIT = Index(2), Index(3)


@pytest.fixture(autouse=True)
def default_settings():
    yield
    set_model_counter(None)
    set_var_rep_type(LogVarRep)


class Recorder:
    def __init__(self):
        self.formulas = []

    def count(self, wcnf):
        self.formulas.append(wcnf)
        return brute_count(wcnf)


def unit(index, i, j):
    return ket(index[i]) * bra(index[j])


@pytest.mark.parametrize("encoding", [LogVarRep, OrderVarRep, OneHotVarRep])
@pytest.mark.parametrize("name", LISTINGS)
def test_listing_prints_what_the_paper_shows(name, encoding, capsys):
    code, shown = LISTINGS[name]
    set_var_rep_type(encoding)
    exec("from qiskit_wmc.wcnf_matrix import *" + code, {})
    assert capsys.readouterr().out == shown.lstrip()


def test_numbers_print_six_digits_and_hold_all_of_them():
    third = (1 / 3) * unit(QUBIT, 0, 0)
    cnf, weights = third.trace_formula()
    assert (weights(cnf), str(weights(cnf))) == (1 / 3, "0.333333")
    assert value(third)[0, 0] == 1 / 3
    cnf, weights = (1j * third).trace_formula()
    assert (weights(cnf), str(weights(cnf))) == (1j / 3, "0.333333j")
    assert str(value(-ket(QUBIT[0]))) == "[ -1.0\n   0.0 ]"


def test_a_trace_beyond_floats_has_a_count():
    huge = 1e200 * unit(QUBIT, 0, 0)
    cnf, weights = (huge**huge).trace_formula()
    with pytest.raises(OverflowError):
        weights(cnf)
    assert weights.count(cnf).log10 == pytest.approx(400)


def test_operators_match_numpy():
    a, b = np.arange(9.0).reshape(3, 3), np.eye(3, k=1) * 2j
    x, y = (sum(v * unit(QUTRIT, *at) for at, v in np.ndenumerate(m)) for m in (a, b))
    found = value((x * y - x / 2) ** (y * 3) + -(y**x))
    np.testing.assert_allclose(found, np.kron(3 * b, a @ b - a / 2) - np.kron(a, b))


def test_the_first_wire_is_the_least_significant():
    one, two = QUTRIT[1], QUTRIT[2]
    assert value(ket(one, two)) == value(ket(one) ** ket(two))
    np.testing.assert_array_equal(value(ket(one, two)), np.eye(9)[:, [1 + 3 * 2]])
    np.testing.assert_array_equal(value(ket(one) * bra(two, one))[1], np.eye(9)[2 + 3 * 1])


def test_labels_align_wires_and_mat_drops_them():
    r, s = Reg(QUBIT), Reg(QUBIT)
    flip, start = unit(QUBIT, 1, 0), ket(QUBIT[0], QUBIT[0])
    moved = (flip | s) * (start | (r, s))
    assert moved.labels == (s, r)
    assert value(moved.mat) == value(moved).mat == value(ket(QUBIT[1], QUBIT[0]))
    assert value(moved) == value(ket(QUBIT[0], QUBIT[1]) | (r, s))
    assert value(moved) != value(ket(QUBIT[1], QUBIT[0]) | (r, s))
    t = Reg(QUBIT)
    zero, one = uset(QUBIT)
    assert value(ket(one, zero, zero) | (r, s, t)) == value(ket(zero, zero, one) | (s, t, r))
    other = unit(QUBIT, 0, 0)
    assert value(flip**other | (r, s)) == value(other**flip | (s, r))


@pytest.mark.parametrize(
    ("encoding", "width"), [(LogVarRep, 3), (OrderVarRep, 4), (OneHotVarRep, 5)]
)
def test_the_settings_reach_this_layer_and_no_other(encoding, width):
    index, recorder = Index(5), Recorder()
    set_model_counter(recorder)
    set_var_rep_type(encoding)
    cnf, weights = sum(unit(index, s.value, s.value) for s in uset(index)).trace_formula()
    assert weights(cnf) == 5
    np.testing.assert_array_equal(value(ket(index[3])), np.eye(5)[:, [3]])
    assert [wcnf.num_vars for wcnf in recorder.formulas] == [width] * 6

    plain = dirac.trace(dirac.identity(1, 5))
    assert dirac.value(plain) == 5
    assert to_wcnf(plain).num_vars == 3
    assert len(recorder.formulas) == 6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Index(1), "q must be"),
        (lambda: QUBIT[2], "from 0 to 1"),
        (lambda: Reg(2), "needs an Index"),
        (lambda: ket(0), "needs states"),
        (lambda: bra(), "needs states"),
        (lambda: ket(QUBIT[0], QUTRIT[0]), "two spaces"),
        (lambda: ket(QUBIT[0]) + ket(Index(2)[0]), "two spaces"),
        (lambda: ket(QUBIT[0]) | Reg(QUTRIT), "two spaces"),
        (lambda: ket(QUBIT[0]) | "a", "needs a Reg"),
        (lambda: ket(QUBIT[0]) * ket(QUBIT[0]), "Cannot multiply"),
        (lambda: unit(QUBIT, 0, 0) ** 2, "Kronecker"),
        (lambda: (ket(QUBIT[0]) | Reg(QUBIT)) * (bra(QUBIT[0]) | Reg(QUBIT)), "only square"),
        (lambda: ket(QUBIT[0]).trace_formula(), "same wires"),
        (lambda: value(dirac.ket(0)), "dirac.value"),
        (lambda: set_model_counter(LogVarRep), "Unknown counter"),
        (lambda: set_var_rep_type(DPMC), "Unknown encoding"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(InvalidInputError, match=message):
        call()
