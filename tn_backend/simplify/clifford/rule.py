"""The rule: sum out of a network every variable that only Clifford factors have."""

from __future__ import annotations

import math
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tn_backend.errors import TooExpensiveError
from tn_backend.network import Factor, Network
from tn_backend.runtime import Budget, timings
from tn_backend.runtime.bookkeeping import require_bookkeeping
from tn_backend.simplify.clifford.census import take_census
from tn_backend.simplify.clifford.gauss_sum import GaussSum, ParityFactor
from tn_backend.simplify.clifford.layouts import lay_out, rough_cost
from tn_backend.simplify.clifford.quadratic import form_bytes
from tn_backend.simplify.clifford.tables import MOST_AXES, Factorisation, factorise

# Tables with an entry beyond this range, or its inverse, are left as they are.
_RANGE = 2.0**400
_COPY = np.eye(2)
# Any counter manages a network this narrow, and none one with this many multiply-adds.
_EASY_WIDTH, _HOPELESS_FLOPS = 15, 1e13
# Unless the other factors are few, it may take this many times what Clifford ones alone would.
_LONGEST_TRY = 20
# A form is looked at once it has so many variables, and whenever it has grown by a quarter.
_FIRST_LOOK = 1024
# Edges between other factors stay. With so many the graph is too large, and a trellis is no
# narrower than the circuit, since it has far more of those factors than qubits.
_MOST_EDGES = 1 << 20


class Eliminated(NamedTuple):
    """A network with the value of another, and an estimate of its multiply-adds and its width."""

    network: Network
    flops: float
    width: int

    @property
    def seconds(self) -> float:
        """The estimate as a time."""
        return self.flops * timings.WRITE_SECONDS * timings.COMPLEX_SLOWDOWN


def read_table(factor: Factor) -> Factorisation | None:
    """Return the Clifford part of a factor and the rest, unless its entries must be left alone."""
    values, exponents = factor.table
    if factor.tag is not None or exponents is not None:
        return None
    if values.ndim > MOST_AXES or values.shape != (2,) * values.ndim:
        return None
    if not all(not entry or 1 / _RANGE < abs(entry) < _RANGE for entry in values.ravel().tolist()):
        return None
    return factorise(values)


def eliminate_clifford(network: Network, budget: Budget) -> Eliminated | None:
    """Return a network of the same value, whose size follows the factors that are not Clifford.

    Outputs, tagged factors and variables of more than two states stay as they are. A sparse network
    may come out denser, so compare the costs. `None` means that it would be far too dense.
    """
    last = {v: place for place, factor in enumerate(network.factors) for v in factor.variables}
    known: dict[int, Factorisation | None] = {}
    tables = []
    for factor in budget.watch(network.factors):
        if factor.tag is None and id(factor.table) not in known:
            known[id(factor.table)] = read_table(factor)
        tables.append(known[id(factor.table)] if factor.tag is None else None)
    kept = [factor for factor, table in zip(network.factors, tables) if table is None]
    staying = {*network.outputs, *(variable for factor in kept for variable in factor.variables)}
    outer = {variable: number for number, variable in enumerate(sorted(staying))}

    total, inner, looked = GaussSum(), dict[int, int](), _FIRST_LOOK
    for place, (factor, table) in enumerate(budget.watch(zip(network.factors, tables), 16)):
        if len(total.form.rows) > looked:
            looked += looked // 4
            require_bookkeeping("Clifford elimination", form_bytes(looked), budget)
            if total.held_edges() > max(_MOST_EDGES, _most_factors(len(network.factors))):
                return None
        if table is not None:
            for variable in factor.variables:
                if variable not in inner:
                    inner[variable] = total.form.add_variable()
                    if variable in outer:
                        total.hold(ParityFactor((1 << inner[variable],), _COPY, outer[variable]))
            total.multiply(table, [1 << inner[variable] for variable in factor.variables])
        for variable in factor.variables:
            if last[variable] == place and variable in inner:
                total.release(inner.pop(variable))
    total.reduce(budget)

    layout = lay_out(total, len(outer), _most_factors(len(network.factors)), budget)
    if layout is None:
        return None
    unused = Counter(
        size for v, size in enumerate(network.sizes) if v not in last and v not in outer
    )
    scale = network.scale * total.scale * math.prod(size**times for size, times in unused.items())
    factors = [f._replace(variables=tuple([outer[v] for v in f.variables])) for f in kept]
    sizes = [network.sizes[variable] for variable in outer] + [2] * (layout.end - len(outer))
    outputs = tuple([outer[variable] for variable in network.outputs])
    wires = {number: network.wires[v] for v, number in outer.items() if v in network.wires}
    reduced = Network(sizes, layout.factors + factors, outputs, scale, wires)
    return Eliminated(reduced, layout.flops, layout.width)


def cheaper_to_count(network: Network, budget: Budget, widest: int = _EASY_WIDTH) -> Network:
    """Return a network, with its Clifford part summed out if it is over `widest` and that pays.

    This is for counters that make no prediction of their cost, so it goes by rough estimates.
    """
    if not (census := take_census(network, budget)).promising:
        return network
    flops, width = rough_cost([factor.variables for factor in network.factors], budget)
    if width > widest:
        seconds = 1 + _LONGEST_TRY * timings.CLIFFORD_FACTOR_SECONDS * len(network.factors)
        with suppress(TooExpensiveError):
            found = eliminate_clifford(
                network, budget.share(0.5).within(math.inf if census.few else seconds)
            )
            if found is None:
                return network
            shorter = len(found.network.factors) < len(network.factors)
            if 4 * found.flops < min(flops, _HOPELESS_FLOPS) or (shorter and found.flops <= flops):
                return found.network
    return network


def as_network(total: GaussSum, size: int, budget: Budget) -> Eliminated | None:
    """Reduce a sum of `size` factors, and return it as `eliminate_clifford` does."""
    total.reduce(budget)
    layout = lay_out(total, 0, _most_factors(size), budget)
    if layout is None:
        return None
    reduced = Network([2] * layout.end, layout.factors, (), total.scale)
    return Eliminated(reduced, layout.flops, layout.width)


def _most_factors(size: int) -> int:
    """Return how many factors a network of this many may turn into."""
    return 4 * size + 5000
