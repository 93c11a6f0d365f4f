"""Matrix product states and operators, and the contractions between them that need no truncation.

Every array starts with a batch axis, over states that are treated alike and share their ranks.

A state may conserve a charge that adds by exclusive or, such as the parity of a spin flip. Each
bond is then cut into `sectors` blocks of equal size, one for each charge, and the blocks are a
second batch axis. Without a symmetry there is one sector, and every charge is 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tn_backend.numbers import Array


@dataclass(frozen=True, eq=False)
class SiteOperator:
    """One tensor of a matrix product operator.

    Attributes:
        values: The axes are (batch, left, in, out, right). The batch axis may have length 1.
        charges: The charge of each index of the four legs, or `None` if there is one sector. An
            entry must vanish unless its four charges cancel.
    """

    values: Array
    charges: tuple[Array, Array, Array, Array] | None = None

    def permuted(self, *legs: int) -> SiteOperator:
        """Return the tensor with its four legs, numbered from 0, in another order."""
        values = self.values.transpose(0, *(leg + 1 for leg in legs))
        if self.charges is None:
            return SiteOperator(values)
        left, into, out, right = (self.charges[leg] for leg in legs)
        return SiteOperator(values, (left, into, out, right))

    @cached_property
    def transposed(self) -> SiteOperator:
        """The tensor with input and output exchanged."""
        return self.permuted(0, 2, 1, 3)

    @cached_property
    def reflected(self) -> SiteOperator:
        """The tensor with left and right exchanged."""
        return self.permuted(3, 1, 2, 0)


Mpo = Sequence[SiteOperator]


class SiteTensor(NamedTuple):
    """One tensor of a matrix product state.

    Attributes:
        values: The axes are (batch, charge of the right bond, physical, left, right).
        charges: The charge of each physical index, or `None` if there is one sector.
    """

    values: Array
    charges: Array | None = None

    def reflected(self) -> SiteTensor:
        """Return the tensor with left and right exchanged."""
        return SiteTensor(_shifted(self.values, self.charges).swapaxes(3, 4), self.charges)


Mps = Sequence[SiteTensor]


class Scaled(NamedTuple):
    """The numbers `phase * exp(log)`, one for each member of a batch. Zero has the phase 0.

    Attributes:
        least_growth: The smallest factor by which one site changed the norm of a partial sum.
    """

    log: Array
    phase: Array
    least_growth: float


def left_edge(state: Mps) -> Array:
    """Return the environment to the left of the first site, in which the charge is 0."""
    edge = np.zeros((1, state[0].values.shape[1], 1, 1))
    edge[:, 0] = 1
    return edge


def absorb(environment: Array, site: SiteTensor, operator: SiteOperator) -> Array:
    """Multiply an environment by the next tensors of a state and of an operator that acts on it.

    The environment is a matrix for each sector, whose columns are (operator bond, state bond).
    So is the result, and its rows are (output of the operator, rows of the environment).
    """
    members, left, into, out, right = operator.values.shape
    _, sectors, _, inner, outer = site.values.shape
    rows = environment.shape[2]
    if operator.charges is None:
        blocks = site.values[:, :, None]
    else:
        shifts = operator.charges[0][:, None] ^ operator.charges[1]
        blocks = site.values[:, np.arange(sectors)[:, None, None] ^ shifts, np.arange(into)]
    product = environment.reshape(-1, sectors, rows, left, 1, inner).transpose(0, 1, 3, 4, 2, 5)
    product = (product @ blocks).reshape(-1, sectors, left * into, rows * outer)
    matrix = operator.values.reshape(members, 1, left * into, out * right).swapaxes(2, 3)
    product = (matrix @ product).reshape(-1, sectors, out, right, rows, outer)
    if operator.charges is not None:
        product = _shifted(product, operator.charges[2])
    return product.swapaxes(3, 4).reshape(-1, sectors, out * rows, right * outer)


def close(product: Array, site: SiteTensor) -> Array:
    """Sum the rows of what `absorb` returned against a tensor of a second state, unconjugated."""
    members, sectors, _, _, right = site.values.shape
    return np.asarray(site.values.reshape(members, sectors, -1, right).swapaxes(2, 3) @ product)


def sandwich(upper: Mps, operator: Mpo, lower: Mps) -> Scaled:
    """Return the sum of `lower` times `operator` applied to `upper`. Nothing is conjugated."""
    environment, logs = left_edge(upper), []
    for above, tensor, below in zip(upper, operator, lower):
        environment, size = rescaled(close(absorb(environment, above, tensor), below))
        logs.append(size)
    return _total(environment, logs)


def gradients(upper: Mps, row: Mpo, lower: Mps) -> list[Array]:
    """Return the gradient of `sandwich` in each tensor of a row that has one sector.

    They are those of the first member of the batch, each up to a factor.
    """
    rights = [left_edge(upper)]
    for above, tensor, below in zip(upper[:0:-1], row[:0:-1], lower[:0:-1]):
        product = absorb(rights[-1], above.reflected(), tensor.reflected)
        rights.append(rescaled(close(product, below.reflected()))[0])
    left, found = left_edge(upper), []
    for above, tensor, below in zip(upper, row, lower):
        _, before, _, _, after = tensor.values.shape
        near, far = (
            side[0, 0].reshape(side.shape[2], bond, -1)
            for side, bond in ((left, before), (rights.pop(), after))
        )
        top = np.tensordot(near, above.values[0, 0], (2, 1))
        bottom = np.tensordot(below.values[0, 0], far, (2, 0))
        found.append(np.tensordot(top, bottom, ((0, 3), (1, 3))))
        left = rescaled(close(absorb(left, above, tensor), below))[0]
    return found


def overlap(upper: Mps, lower: Mps, conjugate: bool = False) -> Scaled:
    """Return the sum of the products of the entries of two states."""
    environment, logs = left_edge(upper), []
    for above, below in zip(upper, lower):
        _, sectors, physical, _, right = above.values.shape
        if above.charges is None:
            blocks = environment[:, :, None]
        else:
            blocks = environment[:, np.arange(sectors)[:, None] ^ above.charges]
        product = blocks @ (above.values.conj() if conjugate else above.values)
        product = product.reshape(-1, sectors, physical * environment.shape[2], right)
        environment, size = rescaled(close(product, below))
        logs.append(size)
    return _total(environment, logs)


def members(state: Mps, chosen: Array | Sequence[int]) -> Mps:
    """Return some members of a batch."""
    return [site._replace(values=site.values[chosen]) for site in state]


def batched(states: Sequence[Mps]) -> Mps:
    """Return several batches as one, with their bonds padded by zeros."""
    found = []
    for sites in zip(*states):
        shapes = [site.values.shape for site in sites]
        _, *legs = map(max, zip(*shapes))
        kind = np.result_type(*(site.values for site in sites))
        values, start = np.zeros((sum(shape[0] for shape in shapes), *legs), kind), 0
        for site, (count, _, _, left, right) in zip(sites, shapes):
            values[start : start + count, :, :, :left, :right] = site.values
            start += count
        found.append(sites[0]._replace(values=values))
    return found


def rescaled(array: Array) -> tuple[Array, Array]:
    """Divide each member of a batch by its norm, in place if it can be. Return it and the norms."""
    flat = array.reshape(len(array), -1)
    norms = np.sqrt(np.vecdot(flat, flat).real)
    flat /= np.maximum(norms, 1e-300)[:, None]
    return flat.reshape(array.shape), norms


def largest_rank(state: Mps) -> int:
    """Return the largest bond dimension, counting all sectors."""
    return max(int(site.values.shape[1] * site.values.shape[4]) for site in state)


def log_product(norms: Sequence[Array]) -> Array:
    """Return the logarithm of the product of some norms, for each member of a batch."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.broadcast_arrays(*norms)).sum(axis=0))


def _shifted(array: Array, charges: Array | None) -> Array:
    """Add to the sector, on axis 1, the charge of the index on axis 2."""
    if charges is None:
        return array
    return array[:, np.arange(array.shape[1])[:, None] ^ charges, np.arange(len(charges))]


def _total(environment: Array, norms: Sequence[Array]) -> Scaled:
    # Only the sector of the total charge is not zero, and it has been scaled to modulus 1.
    return Scaled(log_product(norms), environment.sum(axis=(1, 2, 3)), np.concatenate(norms).min())
