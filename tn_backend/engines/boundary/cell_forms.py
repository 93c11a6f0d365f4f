"""`CellForm`: which variables a cell has, on which legs and in which factors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tn_backend.numbers import Array

# A gauge matrix is the fourth root of a matrix whose eigenvalues are raised to at least this, so
# it amplifies rounding by at most a hundred.
_SMALLEST_EIGENVALUE = 1e-8


class CellForm(NamedTuple):
    """The form of a cell, whose variables are numbered from 0, those of the leg above first.

    Attributes:
        sizes: The number of states of each variable.
        legs: The variables of the legs to the left, above, below and to the right.
        scopes: The variables of each factor.
    """

    sizes: tuple[int, ...]
    legs: tuple[tuple[int, ...], ...]
    scopes: tuple[tuple[int, ...], ...]

    @property
    def dimensions(self) -> tuple[int, ...]:
        """The dimension of each leg."""
        return tuple(math.prod(self.sizes[axis] for axis in leg) for leg in self.legs)

    @property
    def entries(self) -> int:
        """The entries of the joint table and of the tensor together."""
        return math.prod(self.sizes) + math.prod(self.dimensions)

    def positions(self) -> Array:
        """For each joint state of the variables, the flat index of its entry in the tensor."""
        return _positions(self.sizes, self.legs)

    def joint_logs(self, tables: Sequence[Array], count: int) -> tuple[Array, Array]:
        """Add up the tables of `count` cells: all factors, and those that reach the leg above."""
        kind = np.result_type(float, *{table.dtype for table in tables})
        inner, entering = np.zeros((2, count, *self.sizes), kind)
        for scope, table in zip(self.scopes, tables):
            shape = [size if axis in scope else 1 for axis, size in enumerate(self.sizes)]
            total = entering if min(scope) < len(self.legs[1]) else inner
            total += table.transpose(0, *(np.argsort(scope) + 1)).reshape(count, *shape)
        return inner + entering, entering

    def tensors(self, weights: Array) -> Array:
        """Turn joint tables with two leading axes into tensors with the same two, and four legs."""
        on_legs = {axis for leg in self.legs for axis in leg}
        inner = tuple(axis for axis in range(len(self.sizes)) if axis not in on_legs)
        summed = weights.sum(axis=tuple(axis + 2 for axis in inner))
        first = tuple(0 if axis in inner else slice(None) for axis in range(len(self.sizes)))
        positions = np.ravel(self.positions()[first])
        tensors = np.zeros((*weights.shape[:2], math.prod(self.dimensions)), weights.dtype)
        tensors[:, :, positions] = summed.reshape(*weights.shape[:2], -1)
        return tensors.reshape(*weights.shape[:2], *self.dimensions)

    def gauges(self, entering: Array) -> tuple[Array, Array]:
        """For each cell, return a matrix G for the leg above, and its inverse.

        G goes to the cell above and its inverse to this one. It is the square root of the coupling
        between them, so that the boundaries on both sides of a cut weigh its states alike, and
        what is small in one is small in the other. Its first column weighs all states equally.
        """
        above = self.legs[1]
        size = self.dimensions[1]
        matrices = entering.reshape(len(entering), size, -1)
        gram = (matrices @ matrices.conj().swapaxes(1, 2)).real
        states = np.indices([self.sizes[axis] for axis in above]).reshape(len(above), size)
        for axis in {*self.legs[0], *self.legs[2], *self.legs[3]}.intersection(above):
            gram = gram * (states[axis][:, None] == states[axis])
        lengths = np.sqrt(np.maximum(gram.diagonal(axis1=1, axis2=2), 1e-200))
        values, vectors = np.linalg.eigh(gram / lengths[:, None] / lengths[:, :, None])
        roots = np.maximum(values, _SMALLEST_EIGENVALUE)[:, None] ** 0.25
        turned = vectors.swapaxes(1, 2) @ _reflection(size)
        return (vectors * roots) @ turned, ((vectors / roots) @ turned).swapaxes(1, 2)

    def uniform_states(self, count: int) -> Array:
        """Return the vectors on the leg above, in its gauge, with all variables in state 0, 1..."""
        indices = np.zeros(count, int)
        for axis in self.legs[1]:
            indices = indices * self.sizes[axis] + np.arange(count) % self.sizes[axis]
        return np.asarray(_reflection(self.dimensions[1])[indices])


def gauged(tensors: Array, entry: Array, exit: Array) -> Array:
    """Multiply tensors with the axes (batch, left, in, out, right) on their two vertical legs."""
    members, left, into, out, right = tensors.shape
    tensors = entry @ tensors.reshape(members * left, into, out * right)
    return (exit.T @ tensors.reshape(-1, out, right)).reshape(members, left, into, out, right)


def _reflection(size: int) -> Array:
    """Return the Householder matrix that exchanges the first state with the sum of all."""
    normal = np.eye(1, size)[0] + size**-0.5
    return np.asarray(2 * np.outer(normal, normal) / (normal @ normal) - np.eye(size))


@lru_cache(maxsize=256)
def _positions(sizes: tuple[int, ...], legs: tuple[tuple[int, ...], ...]) -> Array:
    states = np.indices(sizes, sparse=True)
    positions = np.zeros(sizes, np.intp)
    for leg in legs:
        for axis in leg:
            positions = positions * sizes[axis] + states[axis]
    return positions
