"""Whether two circuits do the same.

`layouts` and `alignment` put them on the same qubits, and `cancellation` shrinks their miter, A†·B.
`search` bounds its distance from the identity, by `parts`, `traces`, `paulis` and `probes`.
`verdict` concludes in the words of `reasons`, and `check` is the public call.
"""

from qiskit_wmc.circuits.equivalence.check import check_equivalence
from qiskit_wmc.circuits.equivalence.verdict import EquivalenceResult

__all__ = ["EquivalenceResult", "check_equivalence"]
