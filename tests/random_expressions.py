"""Random well-typed expressions, each paired with its value computed directly in NumPy."""

import itertools
import math

import numpy as np
from hypothesis import strategies as st

from qiskit_wmc import dirac

NUMBERS = st.sampled_from([0, 0, 1, 1, -1, 2, 0.5, -0.75, 1j, 0.25 - 1.5j])


@st.composite
def matrices(draw, q, ins, outs, depth=3, most=2):
    """Draw `(expression, array)` of type M(q, ins → outs), with at most `most` inner wires."""

    def sub(ins, outs):
        return draw(matrices(q, ins, outs, depth - 1, most))

    kinds = ["dense"] + ["diagonal", "identity"] * (ins == outs) + ["basis"] * (ins * outs == 0)
    if depth > 0:
        kinds += ["product", "sum", "sum", "kron", "scaled", "T", "conj", "adjoint"] * 2
        kinds += ["partial"] * (ins == outs and ins < most)
    kind = draw(st.sampled_from(kinds[::-1]))
    shape = (q**outs, q**ins)
    if kind in ("dense", "diagonal"):
        pool = draw(st.lists(NUMBERS, min_size=2, max_size=4))
        array = np.random.default_rng(draw(st.integers(0, 999))).choice(np.array(pool), shape)
        if kind == "dense":
            return dirac.matrix(array, q), array
        return dirac.diagonal(np.diag(array), q), np.diag(np.diag(array))
    if kind == "identity":
        return dirac.identity(ins, q), np.eye(q**ins)
    if kind == "basis":
        digits = [draw(st.integers(0, q - 1)) for _ in range(ins + outs)]
        index = sum(digit * q**place for place, digit in enumerate(reversed(digits)))
        vector = np.eye(q ** len(digits))[index].reshape(shape)
        return (dirac.bra if ins else dirac.ket)(*digits, q=q), vector
    if kind == "product":
        middle = draw(st.integers(0, most))
        (a, x), (b, y) = sub(middle, outs), sub(ins, middle)
        return a @ b, x @ y
    if kind == "sum":
        (a, x), (b, y) = sub(ins, outs), sub(ins, outs)
        return (a + b, x + y) if draw(st.booleans()) else (a - b, x - y)
    if kind == "kron":
        i, o = draw(st.integers(0, ins)), draw(st.integers(0, outs))
        (a, x), (b, y) = sub(i, o), sub(ins - i, outs - o)
        return dirac.kron(a, b), np.kron(x, y)
    if kind == "scaled":
        (s, number), (a, x) = draw(scalars(q, depth - 1, most)), sub(ins, outs)
        return s * a, number * x
    if kind == "partial":
        (a, x), wire = sub(ins + 1, outs + 1), draw(st.integers(0, ins))
        traced = np.trace(x.reshape([q] * (2 * ins + 2)), axis1=wire, axis2=wire + ins + 1)
        return dirac.partial_trace(a, [wire]), traced.reshape(shape)
    if kind == "conj":
        a, x = sub(ins, outs)
        return dirac.apply(np.conj, a), x.conj()
    a, x = sub(outs, ins)
    return (a.T, x.T) if kind == "T" else (a.adjoint(), x.conj().T)


@st.composite
def scalars(draw, q, depth=3, most=2):
    """Draw `(expression, number)`."""
    kinds = ["trace", "entry"] * 2 + ["sum", "product", "conj"] if depth > 0 else []
    kind = draw(st.sampled_from([*kinds, "constant"]))
    if kind == "constant":
        number = draw(NUMBERS)
        return dirac.scalar(number), number
    if kind in ("trace", "entry"):
        ins = draw(st.integers(0, most))
        outs = ins if kind == "trace" else draw(st.integers(0, most))
        a, x = draw(matrices(q, ins, outs, depth - 1, most))
        if kind == "trace":
            return dirac.trace(a), np.trace(x)
        i, j = (draw(st.integers(0, size - 1)) for size in x.shape)
        return dirac.entry(i, j, a), x[i, j]
    s, x = draw(scalars(q, depth - 1, most))
    if kind == "conj":
        return dirac.apply(np.conj, s), np.conj(x)
    t, y = draw(scalars(q, depth - 1, most))
    return (s + t, x + y) if kind == "sum" else (s * t, x * y)


def enumerate_network(network):
    """The value of a small network, by visiting every assignment."""
    shape = [network.sizes[variable] for variable in network.outputs]
    total = np.zeros(shape, complex)
    tables = [(factor.variables, factor.table.to_array()) for factor in network.factors]
    for state in itertools.product(*map(range, network.sizes)):
        weight = math.prod(table[tuple(state[v] for v in on)] for on, table in tables)
        total[tuple(state[v] for v in network.outputs)] += weight
    return total * complex(network.scale)
