"""`method="stochastic"`, which gives log Z of a qubit Hamiltonian."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import PauliSum
from qiskit_wmc.thermal.stochastic.sampling import stochastic_cost, stochastic_log_z
from qiskit_wmc.thermal.tasks import IMPOSSIBLE, Estimate, SpectralTask, ThermalMethod
from tn_backend.engines import CostReport
from tn_backend.runtime import timings

_TYPICAL_PROBES, _USUAL_ERROR = 16, 1e-2


class StochasticMethod(ThermalMethod):
    """Lanczos quadrature of random probes. Its error is a 95% confidence interval."""

    name = "stochastic"

    def applies(self) -> bool:
        return self._hamiltonian() is not None and not self.task.classical

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        # Only a cold system gives many digits. An exact method is worth a short wait.
        doubt = max(_USUAL_ERROR / self.task.rtol, 1) ** 0.5
        return doubt * super().forecast(evaluator, to_beat) + timings.LOAD_SECONDS

    def cost(self, evaluator: Evaluator) -> CostReport:
        if (h := self._hamiltonian()) is None:
            return IMPOSSIBLE
        each, size = stochastic_cost(h, self.task.coldest, evaluator.budget)
        if math.isinf(seconds := _TYPICAL_PROBES * each):
            return replace(IMPOSSIBLE, width=h.num_qubits)
        return CostReport(h.num_qubits, seconds / timings.STREAM_SECONDS, int(size), seconds)

    def run(self, evaluator: Evaluator) -> Estimate:
        task, rtol = self.task, self.task.rtol
        if (h := self._hamiltonian()) is None:
            raise InvalidInputError(
                'method="stochastic" gives only log Z of a qubit Hamiltonian. Use "auto".'
            )
        assert isinstance(task, SpectralTask)
        found = stochastic_log_z(h, task.coldest, evaluator.budget, rtol=rtol, seed=task.seed)
        value, error = np.reshape(found, (2, 1, 1))
        obstacle = "A stochastic error falls only as the square root of the time."
        return Estimate(value, error, "statistical", obstacle=obstacle)

    def _hamiltonian(self) -> PauliSum | None:
        """Return the system, if the task is one that this method can do."""
        log_z_only = isinstance(self.task, SpectralTask) and self.task.quantities == 1
        return self.task.system if log_z_only and isinstance(self.task.system, PauliSum) else None
