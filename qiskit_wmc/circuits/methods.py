"""The methods for circuits. A new one is listed here."""

from dataclasses import dataclass
from typing import Any, cast

from qiskit_wmc.circuits.gradients.chains import ChainGradient
from qiskit_wmc.circuits.gradients.exact import ConeGradient, StateGradient
from qiskit_wmc.circuits.gradients.noisy import NoisyConeGradient, NoisyJointGradient
from qiskit_wmc.circuits.gradients.shifts import BranchShifts, CliffordShifts, GraphShifts
from qiskit_wmc.circuits.routes import clifford, noisy, state_vector
from qiskit_wmc.circuits.routes.contraction import WholeNetwork
from qiskit_wmc.circuits.routes.elimination import Elimination
from qiskit_wmc.circuits.routes.graph.method import GraphAverages
from qiskit_wmc.circuits.routes.light_cones import LightCones
from qiskit_wmc.circuits.routes.mps.methods import ChainAmplitudes, ChainAverages
from qiskit_wmc.circuits.sampling import routes as shots
from qiskit_wmc.circuits.sampling.exhaustive import BranchSum
from qiskit_wmc.solver import Job, Method
from qiskit_wmc.solver.solving import Methods

# For each job, those whose forecasts are quickest come first, and spare the others theirs.
METHODS: list[type[Method[Any]]] = [
    Elimination,
    state_vector.StateAmplitudes,
    WholeNetwork,
    clifford.CliffordAmplitudes,
    ChainAmplitudes,
    BranchSum,
    state_vector.StateAverages,
    LightCones,
    clifford.CliffordAverages,
    ChainAverages,
    GraphAverages,
    noisy.NoisyCones,
    noisy.NoisyJoint,
    StateGradient,
    ConeGradient,
    CliffordShifts,
    BranchShifts,
    ChainGradient,
    GraphShifts,
    NoisyConeGradient,
    NoisyJointGradient,
    shots.ByBranches,
    shots.FromState,
    shots.ThroughCliffords,
    shots.FromDistribution,
    shots.FromAmplitudes,
    shots.FromChain,
]
_ON_CHAINS = (ChainAmplitudes, ChainAverages, ChainGradient, shots.FromChain)


def with_chain(methods: Methods, job: Job | None) -> Methods:
    """Return the methods. If a job is given, those for chains do it in place of the solver's.

    It must have the same answer as that one.
    """
    if job is None:
        return methods
    return [cast(Any, _Diverted(kind, job)) if kind in _ON_CHAINS else kind for kind in methods]


@dataclass(frozen=True)
class _Diverted:
    """Stands for a method's class, and makes the method for a job of its own."""

    kind: type[Method[Any]]
    job: Job

    def __call__(self, _: Job) -> Method[Any]:
        return self.kind(self.job)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.kind, name)
