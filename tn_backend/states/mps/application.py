"""Applying a matrix product operator to a state, and truncating the result.

This is the density-matrix algorithm. A pass from the right finds, for each bond, the Gram matrix
of everything to its right. A pass from the left then keeps the leading eigenvectors of each reduced
density matrix. The product is never formed, and the result is an orthogonal projection of it, so
the discarded weights add up to its squared distance from the exact product.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tn_backend.numbers import Array
from tn_backend.runtime import Budget, Workers
from tn_backend.states.mps.schmidt import adjoint, from_gram, from_root
from tn_backend.states.mps.tensors import (
    Mpo,
    Mps,
    SiteOperator,
    SiteTensor,
    absorb,
    left_edge,
    log_product,
    rescaled,
)
from tn_backend.states.truncation import truncate

GRAM_CUTOFF = 1e-14
"""A Gram matrix resolves no smaller weight. Below it, the slower QR and SVD take its place."""


@dataclass(frozen=True)
class Truncation:
    """How the boundaries of one contraction are truncated, and what they may use.

    Attributes:
        cutoff: The share of the squared norm that may be dropped at one bond.
        max_rank: The most states to keep on a bond, over all sectors, whatever that drops.
        workers: Checks the budget, and shows the progress.
    """

    cutoff: float
    max_rank: int
    workers: Workers


class Boundary(NamedTuple):
    """All rows on one side of a cut, as a state.

    Attributes:
        state: It is left-canonical, with norm 1, unless it vanishes.
        log_norm: For each member of the batch, by how much the last of those rows made it grow;
            `-inf` if it vanishes.
        discarded: For each member, the sum over that row's bonds of the share of the squared norm
            that was dropped there.
        drift: If a sweep stopped here at a fixed point, a bound on the error that this causes.
        settled: Whether the state is that of a fixed point, and not newly computed.
    """

    state: Mps
    log_norm: Array
    discarded: Array
    drift: float = 0.0
    settled: bool = False


def apply_operator(
    operator: Mpo, state: Mps, truncation: Truncation, min_ranks: Sequence[int] | None = None
) -> Boundary:
    """Apply an operator to a state, and truncate the product.

    Args:
        operator: One tensor for each site. Its outer bonds have dimension 1.
        state: In any gauge, though rounding is least if it is left-canonical.
        truncation: The cutoff and the limits.
        min_ranks: The fewest states to keep in each sector, on the bond after each site.
    """
    cutoff, budget = truncation.cutoff, truncation.workers.budget
    precise = cutoff < GRAM_CUTOFF
    unresolved = 1e-32 if precise else 1e-16
    rights = _right_environments(operator, state, precise, budget)
    carried, result, norms = left_edge(state), [], []
    discarded = np.zeros(1)
    for number, (site, tensor) in enumerate(zip(state, operator)):
        budget.check()
        product, norm = rescaled(absorb(carried, site, tensor))
        norms.append(norm)
        members, sectors = product.shape[:2]
        if rights:
            least, right = 1 if min_ranks is None else min_ranks[number], rights.pop()
            weights, rest, leading = (
                from_root(product, right) if precise else from_gram(product, right, cutoff, least)
            )
            totals = np.maximum(weights.sum(axis=(1, 2)) + rest, 1e-300)
            shares, most = weights / totals[:, None, None], truncation.max_rank // sectors
            rank, lost = truncate(shares, cutoff, least, most, rest / totals, 10 * unresolved)
            if rank < min(product.shape[2], right.shape[2]):
                # A weight that is computed as zero may be as large as the rounding.
                discarded = discarded + lost + unresolved
            basis = leading(rank)
            carried = adjoint(basis) @ product
        else:
            basis = product
        values = basis.reshape(members, sectors, tensor.values.shape[3], -1, basis.shape[3])
        result.append(SiteTensor(values, None if tensor.charges is None else tensor.charges[2]))
    log_norm = log_product(norms)
    return Boundary(result, log_norm, np.broadcast_to(discarded, log_norm.shape))


def _right_environments(operator: Mpo, state: Mps, precise: bool, budget: Budget) -> list[Array]:
    """For each bond from the right, the Gram matrix of the rest, or if `precise` a root of it."""
    environment = np.ones((1, state[0].values.shape[1], 1, 1))
    found = []
    for site, tensor in zip(state[:0:-1], operator[:0:-1]):
        budget.check()
        site, tensor = site.reflected(), tensor.reflected
        product = absorb(environment, site, tensor)
        if not precise:
            product = _close_gram(product, site, tensor)
        elif product.shape[2] > product.shape[3]:
            product = np.asarray(np.linalg.qr(product, mode="r"))
        environment = rescaled(product)[0]
        found.append(environment)
    return found


def _close_gram(product: Array, site: SiteTensor, operator: SiteOperator) -> Array:
    """Sum the rows of what `absorb` returned against the conjugates of the same two tensors."""
    members, left, into, out, right = operator.values.shape
    _, sectors, _, inner, outer = site.values.shape
    columns = product.shape[3]
    matrix = operator.values.transpose(0, 4, 2, 3, 1).reshape(members, 1, right * into, out * left)
    product = matrix.conj() @ product.reshape(-1, sectors, out * left, inner * columns)
    if operator.charges is None:
        blocks = site.values[:, :, None]
    else:
        blocks = site.values[:, np.arange(sectors)[:, None] ^ operator.charges[3]]
    blocks = adjoint(blocks.reshape(*blocks.shape[:3], into * inner, outer))
    product = blocks @ product.reshape(-1, sectors, right, into * inner, columns)
    return product.reshape(-1, sectors, columns, columns)
