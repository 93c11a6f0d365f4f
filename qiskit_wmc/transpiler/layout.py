"""The layout that a pass manager is going to give its output, while it is still running."""

from __future__ import annotations

from qiskit import QuantumCircuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PassManager, PropertySet, TransformationPass, TranspileLayout

_KEYS = ("layout", "final_layout", "original_qubit_indices", "virtual_permutation_layout")


def pending_layout(
    source: QuantumCircuit, dag: DAGCircuit, property_set: PropertySet
) -> TranspileLayout | None:
    """Return the layout of `dag`, which the passes so far have made of `source`."""
    if hasattr(TranspileLayout, "from_property_set"):
        return TranspileLayout.from_property_set(dag, property_set)
    # Before Qiskit 2.2, only the end of a pass manager's run puts the pieces of a layout together.
    return PassManager([_Resume(dag, property_set)]).run(source.copy_empty_like()).layout


class _Resume(TransformationPass):
    """Takes over the wires and the layout properties of another run, and changes neither."""

    def __init__(self, dag: DAGCircuit, properties: PropertySet) -> None:
        super().__init__()
        self._wires, self._properties = dag.copy_empty_like(), properties

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        for key in _KEYS:
            found = self._properties[key]
            self.property_set[key] = None if found is None else found.copy()
        return self._wires
