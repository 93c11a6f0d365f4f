"""The product formula for exp(−βH) as a Dirac expression."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.expressions.leaves import ket, matrix
from qiskit_wmc.expressions.nodes import Chain, Leaf, Matrix, Step
from qiskit_wmc.expressions.types import Type
from qiskit_wmc.operators import PAULIS
from qiskit_wmc.thermal.trotter.exponentials import exponentials
from qiskit_wmc.thermal.trotter.splitting import Splitting, TrotterBlock
from tn_backend.numbers import Array, Table

_MOST_FACTORS = 5_000_000


class Piece(NamedTuple):
    """A generator's exponential over a share of one Trotter step. It serves as a factor's tag."""

    generator: int
    share: float


def checked_steps(splitting: Splitting, steps: int) -> int:
    """Return how many steps to build when so many are asked for."""
    if splitting.exact:
        return 1
    if steps * splitting.factors > _MOST_FACTORS:
        raise TooExpensiveError(
            f"{steps:,} Trotter steps make more than {_MOST_FACTORS:,} factors. Use fewer: "
            "estimate_partition_function extrapolates from small numbers when given none."
        )
    return steps


def schedule(splitting: Splitting) -> list[tuple[TrotterBlock, Piece]]:
    """Return the blocks of one step, in the order in which they act.

    The step is L₁·L₂^½ ⋯ Lₘ ⋯ L₂^½. Under a trace that equals the palindrome that starts and ends
    with L₁^½, so the error of log Z is a series in 1/steps².
    """
    layers = splitting.layers
    halves = [(layer, 0.5) for layer in layers[1:-1]]
    order = [*halves, (layers[-1], 1.0), *halves[::-1]] if len(layers) > 1 else []
    order += [(layer, 1.0) for layer in layers[:1]]
    return [(block, Piece(block.generator, share)) for layer, share in order for block in layer]


def piece_tables(
    splitting: Splitting, betas: Array, steps: int, terms: int = 0
) -> dict[Piece, Table]:
    """Return every piece's table, with a leading axis over `betas`.

    With `terms`, a second axis holds a series in −β, as `exponentials` describes.
    """
    pieces = dict.fromkeys(piece for _, piece in schedule(splitting))
    tables = {}
    for share in {piece.share for piece in pieces}:
        chosen = [piece for piece in pieces if piece.share == share]
        generators = [splitting.generators[piece.generator] for piece in chosen]
        for piece, table in zip(chosen, exponentials(generators, betas * share / steps, terms)):
            if terms and share / steps != 1:
                rates = (share / steps) ** np.arange(terms)
                table = table._replace(
                    values=table.values * rates.reshape(-1, *[1] * (table.values.ndim - 2))
                )
            tables[piece] = table
    return tables


def first_of(tables: Mapping[Piece, Table]) -> dict[Piece, Table]:
    """Return the tables at the first β."""
    return {
        piece: Table(values[0], None if exponents is None else exponents[0])
        for piece, (values, exponents) in tables.items()
    }


def product_steps(
    splitting: Splitting, tables: Mapping[Piece, Table], steps: int, tagged: bool = False
) -> list[Step]:
    """Return the product of all Trotter steps, without the constant and the change of basis."""
    leaves = {}
    for piece, table in tables.items():
        sources = splitting.generators[piece.generator].layout[0]
        kind = Type(splitting.q, len(sources), len(sources))
        leaves[piece] = Leaf(kind, table, sources, piece if tagged else None)
    one = [
        Step(
            string_operator(block.letters, leaves[piece]) if block.letters else leaves[piece],
            block.sites,
            block.sites,
        )
        for block, piece in schedule(splitting)
    ]
    return one * steps


def on_sites(splitting: Splitting, steps: Sequence[Step]) -> Matrix:
    """Return the matrix of some steps. Site 0 is the rightmost wire, as in Qiskit."""
    wires = range(splitting.num_sites - 1, -1, -1)
    return Chain(splitting.q, wires, steps, wires, named=True)


def string_operator(letters: str, auxiliary: Matrix) -> Matrix:
    """Return a function of a Pauli string P, given the same function of one wire's Z or X.

    For a diagonal string the auxiliary wire collects the parity, and a diagonal matrix weighs it.
    For any other, the matrix prepares a·|0⟩ + b·|1⟩ there, which selects the terms of a + b·P.
    That is the parity form with its conjugations multiplied out, and it stays real if P is.
    """
    wires = range(len(letters))
    extra: tuple[Hashable, ...] = ("auxiliary",)
    steps = [Step(ket(0), (), extra)]
    if not letters.strip("Z"):
        steps += _on_each([_CONTROLLED["X"]] * len(letters), ((wire, *extra) for wire in wires))
        steps += [Step(auxiliary, extra, extra), Step(matrix([[1, 1]]), extra, ())]
    else:
        steps.append(Step(auxiliary, extra, extra))
        steps += _on_each([_CONTROLLED[letter] for letter in letters], ((*extra, w) for w in wires))
        steps.append(Step(matrix([[1, (1, 1j, -1, -1j)[letters.count("Y") % 4]]]), extra, ()))
    return Chain(2, wires, steps, wires)


def _on_each(gates: Iterable[Matrix], places: Iterable[tuple[Hashable, ...]]) -> list[Step]:
    return [Step(gate, wires, wires) for gate, wires in zip(gates, places)]


# Y enters as the real matrix −iY, and its phases are collected in one place.
_CONTROLLED = {
    letter: matrix(np.kron(np.diag([1, 0]), np.eye(2)) + np.kron(np.diag([0, 1]), pauli))
    for letter, pauli in (("X", PAULIS["X"]), ("Y", -1j * PAULIS["Y"]), ("Z", PAULIS["Z"]))
}
