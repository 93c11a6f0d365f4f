"""`QuadraticForm`: the phase that Clifford factors give, and exact sums over its variables."""

from __future__ import annotations

import math
from collections.abc import Mapping

from tn_backend.numbers import Count, set_bits

_POWERS_OF_I = (1, 1j, -1, -1j)


def form_bytes(variables: int) -> int:
    """Return the most memory that a form on so many variables takes, with a copy of it."""
    return variables**2 // 3


class QuadraticForm:
    """A constant times i^(Σ dᵥxᵥ) · (-1)^(Σ xᵤxᵥ over some edges), a function of bits x.

    A set of variables, or their parity, is a mask with a bit for each. Summing a variable out
    leaves a form of the same kind, by local complementation or by a pivot on an edge. Only integers
    are added, so the constant is exact however many variables have gone.

    A sum that can be done in neither way is a *constraint*: it is zero unless the neighbours of its
    variable have a certain parity. It waits until one of them is summed out too. No two constraints
    are neighbours.

    Attributes:
        rows: For each variable its neighbours, and itself if d is odd.
        odd: The variables with d = 1 or 3.
        negative: The variables with d = 2 or 3.
        variables: The variables that have not been summed out.
        constraints: The variables whose sums are waiting.
        roots: The constant has a factor of √2 to this power,
        eighths: and one of exp(iπ/4) to this power,
        vanishes: and is zero if this is true.
    """

    def __init__(self) -> None:
        self.rows: list[int] = []
        self.odd = self.negative = self.variables = self.constraints = 0
        self.roots = self.eighths = 0
        self.vanishes = False
        # Numbers are used again, which keeps the masks as short as the circuit is narrow.
        self._unused: list[int] = []

    def copy(self) -> QuadraticForm:
        """Return a form that changes independently of this one."""
        twin = QuadraticForm()
        vars(twin).update(vars(self), rows=list(self.rows), _unused=list(self._unused))
        return twin

    @property
    def constant(self) -> Count:
        """The value where all variables are 0."""
        quarters, diagonal = divmod(self.eighths % 8, 2)
        halves, root = divmod(self.roots - diagonal, 2)
        value = _POWERS_OF_I[quarters] * (1 + 1j * diagonal) * math.sqrt(1 + root)
        return Count(0 if self.vanishes else value, halves)

    def weight(self, variable: int) -> complex:
        """Return i^d."""
        return _POWERS_OF_I[(self.odd >> variable & 1) + 2 * (self.negative >> variable & 1)]

    def value_at(self, ones: int) -> Count:
        """Return the value over the constant, with the constraints summed, where `ones` are 1."""
        for constraint in set_bits(self.constraints):
            if ((self.rows[constraint] & ones).bit_count() ^ self.negative >> constraint) & 1:
                return Count.of(0)
        # Each edge is counted from both ends, and each odd variable once.
        quarters = sum([(self.rows[variable] & ones).bit_count() for variable in set_bits(ones)])
        quarters += 2 * (self.negative & ones).bit_count()
        return Count(_POWERS_OF_I[quarters % 4], self.constraints.bit_count())

    def add_variable(self) -> int:
        """Return a new variable, on which nothing depends yet."""
        if not self._unused:
            self._unused.append(len(self.rows))
            self.rows.append(0)
        variable = self._unused.pop()
        self.variables |= 1 << variable
        return variable

    def add_phase(self, parity: int, quarters: int) -> None:
        """Multiply by i^quarters where a parity is odd."""
        if quarters & 2:
            self.negative ^= parity
        if quarters & 1:
            self.negative ^= self.odd & parity
            self.odd ^= parity
            if parity.bit_count() == 1:
                self.rows[parity.bit_length() - 1] ^= parity
            else:
                self._toggle(parity, parity)

    def add_product(self, first: int, second: int) -> None:
        """Multiply by -1 where two parities are both odd."""
        self.negative ^= first & second
        self._toggle(first, second)
        self._toggle(second, first)

    def add_edge(self, first: int, second: int) -> None:
        """Multiply by -1 where two distinct variables are both 1."""
        self.rows[first] ^= 1 << second
        self.rows[second] ^= 1 << first

    def constrain(self, parity: int, value: int) -> None:
        """Multiply by zero unless a parity has this value."""
        variable = self.add_variable()
        self.add_product(1 << variable, parity)
        self.negative |= value << variable
        self.roots -= 2
        self.sum_out(variable)

    def sum_out(self, variable: int) -> None:
        """Sum over a variable. Nothing may refer to it afterwards."""
        bit, row = 1 << variable, self.rows[variable]
        self.variables ^= bit
        if waiting := row & self.constraints:
            self._pivot(waiting.bit_length() - 1, variable)
        elif row & bit:
            # 1 ± i(-1)^p = √2 · exp(±iπ/4) · (∓i)^p, for the parity p of the neighbours.
            neighbours = row ^ bit
            self.roots += 1
            if self.negative & bit:
                self.eighths -= 1
                self.negative ^= self.odd & neighbours | bit
            else:
                self.eighths += 1
                self.negative ^= ~self.odd & neighbours
            self.odd ^= row
            self._toggle(neighbours, row)
            self._forget(variable)
        elif row:
            self.constraints |= bit
        else:
            self._sum_isolated(variable)

    def solve(self, ranks: Mapping[int, int]) -> dict[int, tuple[int, int]]:
        """Use each constraint to remove its variable of the highest rank.

        Returns:
            For each variable removed, the parity of those left that it equals, and 1 if negated.
        """
        found = {}
        for constraint in set_bits(self.constraints):
            if row := self.rows[constraint]:
                variable = max(set_bits(row), key=ranks.__getitem__)
                found[variable] = row ^ 1 << variable, self.negative >> constraint & 1
                self.variables ^= 1 << variable
                self._pivot(constraint, variable)
            else:
                self.constraints ^= 1 << constraint
                self._sum_isolated(constraint)
        for variable in sorted(found, key=ranks.__getitem__):
            parity, negated = found[variable]
            for gone in set_bits(parity & ~self.variables):
                parity ^= found[gone][0] ^ 1 << gone
                negated ^= found[gone][1]
            found[variable] = parity, negated
        return found

    def _pivot(self, constraint: int, variable: int) -> None:
        """Sum over both, by putting for the variable the parity that the constraint gives it."""
        own, bit = 1 << constraint, 1 << variable
        parity = self.rows[constraint] ^ bit
        neighbours = self.rows[variable] & ~(own | bit)
        quarters = (self.odd >> variable & 1) + 2 * (self.negative >> variable & 1)
        if self.negative & own:  # the variable is 1 minus the parity
            self.eighths += 2 * quarters
            quarters = -quarters
            self.negative ^= neighbours
        self.negative ^= parity & neighbours ^ (parity if quarters & 2 else 0)
        change = neighbours | own
        if quarters & 1:
            self.negative ^= self.odd & parity
            self.odd ^= parity | bit
            change ^= parity
        self._toggle(parity, change)
        self._toggle(neighbours, parity | bit)
        self.negative &= ~(own | bit)
        self.constraints ^= own
        self.roots += 2
        self._forget(constraint)
        self._forget(variable)

    def _sum_isolated(self, variable: int) -> None:
        if self.negative >> variable & 1:
            self.negative ^= 1 << variable
            self.vanishes = True
        self.roots += 2
        self._forget(variable)

    def _toggle(self, among: int, change: int) -> None:
        rows = self.rows
        for variable in set_bits(among):
            rows[variable] ^= change

    def _forget(self, variable: int) -> None:
        self.rows[variable] = 0
        self._unused.append(variable)
