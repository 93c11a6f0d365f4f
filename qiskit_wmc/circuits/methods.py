"""The methods for circuits. A new one is listed here."""

from typing import Any

from qiskit_wmc.circuits.routes import clifford, noisy, state_vector
from qiskit_wmc.circuits.routes.contraction import WholeNetwork
from qiskit_wmc.circuits.routes.elimination import Elimination
from qiskit_wmc.circuits.routes.light_cones import LightCones
from qiskit_wmc.circuits.routes.mps.methods import ChainAmplitudes, ChainAverages
from qiskit_wmc.circuits.sampling import routes as shots
from qiskit_wmc.circuits.sampling.exhaustive import BranchSum
from qiskit_wmc.solver import Method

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
    noisy.NoisyCones,
    noisy.NoisyJoint,
    shots.ByBranches,
    shots.FromState,
    shots.ThroughCliffords,
    shots.FromDistribution,
    shots.FromAmplitudes,
    shots.FromChain,
]
