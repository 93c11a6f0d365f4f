"""Whether two circuits do the same.

`layouts` and `alignment` put them on the same qubits, `fusion` shortens them, and `cancellation`
works outward from where they meet. `evidence` bounds what is left, by `parts`, `traces`, `paulis`
and `probes`. `verdict` concludes in the words of `reasons`, and `check` is the public call.
"""

from qiskit_wmc.circuits.equivalence.check import check_equivalence
from qiskit_wmc.circuits.equivalence.verdict import EquivalenceResult

__all__ = ["EquivalenceResult", "check_equivalence"]
