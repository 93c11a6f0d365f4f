"""`TrotterTrace`: the trace of exp(A) in k Trotter steps, as a network with ranked bonds."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

from qiskit_wmc.thermal.compress.bonds.terms import GraphHamiltonian
from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph import OperatorSupport, RankedNetwork


class TrotterTrace(ABC):
    """A way to write the trace of an exponential as a network in the shape of the graph.

    Args:
        exponent: The operator A, which is −βH.
        support: Where operators will be inserted.

    Attributes:
        effort_exponent: The work grows as this power of the accuracy that further modes must add.
    """

    effort_exponent: ClassVar[float]

    def __init__(self, exponent: GraphHamiltonian, support: OperatorSupport) -> None:
        self.exponent, self.support = exponent, support

    @abstractmethod
    def steps(self) -> Iterator[int]:
        """Yield the numbers of steps to use, spaced so that their fit amplifies little noise."""

    @abstractmethod
    def ranked(self, steps: int, allowed: float, candidates: int, budget: Budget) -> RankedNetwork:
        """Return the network of some steps.

        Args:
            steps: The number of Trotter steps.
            allowed: About how much importance may be lost in building it.
            candidates: How many modes of a bond to consider.
            budget: The limits.
        """

    @abstractmethod
    def seconds(self, rtol: float) -> float:
        """Predict the time for all the networks that a tolerance needs, if few modes suffice."""

    @abstractmethod
    def operator(self, steps: int, site: int, letter: str) -> Array:
        """Return a Pauli operator on a site, in the form that the networks take."""

    def bethe(self, steps: int, budget: Budget) -> RankedNetwork | None:
        """Return the network of belief propagation alone, if that is cheap and smooth in k."""
        return None
