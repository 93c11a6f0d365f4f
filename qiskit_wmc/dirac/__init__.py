"""A typed, lazy language of scalars and matrices in Dirac notation.

The leftmost wire is the most significant, as in `numpy.kron`, and `M[i, j]` is ⟨i|M|j⟩.
"""

from typing import TYPE_CHECKING

from qiskit_wmc.dirac.leaves import bra, diagonal, identity, ket, matrix
from qiskit_wmc.dirac.nodes import Matrix, Scalar, scalar
from qiskit_wmc.dirac.operations import apply, entry, kron, partial_trace, trace, unlabelled
from qiskit_wmc.dirac.reference import dense
from tn_backend.lazy import lazy_names

if TYPE_CHECKING:
    from qiskit_wmc.evaluation import value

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

# `value` needs the counters, which build on this package.
__getattr__ = lazy_names(__name__, {"qiskit_wmc.evaluation": ["value"]})
