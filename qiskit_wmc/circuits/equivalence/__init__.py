"""Whether two circuits do the same.

`alignment` undoes their layouts, `fusion` shortens them, and `cancellation` works outward from
where they meet. `evidence` bounds what is left, by `parts`, `traces`, `paulis` and `probes`,
and `verdict` concludes.
"""

from qiskit_wmc.circuits.equivalence.verdict import EquivalenceResult, check_equivalence

__all__ = ["EquivalenceResult", "check_equivalence"]
