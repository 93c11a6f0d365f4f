"""Clusters as a union–find forest, in which a parent is never numbered above its child."""

from __future__ import annotations

import math

from qiskit_wmc.thermal.monte_carlo.kernels.streams import uniform
from tn_backend.kernels.intrinsics import Pointer, subroutine


@subroutine
def join(parent: Pointer, a: int, b: int) -> None:
    """Put two members in one cluster, by Rem's algorithm."""
    while parent[a] != parent[b]:
        if parent[a] < parent[b]:
            a, b = b, a
        above, parent[a] = parent[a], parent[b]
        if above == a:
            return
        a = above


@subroutine
def toss(
    parent: Pointer, gain: Pointer, flipped: Pointer, members: int, beta: float, stream: Pointer
) -> None:
    """Decide by heat bath which clusters flip, given what each member's flip adds to −E.

    Afterwards a member's parent is its root, and its `gain` is the chance that it had to flip.
    """
    for member in range(members):
        root = parent[member] = parent[parent[member]]
        own, gain[member] = gain[member], 0.0
        gain[root] += own
    for member in range(members):
        root = parent[member]
        chance = 1 / (1 + math.exp(-beta * gain[member])) if gain[member] else 0.5
        # A later member overwrites its own draw with its root's, which spares a branch.
        gain[member], flipped[member] = chance, uniform(stream) < chance
        gain[member], flipped[member] = gain[root], flipped[root]
