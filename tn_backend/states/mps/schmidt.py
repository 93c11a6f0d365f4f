"""The Schmidt weights and leading vectors of one bond, from what lies on its two sides.

The left side is a matrix whose rows are orthonormal states, and whose columns are the bond. All
arrays have two leading axes, over the batch and the symmetry sectors.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from tn_backend.numbers import Array

# A smaller matrix is diagonalised whole.
_PIVOTED_SIZE = 44


class SchmidtSpectrum(NamedTuple):
    """The largest weights of a bond.

    Attributes:
        weights: In descending order. They are not normalised.
        rest: For each member of the batch, the sum of the weights that were not computed.
        leading: Gives that many of the vectors, as orthonormal columns.
    """

    weights: Array
    rest: Array
    leading: Callable[[int], Array]


def from_gram(left: Array, gram: Array, cutoff: float, least: int) -> SchmidtSpectrum:
    """Return the weights above `cutoff`, or `least` of them, from the right's Gram matrix.

    The reduced density matrix is diagonalised on whichever side of the bond it is smaller.
    """
    gram = gram.swapaxes(2, 3)
    rows, columns = left.shape[2:]
    if rows > 1.3 * columns + 4:
        # The shift is of the size of the rounding of each entry, and makes the matrix definite.
        shift = 2e-15 * gram.diagonal(axis1=2, axis2=3).real + 1e-40
        with contextlib.suppress(np.linalg.LinAlgError):
            tall = left @ np.linalg.cholesky(gram + shift[..., None] * np.eye(columns))
            weights, rest, leading = _dominant(adjoint(tall) @ tall, cutoff, least)
            return SchmidtSpectrum(weights, rest, lambda n: np.linalg.qr(tall @ leading(n))[0])
    weights, rest, leading = _dominant(left @ gram @ adjoint(left), cutoff, least)
    return SchmidtSpectrum(weights[..., :columns], rest, leading)


def from_root(left: Array, root: Array) -> SchmidtSpectrum:
    """Return all weights, to their full precision, from a square root of that Gram matrix."""
    matrix = left @ root.swapaxes(2, 3)
    try:
        vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the quick driver now and then fails to converge
        parts = [
            scipy.linalg.svd(block, full_matrices=False, lapack_driver="gesvd")
            for block in matrix.reshape(-1, *matrix.shape[2:])
        ]
        vectors, values = (
            np.reshape([part[n] for part in parts], (*matrix.shape[:2], *parts[0][n].shape))
            for n in (0, 1)
        )
    return SchmidtSpectrum(
        values**2, np.zeros(len(values)), lambda n: np.ascontiguousarray(vectors[..., :n])
    )


def adjoint(matrices: Array) -> Array:
    """Return the conjugate transposes."""
    return matrices.conj().swapaxes(-1, -2)


def _dominant(density: Array, cutoff: float, least: int) -> SchmidtSpectrum:
    """Diagonalise positive matrices within the span of the columns that matter.

    Pivoted Cholesky finds those columns at a small part of the cost of diagonalising everything.
    The first member of the batch chooses for all, so that results vary smoothly across it.
    """
    members, sectors, size, _ = density.shape
    if size >= _PIVOTED_SIZE:
        traces = np.einsum("bcii->b", density).real
        pivoted = lapack.zpstrf if np.iscomplexobj(density) else lapack.dpstrf
        smallest = cutoff * traces[0] / (sectors * size)
        pivots, ranks = zip(*(pivoted(block.T, smallest, 1)[1:3] for block in density[0]))
        count = max(*ranks, least)
        if count < 0.7 * size:
            chosen = density[:, np.arange(sectors)[:, None], np.array(pivots)[:, :count] - 1]
            span = np.linalg.qr(adjoint(chosen))[0]
            weights, vectors = np.linalg.eigh(adjoint(span) @ density @ span)
            rest = np.maximum(traces - weights.sum(axis=(1, 2)), 0)
            if (rest <= cutoff * traces).all():
                return SchmidtSpectrum(
                    np.abs(weights[..., ::-1]), rest, lambda n: span @ _last(vectors, n)
                )
    weights, vectors = np.linalg.eigh(density)
    return SchmidtSpectrum(
        np.abs(weights[..., ::-1]), np.zeros(members), lambda n: _last(vectors, n)
    )


def _last(vectors: Array, count: int) -> Array:
    return np.ascontiguousarray(vectors[..., : -count - 1 : -1])
