"""The thermal methods. A new one is listed here."""

from qiskit_wmc.thermal.compress.bonds import BondMethod
from qiskit_wmc.thermal.compress.method import BoundaryMethod
from qiskit_wmc.thermal.dense.method import DenseMethod
from qiskit_wmc.thermal.monte_carlo.method import MonteCarloMethod
from qiskit_wmc.thermal.stochastic.method import StochasticMethod
from qiskit_wmc.thermal.tasks import ThermalMethod
from qiskit_wmc.thermal.trotter.method import TrotterMethod

# Those whose cost is quickest to forecast come first, and spare the others their forecasts.
METHODS: list[type[ThermalMethod]] = [
    DenseMethod,
    TrotterMethod,
    StochasticMethod,
    MonteCarloMethod,
    BondMethod,
    BoundaryMethod,
]
