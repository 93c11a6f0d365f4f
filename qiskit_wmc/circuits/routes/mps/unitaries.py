"""A gate as a unitary on a stretch of a chain of sites."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from qiskit_wmc.circuits.program import Gate
from tn_backend.numbers import Array

MOST_TARGETS = 6
"""The matrix of a gate may act on so many qubits. Its controls and parities are not limited."""

_IDENTITY = np.eye(2, dtype=complex)
_PROJECTORS = (np.diag([1, 0j]), np.diag([0j, 1]))
_Z = np.diag([1, -1 + 0j])
# Operator Schmidt values below this share of the largest are rounding.
_NOISE = 1e-15


def local_tensors(gate: Gate, offsets: Sequence[int]) -> list[Array]:
    """Return the tensors of a `LocalUnitary`, given each qubit's distance from its first site."""
    span = max(offsets) + 1
    if span <= 2:
        return [_in_site_order(gate.dense, offsets).reshape(1 << span, -1)]
    controls = {site: _PROJECTORS[state] for site, state in zip(offsets, gate.controls)}
    targets = offsets[len(controls) :]
    # Under controls, the gate is 1 + P ⊗ (U − 1), where P projects on their states.
    change = gate.matrix - np.eye(len(gate.matrix)) * bool(controls)
    terms = [_chain(span, {}, {})] if controls else []
    if gate.parity or not targets:
        even, odd = change[0, 0], change[-1, -1]
        terms.append(_chain(span, controls, {}, (even + odd) / 2))
        if targets:
            terms.append(_chain(span, controls | dict.fromkeys(targets, _Z), {}, (even - odd) / 2))
    else:
        tensors = _split(_in_site_order(change, targets))
        terms.append(_chain(span, controls, dict(zip(sorted(targets), tensors))))
    return _summed(terms)


def _in_site_order(matrix: Array, sites: Sequence[int]) -> Array:
    """Return a matrix in Qiskit's order with an axis for each output and input, leftmost first."""
    count = len(sites)
    order = [count - 1 - qubit for qubit in sorted(range(count), key=sites.__getitem__)]
    return matrix.reshape((2,) * 2 * count).transpose(order + [count + axis for axis in order])


def _split(tensor: Array) -> list[Array]:
    """Return the matrix product operator of what `_in_site_order` gave."""
    count, tensors = tensor.ndim // 2, []
    rest = tensor.transpose([axis for n in range(count) for axis in (n, count + n)]).reshape(1, -1)
    for _ in range(count - 1):
        left, values, right = np.linalg.svd(rest.reshape(4 * len(rest), -1), full_matrices=False)
        rank = max(int((values > _NOISE * values[0]).sum()), 1)
        tensors.append(left[:, :rank].reshape(-1, 2, 2, rank))
        rest = values[:rank, None] * right[:rank]
    return [*tensors, rest.reshape(-1, 2, 2, 1)]


def _chain(
    span: int, matrices: Mapping[int, Array], tensors: Mapping[int, Array], factor: complex = 1
) -> list[Array]:
    """Return the product of an operator's tensors, matrices on other sites, and a number."""
    chain, rank = [], 1
    for site in range(span):
        passing = _passing(rank)
        if site in matrices:
            passing = np.eye(rank)[:, None, None, :] * matrices[site][:, :, None]
        chain.append(tensors.get(site, passing))
        rank = chain[-1].shape[3]
    return [factor * chain[0], *chain[1:]]


@cache
def _passing(rank: int) -> Array:
    """Return the tensor of a site that a gate only crosses. All such sites share it."""
    return np.eye(rank)[:, None, None, :] * _IDENTITY[:, :, None]


def _summed(terms: list[list[Array]]) -> list[Array]:
    chain, made = [], {}
    for parts in zip(*terms):
        if (key := tuple(map(id, parts))) not in made:
            lefts, rights = (np.cumsum([0, *[p.shape[axis] for p in parts]]) for axis in (0, 3))
            made[key] = tensor = np.zeros((lefts[-1], 2, 2, rights[-1]), complex)
            for n, part in enumerate(parts):
                tensor[lefts[n] : lefts[n + 1], :, :, rights[n] : rights[n + 1]] = part
        chain.append(made[key])
    return [chain[0].sum(axis=0, keepdims=True), *chain[1:-1], chain[-1].sum(axis=3, keepdims=True)]
