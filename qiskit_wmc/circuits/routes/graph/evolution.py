"""A circuit as gates on the bonds of a graph, and the state that it makes at a given rank."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qiskit_wmc.circuits.observables import LETTERS
from qiskit_wmc.circuits.passes.cones import light_cone
from qiskit_wmc.circuits.passes.fusion import fuse
from qiskit_wmc.circuits.program import Program
from qiskit_wmc.circuits.routes.graph.errors import LONG_LOOP, Approximation, cut_amplitudes
from qiskit_wmc.operators import Word
from tn_backend.numbers import Array
from tn_backend.runtime import Budget, timings
from tn_backend.states.graph import BondGraph, GraphState, SiteProduct

GATE_SECONDS = 2 * timings.MPS_STEP_SECONDS
"""The time of a gate on a bond, at any rank."""
_ZERO = np.array([[1.0], [0.0]])


class GraphCircuit:
    """The gates that some words can feel, fused, on the graph of the pairs that they couple.

    Args:
        program: Bound gates on at most two qubits.
        words: The words.
        budget: The limits.

    Attributes:
        graph: A site for each qubit in the light cone, and a bond for each pair with a gate.
        products: The words, on the sites.
        girths: The length of each bond's shortest loop, up to `LONG_LOOP`.
        counts: How many gates each bond has.
    """

    def __init__(self, program: Program, words: Sequence[Word], budget: Budget) -> None:
        program = fuse(Program(program.num_qubits, program.ops), budget)
        commuting: dict[int, int] = {}
        sites: dict[int, int] = {}
        self.products: list[SiteProduct] = []
        for letters, qubits in budget.watch(words):
            factors = {program.ends[q]: LETTERS[letter] for letter, q in zip(letters, qubits)}
            for wire, factor in factors.items():
                commuting[wire] = commuting.get(wire, -1) & factor.commutes[0]
                sites.setdefault(wire, len(sites))
            self.products.append({sites[wire]: own.matrix for wire, own in factors.items()})
        bonds: dict[tuple[int, ...], int] = {}
        # Each matrix, with its site if it is 2×2, and else with its bond.
        self._steps: list[tuple[Array, int]] = []
        for gate, wires in budget.watch(light_cone(program.ops, commuting, budget)):
            on = [sites.setdefault(wire, len(sites)) for wire in wires]
            if len(on) == 1:
                self._steps.append((gate.dense, on[0]))
            else:  # in Qiskit's order, the axis of the last qubit comes first
                tensor = gate.dense.reshape(2, 2, 2, 2)
                tensor = tensor if on[1] < on[0] else tensor.transpose(1, 0, 3, 2)
                self._steps.append((tensor, bonds.setdefault(tuple(sorted(on)), len(bonds))))
        self.graph = BondGraph(len(sites), np.array(list(bonds), int).reshape(-1, 2))
        self.girths = self.graph.girths(LONG_LOOP)
        used = np.array([place for matrix, place in self._steps if matrix.ndim > 2], int)
        self.counts = np.bincount(used, minlength=len(bonds))

    def evolved(self, rank: int, allowed: float, budget: Budget) -> GraphState:
        """Return the state at a rank. Below it, an amplitude of about `allowed` is cut in all."""
        allowed **= LONG_LOOP / self.girths.min(initial=LONG_LOOP)
        cutoff = (allowed / max(self.counts.sum(), 1)) ** 2
        state = GraphState(self.graph, _ZERO, cutoff, rank + rank // 4)
        for matrix, place in self._steps:
            if matrix.ndim == 2:
                state.rotate(place, matrix)
            else:
                state.apply(place, matrix, rank, budget, exactly=False)
        return state

    def truncated(self, values: Array, state: GraphState) -> Approximation:
        """Return some averages in a state, with what the gates have cut from its bonds."""
        cuts = cut_amplitudes(np.array([tails[0] for tails in state.tails]), self.girths)
        return Approximation(values, cuts, bool((self.girths < LONG_LOOP).any()))

    def entries(self, ranks: Array) -> Array:
        """Return the size of each site's tensor, if the bonds have these ranks."""
        return np.asarray(
            2 * np.exp(np.minimum(self.graph.incidence @ np.log(ranks).repeat(2), 99))
        )

    def seconds(self, ranks: Array) -> float:
        """Predict the time of an evolution in which the bonds reach these ranks."""
        # Cutting a bond is a decomposition, as dear as a tensor with 64 rank² entries.
        work = (self.entries(ranks)[self.graph.ends].sum(axis=1) + 64 * ranks**2) * ranks
        each = GATE_SECONDS + timings.NUMPY_FLOP_SECONDS * work
        return math.fsum(self.counts * each) + timings.NETWORK_SECONDS
