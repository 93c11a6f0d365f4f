"""`GaussSum`: a sum over bits of a quadratic phase times a few other factors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tn_backend.numbers import Array, Count, reduced_basis, relations, set_bits
from tn_backend.runtime import Budget
from tn_backend.simplify.clifford.quadratic import QuadraticForm
from tn_backend.simplify.clifford.tables import Factorisation, factorise, tabulate

# A plain number joins the scale, and two tables stay apart, before they leave this range.
_RANGE = 2.0**200


class ParityFactor(NamedTuple):
    """A factor that is not Clifford.

    Attributes:
        parities: For each axis, the mask of the variables whose parity indexes it.
        values: The entries.
        outer: If given, a variable outside the sum, which indexes one more axis at the end.
    """

    parities: tuple[int, ...]
    values: Array
    outer: int | None = None


class GaussSum:
    """A sum that is built factor by factor, and loses each variable as soon as it can.

    Make variables with `form.add_variable`, multiply by factors, and `release` each variable after
    its last factor. Then `reduce` leaves no more variables than the other factors have axes.

    Attributes:
        form: The product of the Clifford factors.
        factors: The other factors, in the order in which they came.
    """

    def __init__(self) -> None:
        self.form = QuadraticForm()
        self.factors: list[ParityFactor] = []
        self._held = 0
        self._scale, self._number = Count.of(1), 1 + 0j

    def copy(self) -> GaussSum:
        """Return a sum that changes independently of this one."""
        twin = GaussSum()
        vars(twin).update(vars(self), form=self.form.copy(), factors=list(self.factors))
        return twin

    @property
    def scale(self) -> Count:
        """The constant factor."""
        return self._scale * self._number * self.form.constant

    def multiply(self, table: Factorisation, parities: Sequence[int]) -> None:
        """Multiply by a table whose axes are indexed by these parities."""

        def spread(axes: int) -> int:
            parity = 0
            for axis in set_bits(axes):
                parity ^= parities[axis]
            return parity

        if table.hidden:  # it is held by the rest, so needs no release
            parities = [*parities, 1 << self.form.add_variable()]
        self._scale_by(table.scale)
        for axes, quarters in table.phases:
            self.form.add_phase(spread(axes), quarters)
        for first, second in table.products:
            self.form.add_product(spread(first), spread(second))
        for axes, value in table.constraints:
            self.form.constrain(spread(axes), value)
        for masks, values in table.rest:
            self.hold(ParityFactor(tuple(map(spread, masks)), values))

    def hold(self, factor: ParityFactor) -> None:
        """Multiply by a factor that is not Clifford. Each parity gets a variable of its own."""
        bits = []
        for parity in factor.parities:
            if parity.bit_count() != 1:
                bit = 1 << self.form.add_variable()
                self.form.constrain(parity | bit, 0)
                parity = bit
            self._held |= parity
            bits.append(parity)
        self.factors.append(factor._replace(parities=tuple(bits)))

    def held_edges(self) -> int:
        """Return the number of edges of the form among the variables that other factors hold."""
        rows, held = self.form.rows, self._held
        return sum([(rows[variable] & held).bit_count() for variable in set_bits(held)]) // 2

    def release(self, variable: int) -> None:
        """Say that no more factors will have this variable."""
        if not self._held >> variable & 1:
            self.form.sum_out(variable)

    def reduce(self, budget: Budget) -> None:
        """Sum out all that can be. Nothing may be multiplied in afterwards.

        The constraints are solved, which turns variables into parities of earlier ones. Factors
        that then have the same parities are multiplied, and if that makes them Clifford, as two T
        gates are, their variables are free to be summed out in another round.
        """
        form = self.form
        while True:
            for variable in budget.watch(list(set_bits(form.variables & ~self._held))):
                form.sum_out(variable)
            merged = self._merged(budget)
            if form.vanishes:
                self.form, self.factors = QuadraticForm(), []
                self.form.vanishes = True
                return
            tables = [(f, factorise(f.values) if f.outer is None else None) for f in merged]
            if all(table is None or _is_settled(table, f) for f, table in tables):
                parities = [parity for factor in merged for parity in factor.parities]
                if len(parities) - len(relations(parities)) == form.variables.bit_count():
                    self.factors = merged
                    return
            self.factors, self._held = [], 0
            for factor, table in budget.watch(tables):
                if table is None:
                    self.hold(factor)
                else:
                    self.multiply(table, factor.parities)

    def _merged(self, budget: Budget) -> list[ParityFactor]:
        """Solve the constraints, and return the factors, with those of one span multiplied."""
        ranks: dict[int, int] = {}
        for factor in self.factors:
            for bit in factor.parities:
                ranks.setdefault(bit.bit_length() - 1, len(ranks))
        solved = self.form.solve(ranks)
        merged: list[ParityFactor] = []
        places: dict[tuple[int, ...], int] = {}
        for bits, values, outer in budget.watch(self.factors):
            images = [solved.get(bit.bit_length() - 1, (bit, 0)) for bit in bits]
            parities: tuple[int, ...] = ()
            if len(images) == 1:
                [(parity, negated)] = images
                parities = (parity,) if parity else ()
                values = np.asarray(values[:: 1 - 2 * negated] if parity else values[negated])
            elif images:
                basis = reduced_basis([parity for parity, _ in images])
                parities, values = tuple(basis.values()), tabulate(values, images, list(basis))
            if outer is None and (place := places.setdefault(parities, len(merged))) < len(merged):
                if _is_moderate(values) and _is_moderate(merged[place].values):
                    merged[place] = ParityFactor(parities, merged[place].values * values)
                    continue
                places[parities] = len(merged)
            merged.append(ParityFactor(parities, values, outer))
        return merged

    def _scale_by(self, number: complex) -> None:
        if 1 / _RANGE < abs(product := self._number * number) < _RANGE:
            self._number = product
        else:
            self._scale, self._number = self._scale * self._number * number, 1
            self.form.vanishes |= not number


def _is_settled(table: Factorisation, factor: ParityFactor) -> bool:
    """Whether a factor needs all its parities, and has no simpler form."""
    return (
        len(table.rest) == 1
        and not (table.constraints or table.hidden)
        and len(table.rest[0][0]) == len(factor.parities)
    )


def _is_moderate(values: Array) -> bool:
    return all(not entry or 1 / _RANGE < abs(entry) < _RANGE for entry in values.ravel().tolist())
