"""A typed, lazy language of scalars and matrices in Dirac notation.

The leftmost wire is the most significant, as in `numpy.kron`, and `M[i, j]` is ⟨i|M|j⟩.
"""

from qiskit_wmc.evaluation import value
from qiskit_wmc.expressions.leaves import bra, diagonal, identity, ket, matrix
from qiskit_wmc.expressions.nodes import Matrix, Scalar, scalar
from qiskit_wmc.expressions.operations import apply, entry, kron, partial_trace, trace, unlabelled
from qiskit_wmc.expressions.reference import dense

__all__ = [
    "Matrix",
    "Scalar",
    "apply",
    "bra",
    "dense",
    "diagonal",
    "entry",
    "identity",
    "ket",
    "kron",
    "matrix",
    "partial_trace",
    "scalar",
    "trace",
    "unlabelled",
    "value",
]
