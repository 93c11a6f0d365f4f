import math

import pytest
from qiskit import QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Qubit
from qiskit.transpiler import CouplingMap, Layout, TranspileLayout

from qiskit_wmc import InvalidInputError, check_equivalence
from tests.circuits.samples import cubic_edges, qaoa


def source(register="q"):
    circuit = QuantumCircuit(QuantumRegister(3, register))
    circuit.h(0)
    circuit.cx(0, 2)
    circuit.ry(0.4, 1)
    circuit.cx(1, 0)
    circuit.cx(2, 1)
    return circuit


def on_line(circuit, wires, layout=None, level=1):
    return transpile(
        circuit,
        coupling_map=CouplingMap.from_line(wires),
        initial_layout=layout,
        basis_gates=["cx", "rz", "sx"],
        optimization_level=level,
        seed_transpiler=1,
    )


def physical(circuit, wires):
    """The gates on bare qubits, under a layout that knows no source, as for `$0` in OpenQASM."""
    result = QuantumCircuit([Qubit() for _ in range(wires)])
    for each in circuit.data:
        result.append(each.operation, [circuit.find_bit(qubit).index for qubit in each.qubits])
    places = {qubit: place for place, qubit in enumerate(result.qubits)}
    result._layout = TranspileLayout(Layout(places), places)
    return result


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("wires", [3, 4])
def test_full_and_partly_filled_devices_alike(wires, measured):
    a = source().measure_all(inplace=False) if measured else source()
    routed = on_line(a, wires, [2, 1, 0])
    for other, wired in (
        (a, False),
        (on_line(a, wires, [1, 0, 2], level=3), False),
        (routed.decompose(), True),
        (on_line(routed, wires, [1, 2, 0, 3][:wires]), True),
        (on_line(routed, wires + 1, level=2), True),
    ):
        for result in (check_equivalence(routed, other), check_equivalence(other, routed)):
            assert result.equivalent is True
            assert ("wire for wire" in result.reason) is wired


@pytest.mark.parametrize("wires", [3, 4])
def test_a_fault_is_measured_under_the_reading_that_was_meant(wires):
    routed = on_line(source(), wires, [2, 1, 0])
    for other in (source(), routed.decompose()):
        other.rx(0.1, 1)
        result = check_equivalence(routed, other)
        assert result.equivalent is False
        assert result.fidelity == pytest.approx(math.cos(0.05) ** 2)


def test_the_registers_of_the_source_rule_out_the_wires():
    routed = on_line(source("data"), 3, [2, 1, 0])
    same_wires = source("data").copy_empty_like().compose(routed)
    assert check_equivalence(routed, same_wires).equivalent is False
    assert check_equivalence(routed, source("data"))


def test_a_wide_full_device():
    a = qaoa(36, cubic_edges(36), [0.3], [0.5])
    routed = transpile(a, coupling_map=CouplingMap.from_grid(6, 6), seed_transpiler=1)
    assert check_equivalence(routed, routed.decompose())
    a.rx(0.1, 3)
    result = check_equivalence(a, routed)
    assert (result.equivalent, result.fidelity) == (False, pytest.approx(math.cos(0.05) ** 2))


def test_physical_qubits():
    routed = on_line(source(), 5, [2, 1, 0])
    exported = physical(routed, 3)
    assert check_equivalence(exported, exported)
    assert check_equivalence(exported, routed) and check_equivalence(routed, exported)
    assert check_equivalence(exported, physical(routed, 4))
    assert check_equivalence(physical(source(), 3), source())
    result = check_equivalence(source(), exported)
    assert result.equivalent is False and "no record of a routing" in result.reason
    faulty = physical(routed, 4)
    faulty.x(3)
    assert check_equivalence(exported, faulty).equivalent is False


def test_a_layout_made_by_hand():
    circuit = QuantumCircuit(2)
    circuit.swap(0, 1)
    places = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    final = Layout(dict(zip(circuit.qubits, [1, 0])))
    circuit._layout = TranspileLayout(Layout(places), places, final)
    assert check_equivalence(circuit, QuantumCircuit(2))
    circuit._layout = TranspileLayout(Layout(places), {}, final)
    with pytest.raises(InvalidInputError, match="layout does not fit"):
        check_equivalence(circuit, QuantumCircuit(2))
