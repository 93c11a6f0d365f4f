"""Systems with exact answers, none of which comes from a truncation or a Trotter product."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.special import logsumexp, softmax

import qiskit_wmc as wmc

EXACT = {"method": "contract", "counter": wmc.TensorCounter(time_limit=None)}


class Solved(NamedTuple):
    """A quantum system. A term is (letters, sites, coefficient).

    Attributes:
        exact: Gives log Z, the energy and the heat capacity, and the averages of the `strings`.
    """

    sites: int
    terms: list[Any]
    beta: float
    strings: list[Any]
    exact: Callable[[], tuple[Any, Any]]


def operator(terms, sites):
    return SparsePauliOp.from_sparse_list(terms, sites)


def _gibbs(energies, beta):
    weights = softmax(-beta * energies)
    mean = weights @ energies
    return weights, (logsumexp(-beta * energies), mean, beta**2 * weights @ (energies - mean) ** 2)


def _diagonalised(terms, sites, beta, strings):
    matrix = operator(terms, sites).to_matrix()
    energies, states = np.linalg.eigh(matrix if matrix.imag.any() else matrix.real)
    weights, moments = _gibbs(energies, beta)
    density = (states * weights) @ states.conj().T
    matrices = [operator([(*each, 1)], sites).to_matrix(sparse=True) for each in strings]
    return moments, [each.multiply(density.T).sum().real for each in matrices]


def dense(sites, terms, beta):
    strings = [term[:2] for term in terms[:: len(terms) // 3]]
    strings += [("Z", [1]), ("ZZ", [0, sites - 1]), ("XX", [1, sites - 2])]
    return Solved(sites, terms, beta, strings, lambda: _diagonalised(terms, sites, beta, strings))


def _majoranas(letters, on):
    """Return a, b and s, for which Z, or X or Y at both ends of a run of Z, is s·i·γa·γb."""
    if letters == "Z":
        return 2 * on[0], 2 * on[0] + 1, -1
    first_is_x = letters[0] == "X"
    return 2 * on[0] + first_is_x, 2 * on[-1] + (letters[-1] == "Y"), -1 if first_is_x else 1


def fermions(sites, terms, beta):
    """A chain that the Jordan-Wigner transformation makes quadratic."""
    middle = sites // 2
    strings = [("Z", [0]), ("Z", [middle]), ("XX", [middle - 1, middle]), ("YY", [1, 2])]
    strings.append(("XZZX", list(range(middle - 2, middle + 2))))

    def exact():
        form = np.zeros((2 * sites, 2 * sites))
        for letters, on, coefficient in terms:
            a, b, sign = _majoranas(letters, on)
            form[a, b] += sign * coefficient
        modes, vectors = np.linalg.eigh(1j * (form - form.T))
        x = beta * modes
        each = np.logaddexp(x, -x), -modes * np.tanh(x), x**2 * np.exp(-2 * np.logaddexp(x, -x)) * 4
        pairs = (1j * (vectors * np.tanh(x)) @ vectors.conj().T).real
        places = itertools.starmap(_majoranas, strings)
        return np.sum(each, axis=1) / 2, [sign * pairs[a, b] for a, b, sign in places]

    return Solved(sites, terms, beta, strings, exact)


def decorated(spins, couplings, clusters, beta):
    """Ising spins, and quantum clusters that touch only those and so can be traced out.

    Args:
        spins: Their number. They are the first sites.
        couplings: Their own terms, all diagonal.
        clusters: For each its size, its own terms, and its ZZ links as (member, spin, strength).
        beta: The inverse temperature.
    """
    terms, sites = list(couplings), spins
    for size, own, links in clusters:
        terms += [(letters, [sites + n for n in on], c) for letters, on, c in own]
        terms += [("ZZ", [spin, sites + member], c) for member, spin, c in links]
        sites += size
    strings = [("Z", [0]), ("ZZ", [0, 1]), ("ZZ", [1, spins - 1]), ("X", [spins]), ("Z", [spins])]

    def exact():
        tables = [_diagonal_table(on, [-beta * c, c, 0, 0, 0, 0, 0, 0]) for _, on, c in couplings]
        tables += [_diagonal_table(on, np.eye(8)[3 + n]) for n, (_, on) in enumerate(strings[:3])]
        tables += [_traced(*each, beta, not n) for n, each in enumerate(clusters)]
        log_z, energy, variance, *averages = _eliminated(tables, spins)
        return (log_z, energy, beta**2 * variance), averages

    return Solved(sites, terms, beta, strings, exact)


def _diagonal_table(on, channels):
    """A table has an axis for each spin, and a last for log Z, E, var E and five averages."""
    return on, functools.reduce(np.multiply.outer, [[1, -1]] * len(on) + [channels])


def _traced(size, own, links, beta, observed):
    matrix, table = operator(own, size).to_matrix(), []
    members = 1 - 2 * (np.arange(2**size) >> np.arange(size)[:, None] & 1)
    pulls = np.array([c * members[member] for member, _, c in links])
    for signs in itertools.product([1, -1], repeat=len(links)):
        energies, states = np.linalg.eigh(matrix + np.diag(signs @ pulls))
        weights, (log_z, energy, capacity) = _gibbs(energies, beta)
        density = observed * ((states * weights) @ states.conj().T).real
        x, z = 2 * np.diag(density, 1)[::2].sum(), np.diag(density) @ members[0]
        table.append([log_z, energy, capacity / beta**2, 0, 0, 0, x, z])
    return [spin for _, spin, _ in links], np.reshape(table, [2] * len(links) + [-1])


def _eliminated(tables, spins):
    """Sum out one spin at a time, always that with the fewest neighbours."""
    left = set(range(spins))
    while left:
        near = {spin: {spin} for spin in left}
        for on, _ in tables:
            for spin in on:
                near[spin].update(on)
        left.remove(spin := min(near, key=lambda each: len(near[each])))
        scope = [spin, *near[spin] - {spin}]
        total = np.zeros([2] * len(scope) + [8])
        for on, table in tables:
            if spin in on:
                padded = np.expand_dims(table, tuple(range(len(on), len(scope))))
                total += np.moveaxis(padded, range(len(on)), [scope.index(each) for each in on])
        weights = softmax(total[..., 0], axis=0)
        mean = (weights[..., None] * total).sum(axis=0)
        mean[..., 0] = np.logaddexp(*total[..., 0])
        mean[..., 2] += (weights * (total[..., 1] - mean[..., 1]) ** 2).sum(axis=0)
        tables = [*(each for each in tables if spin not in each[0]), (scope[1:], mean)]
    return sum(table for _, table in tables)


def commuting(sites, terms, beta):
    """A diagonal Hamiltonian. It is contracted exactly, and can then be asked in another basis."""
    strings = [term[:2] for term in terms[:: len(terms) // 2]]
    strings += [("Z", [sites // 2]), ("ZZ", [1, sites // 2])]

    def exact():
        h = operator(terms, sites)
        curve = wmc.thermodynamics(h, [beta], **EXACT)
        observables = [operator([(*each, 1)], sites) for each in strings]
        averages = wmc.thermal_expectation(h, observables, beta, **EXACT).values
        return np.r_[curve.log_z, curve.energy, curve.heat_capacity], averages

    return Solved(sites, terms, beta, strings, exact)
