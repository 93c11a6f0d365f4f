"""Handing results out of a pass manager, whose property set is lost in a parallel batch."""

from __future__ import annotations

from typing import Any

from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PropertySet


def publish(dag: DAGCircuit, property_set: PropertySet, results: dict[str, Any]) -> None:
    """Add to the circuit's `metadata["wmc"]`, dropping what an earlier run left there."""
    property_set["wmc"] = (property_set["wmc"] or {}) | results
    # A new dictionary, as the old one may be that of the caller's circuit.
    dag.metadata = (dag.metadata or {}) | {"wmc": property_set["wmc"]}
