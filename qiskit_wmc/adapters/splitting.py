"""Splitting a Hamiltonian into layers, each a sum of small blocks that commute."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, reduce
from typing import NamedTuple

import numpy as np

from qiskit_wmc.adapters.exponentials import Generator
from qiskit_wmc.adapters.frames import PAULIS, Frame, choose_frame
from qiskit_wmc.pauli_sum import PauliSum, Term
from tn_backend.numbers import Array

# Longer Pauli strings are not made into one table.
_WIDEST_TABLE = 3


class Block(NamedTuple):
    """A generator, by number, on some sites.

    If `letters` is set, the block is that Pauli string times a coefficient c, and the generator
    acts on an auxiliary wire: it is cZ for a diagonal string, and cX for any other.
    """

    sites: tuple[int, ...]
    generator: int
    letters: str = ""


@dataclass(frozen=True, eq=False)
class Splitting:
    """A Hamiltonian as F·(`constant` + the sum of all blocks)·F†, for the unitary `frame` F.

    Attributes:
        frequency: The typical change of energy that one term causes, if the terms that it
            anticommutes with point at random. A Trotter step must be short beside its inverse.
        transitions: A row for each term: the modulus of its coefficient, and the largest change
            of energy that it can cause, which it does in an ordered state.
        unresolved: A bound on the norm of the terms that keep the layers from commuting.
    """

    num_sites: int
    q: int
    constant: float
    generators: Sequence[Generator]
    layers: Sequence[Sequence[Block]]
    frame: Frame = field(default_factory=lambda: Frame({}))
    frequency: float = 0.0
    unresolved: float = 0.0
    transitions: Array = field(default_factory=lambda: np.zeros((0, 2)))

    @property
    def exact(self) -> bool:
        """Whether one step is exact."""
        return len(self.layers) <= 1

    @cached_property
    def blocks(self) -> list[Block]:
        """The blocks of all layers."""
        return [block for layer in self.layers for block in layer]

    @cached_property
    def factors(self) -> int:
        """About how many factors one step has. The inner layers occur twice."""
        twice = [block for layer in self.layers[1:-1] for block in layer]
        return sum(len(block.letters) + 1 for block in (*self.blocks, *twice))

    @cached_property
    def norm(self) -> float:
        """A bound on the norm of the sum of the blocks."""
        norms = [generator.norm for generator in self.generators]
        return sum(norms[block.generator] for block in self.blocks)

    def signed(self, betas: Array) -> bool:
        """Whether the trace at some of these temperatures has terms that may cancel."""
        if any(block.letters.strip("ZX") or len(set(block.letters)) > 1 for block in self.blocks):
            return True
        signs = set(np.sign(betas).tolist())
        return not all(g.positive(sign) for g in self.generators for sign in signs)


def split_classical(
    num_sites: int, q: int, tables: Iterable[tuple[tuple[int, ...], Array]]
) -> Splitting:
    """Return the one layer of a sum of tables of energies."""
    generators = _Generators()
    constants, blocks = [], []
    for sites, table in tables:
        if sites:
            blocks.append(Block(sites, generators.number(np.asarray(table, float), True)))
        else:
            constants.append(float(table))
    return Splitting(num_sites, q, math.fsum(constants), generators.all, [blocks])


def split_paulis(h: PauliSum, negative_beta: bool = False) -> Splitting:
    """Return the layers. For a transverse-field Ising model they are H_Z, and then H_X."""
    frame = Frame({}) if h.diagonal else choose_frame(h, negative_beta)
    rotated = frame.rotate(h)
    groups = _groups(rotated)
    generators = _Generators()
    blocks = [generators.block(group) for group in groups]
    if rotated.diagonal:
        return Splitting(h.num_qubits, 2, h.constant, generators.all, [blocks], frame)
    terms = [term for group in groups for term in group]
    owner = [number for number, group in enumerate(groups) for _ in group]
    clashes = _anticommuting(terms)
    layers: list[list[Block]] = []
    layer_of: dict[int, int] = {}
    unresolved = 0.0
    for number, members in itertools.groupby(range(len(terms)), owner.__getitem__):
        own = list(members)
        taken = {layer_of.get(owner[other]) for member in own for other in clashes[member]}
        layer = layer_of[number] = next(n for n in itertools.count() if n not in taken)
        if layer == len(layers):
            layers.append([])
        layers[layer].append(blocks[number])
        unresolved += sum(abs(terms[member].coefficient) for member in own) if layer else 0
    sizes = [abs(term.coefficient) for term in terms]
    opposed = [[sizes[other] for other in near] for near in clashes]
    frequency = 2 * max(math.hypot(*near) for near in opposed)
    transitions = np.array([(size, 2 * sum(near)) for size, near in zip(sizes, opposed)])
    return Splitting(
        h.num_qubits,
        2,
        h.constant,
        generators.all,
        layers,
        frame,
        frequency,
        unresolved,
        transitions,
    )


def diagonalise_isolated(splitting: Splitting) -> Splitting:
    """Replace each block that shares no site by its eigenvalues, which keeps the spectrum.

    In the cold, the moments of a diagonal block are not differences of large numbers.
    """
    if not splitting.exact or not splitting.frequency:
        return splitting
    users = Counter(site for block in splitting.blocks for site in block.sites)
    generators, blocks = _Generators(), []
    for block in splitting.blocks:
        old = splitting.generators[block.generator]
        values, diagonal = old.values, old.diagonal
        if not (diagonal or block.letters) and all(users[site] == 1 for site in block.sites):
            values, diagonal = np.linalg.eigvalsh(values).reshape((2,) * len(block.sites)), True
        blocks.append(block._replace(generator=generators.number(values, diagonal)))
    return replace(splitting, generators=generators.all, layers=[blocks])


@cache
def pauli_matrix(letters: str) -> Array:
    """Return the matrix of a string, leftmost letter most significant; real if it can be."""
    matrix = reduce(np.kron, [PAULIS[letter] for letter in letters])
    return matrix if matrix.imag.any() else matrix.real


def _groups(h: PauliSum) -> list[list[Term]]:
    """Gather the terms that are exponentiated together, the diagonal groups first."""
    found: dict[object, list[Term]] = defaultdict(list)
    for term in h.terms:
        # A lone site's Z stays apart from its X, as in the paper's formula.
        weight = len(term.qubits)
        found[
            term if weight > _WIDEST_TABLE else (term.qubits, weight == 1 and term.diagonal)
        ].append(term)
    groups = list(found.values())
    hosts = defaultdict(list)
    for group in groups:
        if 1 < len(group[0].qubits) <= _WIDEST_TABLE and not _diagonal(group):
            for qubit in group[0].qubits:
                hosts[qubit].append(group)
    # Fields are shared out among the blocks that change their qubit anyway, which saves a layer.
    kept = []
    for group in groups:
        shared = hosts[group[0].qubits[0]] if len(group[0].qubits) == 1 else []
        for host in shared:
            host += [term._replace(coefficient=term.coefficient / len(shared)) for term in group]
        if not shared:
            kept.append(group)
    if h.diagonal:
        return kept
    # In order of position, a greedy colouring gives a chain its two layers.
    return sorted(kept, key=lambda group: (not _diagonal(group), group[0].qubits))


def _diagonal(group: list[Term]) -> bool:
    return all(term.diagonal for term in group)


def _anticommuting(terms: list[Term]) -> list[set[int]]:
    """For each term, the terms that differ from it on an odd number of shared qubits."""
    users: dict[tuple[int, str], set[int]] = defaultdict(set)
    for number, term in enumerate(terms):
        for place in zip(term.qubits, term.letters):
            users[place].add(number)
    found = []
    for term in terms:
        odd: set[int] = set()
        for qubit, letter in zip(term.qubits, term.letters):
            for other in "XYZ".replace(letter, ""):
                odd ^= users[qubit, other]
        found.append(odd)
    return found


class _Generators:
    """Numbers the distinct generators."""

    def __init__(self) -> None:
        self.all: list[Generator] = []
        self._numbers: dict[object, int] = {}

    def number(self, values: Array, diagonal: bool) -> int:
        number = self._numbers.setdefault((diagonal, values.shape, values.tobytes()), len(self.all))
        if number == len(self.all):
            self.all.append(Generator(values, diagonal))
        return number

    def block(self, group: list[Term]) -> Block:
        sites, letters, coefficient = group[0]
        diagonal = _diagonal(group)
        if len(sites) > _WIDEST_TABLE:
            values = coefficient * (np.diagonal(PAULIS["Z"]) if diagonal else PAULIS["X"])
            return Block(sites, self.number(values, diagonal), letters)
        matrix = coefficient * pauli_matrix(letters)
        for term in group[1:]:
            own = dict(zip(term.qubits, term.letters))
            matrix = matrix + term.coefficient * pauli_matrix(
                "".join(own.get(s, "I") for s in sites)
            )
        values = matrix.diagonal().reshape((2,) * len(sites)) if diagonal else matrix
        return Block(sites, self.number(values, diagonal))
