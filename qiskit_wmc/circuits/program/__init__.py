"""The one form of a circuit, `Program`, and reading a `QuantumCircuit` into it."""

from qiskit_wmc.circuits.program.angles import Columns
from qiskit_wmc.circuits.program.gate import WITH_Z, Gate, Op, controlled, on_parity
from qiskit_wmc.circuits.program.program import Program, inverted, moved, permutation
from qiskit_wmc.circuits.program.reading import read_program
from qiskit_wmc.circuits.program.slots import Slot, Values
from qiskit_wmc.circuits.program.stacks import GateStack
from qiskit_wmc.circuits.program.standard import asking_qiskit, standard_gate

__all__ = [
    "WITH_Z", "Columns", "Gate", "GateStack", "Op", "Program", "Slot", "Values", "asking_qiskit",
    "controlled", "inverted", "moved", "on_parity", "permutation", "read_program", "standard_gate",
]  # fmt: skip
