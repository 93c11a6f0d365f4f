import math
import re

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import library as lib

from qiskit_wmc import TensorCounter, check_equivalence
from qiskit_wmc.circuits.equivalence import search
from qiskit_wmc.circuits.equivalence.reasons import listed
from tests.circuits.samples import brickwork, only
from tests.qiskit_versions import since


def figure(pattern, reason):
    return float(re.search(pattern + r"([\d.]*\d(?:e-\d+)?)", reason)[1])


@pytest.mark.parametrize("angle", [0.0103, 0.0127, 0.0211, 0.3, 2.9])
def test_printed_bounds_hold_after_rounding(angle):
    a, b, truth = only(lib.RXGate(angle)), QuantumCircuit(1), math.sin(angle / 2) ** 2
    assert 0.9 * truth < figure("at least ", check_equivalence(a, b).reason) <= truth
    if truth < 0.1:
        reason = check_equivalence(a, b, atol=0.1).reason
        assert truth <= figure("over ", reason) < 1.1 * truth


@pytest.mark.parametrize("atol", [1e-8, 1e-12, 0])
@pytest.mark.parametrize(("width", "measured"), [(30, False), (30, True), (40, False)])
def test_a_fourier_transform_names_the_tolerance_for_its_dropped_angles(
    width, measured, atol, monkeypatch
):
    since("2.1", "Level 2 drops angles as large as 1e-4")
    monkeypatch.setattr(search, "_EXACT_SECONDS", 0.2)
    a = only(lib.QFTGate(width))
    if measured:
        a.measure_all()
    b = transpile(a, basis_gates=["cx", "rz", "sx"], optimization_level=2, seed_transpiler=1)
    result = check_equivalence(a, b, atol=atol)
    assert not result and "small angles, like those dropped by Qiskit" in result.reason
    enough = figure("; atol=", result.reason)
    assert enough <= 1e-5
    assert check_equivalence(a, b, atol=enough).equivalent is True


def test_a_real_fault_is_not_blamed_on_small_angles():
    a = only(lib.QFTGate(20))
    b = transpile(a, basis_gates=["cx", "rz", "sx"], optimization_level=2, seed_transpiler=1)
    b.rx(0.01, 3)
    result = check_equivalence(a, b)
    assert result.equivalent is False and "small angles" not in result.reason


@pytest.mark.parametrize("atol", [1e-8, 1e-4, 0.1])
def test_running_out_of_time_is_not_blamed_on_the_tolerance(atol):
    a = brickwork(4, 4)
    reason = check_equivalence(a, a, atol=atol, counter=TensorCounter(time_limit=1e-9)).reason
    assert reason.startswith("No bound") and "time limit" in reason and "atol" not in reason


def test_what_a_verdict_leaves_out_is_said():
    plain, swapped = QuantumCircuit(2, 2), QuantumCircuit(2, 2)
    swapped.swap(0, 1)
    swapped.measure([1, 0], [0, 1])
    measured = plain.copy()
    measured.measure([0, 1], [0, 1])
    assert "only one circuit has, are left out" in check_equivalence(plain, measured).reason
    assert "matched by the bits" in check_equivalence(measured, swapped).reason
    assert check_equivalence(measured, measured).reason == "No input has an infidelity over 1e-20."


def test_a_measurement_whose_bit_is_overwritten_still_hides_phases():
    a = QuantumCircuit(2, 1)
    a.h([0, 1])
    b = a.copy()
    b.t(0)
    for circuit in (a, b):
        circuit.measure([0, 1], [0, 0])
    result = check_equivalence(a, b)
    assert result and "measurements cannot see" in result.reason


def test_hidden_phases_beside_an_ancilla_that_both_circuits_use():
    a = QuantumCircuit(3, 2)
    a.reset(2)
    a.h(2)
    a.cx(2, 0)
    a.ry(0.4, 1)
    b = a.copy()
    b.data.insert(1, b.data[2])  # a CX whose control is still |0⟩
    b.cp(0.7, 0, 1)
    faulty = b.copy()
    faulty.cp(0.7, 0, 2)
    for circuit in (a, b, faulty):
        circuit.measure([0, 1], [0, 1])
    assert check_equivalence(a, b).equivalent is True
    assert check_equivalence(a, faulty).equivalent is False


def test_lists_of_qubits():
    assert listed([3]) == "qubit 3"
    assert listed({7, 0, 4, 5, 6}) == "qubits 0, 4–7"
    assert listed(range(0, 20, 2)) == "qubits 0, 2, 4, 6, 8, 10, 12, 14 and 2 more"
