"""Passes that take the Clifford gates out of a circuit, whatever its width and depth."""

from qiskit_wmc.circuits.clifford.gauge import MOST_DROPPED, cancel_gauge
from qiskit_wmc.circuits.clifford.measurement import Measurement, measurement
from qiskit_wmc.circuits.clifford.paths import Paths
from qiskit_wmc.circuits.clifford.recognition import count_others
from qiskit_wmc.circuits.clifford.tableau import Tableau
from qiskit_wmc.circuits.clifford.words import NarrowCircuit, narrow_circuits

__all__ = [
    "MOST_DROPPED",
    "Measurement", "NarrowCircuit", "Paths", "Tableau", "cancel_gauge", "count_others",
    "measurement", "narrow_circuits",
]  # fmt: skip
