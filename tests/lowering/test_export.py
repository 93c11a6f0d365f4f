import pickle
from functools import reduce

import numpy as np
import pytest
import rustworkx

from qiskit_wmc import (
    WCNF,
    InvalidInputError,
    boltzmann_operator,
    count,
    dirac,
    read_wcnf,
    to_representation,
    to_wcnf,
)
from qiskit_wmc.lowering.network import lower
from qiskit_wmc.lowering.states import ENCODINGS
from qiskit_wmc.models import IsingModel
from tests.lowering.brute_force import all_models, brute_count
from tn_backend.planning.effort import Effort
from tn_backend.runtime import Budget
from tn_backend.simplify.rules import simplify
from tn_backend.wcnf.to_network import network_of

each_encoding = pytest.mark.parametrize("encoding", ENCODINGS)
H = dirac.matrix(np.array([[1, 1], [1, -1]]) / np.sqrt(2))
X = dirac.matrix([[0, 1], [1, 0]])
Z = dirac.diagonal([1, -1])


def test_hadamard_is_r_iff_x_and_y():
    phi, weights, inputs, outputs, q = to_representation(H)
    (x,), (y,), r = inputs[0].variables, outputs[0].variables, 3
    assert set(map(frozenset, phi)) == set(map(frozenset, [(r, -x, -y), (-r, x), (-r, y)]))
    assert weights == pytest.approx({r: -(0.5**0.5), -r: 0.5**0.5})
    assert q == 2


def test_a_diagonal_gate_has_one_variable_for_input_and_output():
    found = to_representation(Z)
    assert found.x == found.y
    assert found.wcnf == WCNF(1, [], {1: -1, -1: 1})


@each_encoding
@pytest.mark.parametrize("q", [2, 3, 5, 6])
def test_summed_variables_have_their_validity_clauses(encoding, q):
    assert brute_count(to_wcnf(dirac.trace(dirac.identity(2, q)), encoding=encoding)) == q * q
    assert brute_count(to_representation(dirac.identity(1, q), encoding=encoding).trace()) == q


def wide_term(number):
    return (number + 1) * dirac.kron(*[(X, Z, H)[(number + wire) % 3] for wire in range(6)])


def balanced(terms):
    half = len(terms) // 2
    return 2 * balanced(terms[:half]) + balanced(terms[half:]).T if half else terms[0]


@pytest.mark.parametrize(
    "nest",
    [
        sum,
        balanced,
        lambda terms: reduce(lambda total, term: term + total, terms),
        lambda terms: reduce(lambda total, term: 0.5 * total + term, terms),
        lambda terms: reduce(lambda total, term: wide_term(0) @ total - term, terms),
    ],
)
def test_a_sum_grows_linearly_however_it_is_nested(nest):
    def size(n):
        wcnf = to_wcnf(dirac.trace(nest([wide_term(number) for number in range(n)])))
        return np.array([wcnf.num_vars, sum(map(len, wcnf.clauses))])

    assert (size(96) < 4.3 * size(24)).all()
    few = nest([wide_term(number) for number in range(4)])
    assert float(count(to_wcnf(dirac.entry(36, 9, few)))) == pytest.approx(dirac.dense(few)[36, 9])


@each_encoding
def test_a_sum_works_where_weights_sum_to_zero(encoding):
    parity = dirac.kron(*[Z] * 6)
    total = parity + 3 * dirac.identity(6)
    assert brute_count(to_wcnf(dirac.trace(total), encoding=encoding)) == 3 * 64
    assert brute_count(to_wcnf(dirac.trace(total @ parity), encoding=encoding)) == 64


@each_encoding
def test_the_legend_follows_each_wire_through_its_states(encoding):
    shift = dirac.matrix(np.roll(np.eye(3), 1, axis=0), 3)
    start = dirac.ket(1, 0, q=3).on("a", "b")
    found = to_representation(shift.on("a") @ shift.on("a") @ start, encoding=encoding).wcnf
    (row,) = all_models(found)
    model = np.flatnonzero(row).tolist()
    paths = {wire: [state.decode(model) for state in path] for wire, path in found.legend.items()}
    assert paths == {"a": [1, 2, 0], "b": [0]}


@pytest.mark.parametrize("dialect", ["mcc", "mcc2020", "minic2d"])
def test_a_file_carries_the_legend_and_reads_back_the_same(tmp_path, dialect):
    exported = to_wcnf(dirac.trace(H.on("top\np cnf") @ Z.on(7)))
    exported.write(tmp_path / "out.cnf", dialect)
    assert read_wcnf(tmp_path / "out.cnf") == exported
    (variable,) = exported.legend[7][0].variables
    assert f"c wire 7 step 0 log {variable}" in (tmp_path / "out.cnf").read_text().splitlines()
    assert pickle.loads(pickle.dumps(exported)).legend == exported.legend


def ising_lattice(side, beta):
    rng = np.random.default_rng(side)
    edges = rustworkx.generators.grid_graph(side, side).edge_list()
    couplings = {edge: rng.uniform(-1, 1) for edge in edges}
    model = IsingModel(side * side, couplings, rng.uniform(-1, 1, side * side))
    return dirac.trace(boltzmann_operator(model, beta))


def test_an_exported_lattice_simplifies_to_the_network_that_it_came_from():
    expression = ising_lattice(24, 1.0)
    direct = simplify(lower(expression), Budget())
    exported = simplify(network_of(to_wcnf(expression), Effort(Budget())), Budget())
    assert len(exported.factors) == len(direct.factors)
    assert max(len(source.variables) for source in exported.factors) == 2


@pytest.mark.parametrize("beta", [1, 10, 1000])
def test_an_exported_lattice_has_the_count_of_its_expression(beta):
    expression = ising_lattice(10, beta)
    assert count(to_wcnf(expression)).log_abs == pytest.approx(count(expression).log_abs, rel=1e-14)


def test_entries_of_a_huge_matrix_take_integers_of_any_size():
    found = to_representation(dirac.kron(*[dirac.matrix([[1, 2], [0, 1]])] * 80))
    assert float(count(found.entry(0, 2**80 - 1))) == 2.0**80
    assert not count(found.entry(2**80 - 1, 0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: to_wcnf(H), "dirac.trace"),
        (lambda: to_wcnf("H"), "Dirac expression"),
        (lambda: to_wcnf(dirac.trace(H), encoding="binary"), "Unknown encoding"),
        (lambda: to_representation(dirac.trace(H)), "to_wcnf"),
        (lambda: to_representation(H).entry(2, 0), "row index is out of range"),
        (lambda: to_representation(H).entry(0, -1), "column index"),
        (lambda: to_representation(dirac.ket(0)).trace(), "as many wires"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(InvalidInputError, match=message):
        call()
