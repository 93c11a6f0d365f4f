"""The letters of an observable, Paulis and projectors, as gates."""

import numpy as np

from qiskit_wmc.circuits.program import Gate
from qiskit_wmc.operators import PAULIS

_DIAGONAL = Gate(np.diag([1, 2 + 0j]))
_FULL = Gate(np.array([[1, 2], [3, 4 + 0j]]))
_I, _X, _Y, _Z = np.array([PAULIS[letter] for letter in "IXYZ"])
LETTERS = {
    letter: Gate(values, family=family)
    for letters, pauli, family in (("X+-", _X, _FULL), ("Yrl", _Y, _FULL), ("Z01", _Z, _DIAGONAL))
    for letter, values in zip(letters, (pauli, (_I + pauli) / 2, (_I - pauli) / 2))
}
