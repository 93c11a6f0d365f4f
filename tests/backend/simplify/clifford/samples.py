"""Networks that are mostly Clifford."""

import numpy as np

from tn_backend.network import Factor, Network
from tn_backend.numbers import Table

SIGN = Table(np.array([[1.0, 1.0], [1.0, -1.0]]))
XOR = Table(np.fromfunction(lambda a, b, c: 1.0 * ((a + b) % 2 == c), (2, 2, 2)))
TOFFOLI = np.fromfunction(lambda a, b, c, d: 1.0 * ((a * b + c) % 2 == d), (2, 2, 2, 2))
T = np.array([1, np.exp(0.25j * np.pi)])


def stabiliser_table(rng, axes, real=False):
    """A constant times a quadratic phase, on an affine subspace."""
    bits = np.indices((2,) * axes).reshape(axes, 2**axes).T
    quarters = bits @ (rng.integers(4, size=axes) * (1 + real))
    quarters += 2 * ((bits @ np.triu(rng.integers(2, size=(axes, axes)), 1)) * bits).sum(axis=1)
    values = np.array([1, 1j, -1, -1j])[quarters % 4] * (1 + rng.random())
    if rng.random() < 0.3 and (parity := rng.integers(2, size=axes)).any():
        values *= bits @ parity % 2 == rng.integers(2)
    values = values.real if real else values * np.exp(1j * rng.normal())
    return values.reshape((2,) * axes)


def near_clifford(seed, variables=9, factors=14, others=0.25, outputs=0, real=False):
    """The last variable has three states. Some of the other factors are tagged, or have it."""
    rng = np.random.default_rng(seed)
    sizes, made = [2] * variables + [3], []
    for number in range(factors):
        on, tag = rng.integers(variables, size=rng.integers(4)).tolist(), None
        kind = int(rng.integers(7)) if rng.random() < others else None
        if kind is None:
            values = stabiliser_table(rng, len(on), real)
        elif kind == 0:
            on, values = rng.permutation(variables)[:4].tolist(), TOFFOLI
        elif kind < 3 and not real:
            on, values = [int(rng.integers(3))], T
        else:
            on += [variables] * (kind == 3)
            values = rng.normal(size=[sizes[variable] for variable in on])
            values = values * (rng.random(values.shape) > 0.2 * (kind == 5) * bool(on))
            tag = number if kind == 4 else None
        made.append(Factor(tuple(on), Table(np.asarray(values)), tag))
    return Network(sizes, made, tuple(rng.integers(variables + 1, size=outputs).tolist()))


def dense_graph(size, weights, seed=0):
    """A sign on half of all pairs of variables, and T on the first so many."""
    rng = np.random.default_rng(seed)
    pairs = np.argwhere(np.triu(rng.random((size, size)) < 0.5, 1)).tolist()
    factors = [Factor((variable,), Table(T)) for variable in range(weights)]
    return Network([2] * size, factors + [Factor(tuple(pair), SIGN) for pair in pairs])
