"""What is measured on the networks: log Z with the moments of the energy, or thermal averages."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from qiskit_wmc.thermal.compress.bonds.contractor import Contractor
from qiskit_wmc.thermal.compress.bonds.paths import PathTrace
from qiskit_wmc.thermal.compress.bonds.purification import PurifiedTrace
from qiskit_wmc.thermal.compress.bonds.series import Measured
from qiskit_wmc.thermal.compress.bonds.terms import GraphHamiltonian
from qiskit_wmc.thermal.compress.bonds.traces import TrotterTrace
from qiskit_wmc.thermal.stencil import Stencil
from qiskit_wmc.thermal.tasks import EPSILON, AverageTask, SpectralTask
from qiskit_wmc.thermal.trotter.extrapolation import pole
from tn_backend.numbers import Array
from tn_backend.runtime import Budget
from tn_backend.states.graph import OperatorSupport, RankedNetwork

# What the cuts discard grows at most about as this power of β.
_GROWTH = 10.0
# Extrapolation amplifies the error of a contraction, so that gets only a small share.
_CONTRACTION_SHARE = 0.01
_FINEST_CONTRACTION = 1e-11
# An average depends on about so many bonds nearby, and on all that carry long-range order.
_NEAR_BONDS = 3
# The tolerance of belief propagation, which outweighs the rounding of an average.
_AVERAGE_NOISE = 1e-12
# Distant operators also feel the modes that are lost in rounding, by the root of their overlaps.
_DISTANT_NOISE = 1e-9


class BondQuantities(ABC):
    """Some quantities at one temperature.

    Attributes:
        traces: The traces that they are measured on. The first decides the ranks of all.
        poles: The `pole` of each quantity's series in the Trotter steps.
    """

    traces: Sequence[TrotterTrace]
    poles: Array

    @abstractmethod
    def measure(
        self,
        contractor: Contractor,
        steps: int,
        networks: Sequence[RankedNetwork],
        ranks: Array,
        budget: Budget,
    ) -> Measured:
        """Return the quantities, from the network of each trace at some steps and ranks."""

    @abstractmethod
    def tolerance(self, values: Array) -> Array:
        """Return the errors that are allowed on some values."""

    @abstractmethod
    def sensitivity(self, discarded: Array, collective: Array) -> Array:
        """Return how far each quantity moves for a unit of importance, spread over bonds so.

        `collective` is as in `RankedNetwork`.
        """

    def contraction_rtol(self, discarded: float) -> float:
        """Return the error that a contraction may have, at a cut that discards so much."""
        return 0.0

    def hidden(self, steps: int) -> float:
        """Return an error that so few steps may have with no sign of it in their series."""
        return 0.0

    @abstractmethod
    def reported(self, values: Array, errors: Array) -> tuple[Array, Array]:
        """Return the quantities of the task, and their errors, from those that were measured."""


class BondMoments(BondQuantities):
    """log Z and, if the task wants them, the first four cumulants of the energy."""

    def __init__(self, task: SpectralTask, h: GraphHamiltonian, beta: float) -> None:
        self._task, self._beta = task, beta
        largest = max(np.abs(h.fields).max(), np.abs(h.couplings).max(initial=0))
        unit = max(abs(beta), 1 / largest)
        self._stencil = Stencil(beta)
        if task.quantities > 1:
            self._stencil = Stencil.within(beta, 5, unit / 4, task.rtol)
        betas, orders = self._stencil.betas, np.arange(self._stencil.size)
        # The coldest needs the most modes, so it comes first and decides.
        order = np.argsort(-np.abs(betas))
        self._weights = self._stencil.weights[:, order]
        self._sensitivity = (_GROWTH / np.abs(betas).max(initial=0.1 / largest)) ** orders
        self.traces = _traces(h, betas[order], OperatorSupport.NONE)
        self.poles = pole(self.traces[0].exponent.frequency, orders)

    def measure(
        self,
        contractor: Contractor,
        steps: int,
        networks: Sequence[RankedNetwork],
        ranks: Array,
        budget: Budget,
    ) -> Measured:
        logs, errors = np.transpose([contractor.log_value(n, ranks, budget) for n in networks])
        exponent, graph = self.traces[0].exponent, networks[0].graph
        size = exponent.bond_norms.sum() + np.abs(exponent.fields).sum()
        rounding = EPSILON * (size + steps * (graph.num_sites + graph.num_bonds))
        return Measured(self._weights @ logs, np.abs(self._weights) @ (errors + rounding))

    def tolerance(self, values: Array) -> Array:
        count = self._task.quantities
        allowed = self._task.tolerance(np.array([self._beta]), values[None, :count])[0]
        # A little is left for the remainders of the differences, and for adding a constant.
        return np.append(0.95 * allowed, [math.inf] * (len(values) - count))

    def sensitivity(self, discarded: Array, collective: Array) -> Array:
        return self._sensitivity

    def contraction_rtol(self, discarded: float) -> float:
        gain = (np.abs(self._weights).sum(axis=1) / self._sensitivity)[:3].max()
        return max(min(discarded, 1) * _CONTRACTION_SHARE / gain, _FINEST_CONTRACTION)

    def reported(self, values: Array, errors: Array) -> tuple[Array, Array]:
        count = self._task.quantities
        return values[:count], errors[:count] + (
            self._stencil.remainder(values, errors) if count > 1 else 0
        )


class BondAverages(BondQuantities):
    """The thermal averages of Pauli strings, and then the log Z that they are divided by."""

    def __init__(self, task: AverageTask, h: GraphHamiltonian, beta: float) -> None:
        self._task = task
        sites = [frozenset(string.qubits) for string in task.strings]
        far = [each for each in sites if len(each) > 1 and each not in h.graph.bond_of]
        support = OperatorSupport.DISTANT if far else OperatorSupport.LOCAL
        if any(h.graph.joins(each) for each in far):
            support = OperatorSupport.ANY
        self.traces = _traces(h, np.array([beta]), support)
        self.poles = pole(self.traces[0].exponent.frequency, np.append(np.ones(len(sites)), 0))

    def measure(
        self,
        contractor: Contractor,
        steps: int,
        networks: Sequence[RankedNetwork],
        ranks: Array,
        budget: Budget,
    ) -> Measured:
        insertions = [
            {site: self.traces[0].operator(steps, site, x) for site, x in zip(qubits, letters)}
            for qubits, letters, _ in budget.watch(self._task.strings)
        ]
        values = contractor.averages(networks[0], ranks, insertions, budget)
        noise = _DISTANT_NOISE if self.traces[0].support.distant else _AVERAGE_NOISE
        log_z, _ = contractor.log_value(networks[0], ranks, budget)
        return Measured(
            np.append(values, log_z),
            np.append(np.full(len(values), noise), noise * (1 + abs(log_z))),
        )

    def tolerance(self, values: Array) -> Array:
        return np.append(np.full(len(values) - 1, self._task.rtol), math.inf)

    def sensitivity(self, discarded: Array, collective: Array) -> Array:
        reaching = _NEAR_BONDS * discarded.max(initial=0) + discarded @ collective
        share = min(reaching / (discarded.sum() or 1), 1)
        return np.append(np.full(len(self._task.strings), share), 1)

    def reported(self, values: Array, errors: Array) -> tuple[Array, Array]:
        return values[:-1], errors[:-1]

    def hidden(self, steps: int) -> float:
        # A step that is too long for a spin damps the mixing of its two states exponentially.
        exponent = self.traces[0].exponent
        skipped = pole(1.0, 1.0) * exponent.frequencies > steps
        return 2 * float(np.sum((exponent.flipping[skipped] / (math.pi * steps)) ** 2))


def _traces(h: GraphHamiltonian, betas: Array, support: OperatorSupport) -> Sequence[TrotterTrace]:
    """Return a trace for each β. The others follow the first in every discrete choice."""
    first, *others = (h.times(-beta) for beta in betas)
    if (axes := h.axes) is not None:
        paths = PathTrace(first, axes, support, None)
        return [paths, *(PathTrace(each, axes, support, paths) for each in others)]
    state = PurifiedTrace(first, support, None)
    return [state, *(PurifiedTrace(each, support, state) for each in others)]
