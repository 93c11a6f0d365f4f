"""Skipping what the oldest supported Qiskit cannot build, or cannot serve as an oracle for."""

import pytest
import qiskit
from packaging.version import Version
from qiskit.circuit import library


def newer(name):
    """Return a class of Qiskit's library, or skip the test if this version lacks it."""
    if not hasattr(library, name):
        pytest.skip(f"Qiskit {qiskit.__version__} has no {name}")
    return getattr(library, name)


def since(version, what):
    """Skip the test on a version of Qiskit before this one."""
    if Version(qiskit.__version__) < Version(version):
        pytest.skip(f"{what} since Qiskit {version}")


def exact_evolution(operator, time):
    """Return a `PauliEvolutionGate` whose `Operator` is the exponential, not a product formula."""
    since("2.2", "Operator(PauliEvolutionGate) is exact")
    return library.PauliEvolutionGate(operator, time)


# Two terms that do not commute, or two that do where Qiskit's oracle would take a product formula.
EVOLVED_TERMS = ["XX", "ZI" if "to_matrix" in vars(library.PauliEvolutionGate) else "ZZ"]
