"""log Z and the moments of the energy, which add up over the independent parts of a system."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.request import Request
from qiskit_wmc.thermal.systems import subsystems, to_system
from qiskit_wmc.thermal.tasks import EPSILON, Estimate, SpectralTask, add_constant
from tn_backend.numbers import Array


class IndependentParts:
    """A Hamiltonian as a task for each distinct part, whose share of `rtol` is that of the terms.

    Attributes:
        tasks: The tasks, the largest first.
    """

    def __init__(
        self,
        hamiltonian: Any,
        request: Request,
        betas: Array,
        rtol: float,
        quantities: int = 1,
    ) -> None:
        budget, method = request.evaluator.budget, request.method
        seed = request.seed
        system = to_system(hamiltonian, budget, as_paulis=method in ("dense", "stochastic"))
        whole = SpectralTask(system, betas, rtol, quantities, seed=seed)
        self.tasks, self._copies = [whole], [1]
        # What the constant term and the idle qubits give, and its rounding.
        self._rest = values, errors = np.zeros((2, len(betas), quantities))
        # Sampled apart, a tiny part would have to reach a tiny share of the tolerance.
        if method not in ("contract", "monte-carlo") and isinstance(system, PauliSum):
            parts = subsystems(system, method not in ("dense", "stochastic"), budget)
            values[:, 0] = math.log(2) * (system.num_qubits - sum(len(p.qubits) for p in parts))
            add_constant(values, errors, betas, system.constant)
            copies = Counter(part.h for part in parts)
            self._copies = list(copies.values())
            self.tasks = [
                replace(
                    whole, system=h, rtol=rtol * len(h.terms) / len(system.terms), seed=seed + n
                )
                for n, h in enumerate(budget.watch(copies))
            ]

    def total(self, estimates: list[Estimate]) -> tuple[Array, Array]:
        """Return the values and the errors of the whole, from an estimate for each task."""
        parts = [
            copies * np.array([each.value, each.error])
            for each, copies in zip(estimates, self._copies)
        ]
        values, errors = np.stack([self._rest, *parts], 1)
        # An exact sum, so that a large constant rounds the result once and not for each part.
        total = np.apply_along_axis(math.fsum, 0, values)
        return total, (errors + EPSILON * np.abs(values)).sum(axis=0)
