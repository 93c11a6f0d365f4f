"""A delay keeps its length through every reader, or says that the length is unknown."""

import io
import operator

import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.classical import expr

from qiskit_wmc import amplitude
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers import read_circuit
from tests.readers.test_circuit import THREE, TWO, dumped, read

SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "dt": 0.25e-9}


def seconds(length, unit="expr"):
    """Return a length on a device whose dt is a quarter of a nanosecond; `None` for a stretch."""
    if not isinstance(length, expr.Expr):
        return length * SECONDS[unit]
    if isinstance(length, expr.Stretch):
        return None
    if isinstance(length, expr.Binary):
        apply = {"ADD": operator.add, "MUL": operator.mul}[length.op.name]
        return apply(seconds(length.left), seconds(length.right))
    value = length.value
    return value if isinstance(value, float) else seconds(value.value(), value.unit())


def lengths(circuit):
    found = []
    for operation in (instruction.operation for instruction in circuit.data):
        if operation.name == "delay":
            found.append(seconds(operation.duration, operation.unit))
        elif operation.name != "x":
            for inner in getattr(operation, "blocks", [operation.definition]):
                found += lengths(inner) if inner else []
    return found


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * 50ns", 100e-9),
        ("1.1*700000dt", 192.5e-6),
        ("150us + 16dt", 150.004e-6),
        ("(16dt - 1ns) / 3 + 1ms", 1.000001e-3),
        ("5dt / 2", 0.625e-9),
        ("0.3us - 300ns", 0),
        ("(6dt / 4dt) * 1µs", 1.5e-6),
        ("s", None),
        ("100ns + 2 * s", None),
        ("durationof({x q[0];})", None),
    ],
)
def test_openqasm_3(text, expected):
    wanted = expected and pytest.approx(expected, rel=1e-12, abs=0)
    circuit = read(THREE + f"stretch s; x q[0]; delay[{text}] q;")
    assert lengths(circuit) == [wanted] * 2
    assert amplitude(circuit, "01") == pytest.approx(1)
    box = read(THREE + f"stretch s; box[{text}] {{ x q[0]; }}").data[0].operation
    assert seconds(box.duration, box.unit) == wanted


def test_a_whole_number_of_dt_is_not_lost_to_rounding():
    delay = read(THREE + "delay[1.1*700000dt] q[0];").data[0].operation
    assert (delay.duration, delay.unit) == (770000, "dt")


def test_a_stretch_in_blocks():
    text = "stretch s; bit c; if (c) delay[s] q[0]; delay[s] q[0]; box { delay[s] q[0]; }"
    assert lengths(read(THREE + text)) == [None] * 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-1.5dt", "negative"),
        ("1ns - 1us", "negative"),
        ("1e999ns", "finite"),
        ("(1us / 4dt) * 1ns", "depends on the device"),
        ("100", "with a unit"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InvalidInputError, match=f"line 4: .*{message}"):
        read(THREE + f"delay[{text}] q;")


def test_openqasm_2_has_lost_the_unit():
    circuit = QuantumCircuit(1)
    circuit.x(0)
    for length, unit in [(150, "us"), (150, "dt"), (1.5, "us"), (0, "dt")]:
        circuit.delay(length, 0, unit)
    result = read(qasm2.dumps(circuit))
    assert lengths(result) == [None, None, None, 0]
    assert amplitude(result, "1") == pytest.approx(1)
    text = "opaque delay(t) a; gate g a { delay(5) a; } creg c[1]; if (c==0) delay(5) q[0]; g q;"
    assert lengths(read(TWO + text + "delay(5) q[0];")) == [None] * 4


def test_qpy_keeps_dt_and_has_lost_any_other_unit():
    circuit, inner = QuantumCircuit(1), QuantumCircuit(1)
    inner.delay(1.5, 0, "us")
    circuit.x(0)
    circuit.delay(150.0, 0, "us")
    circuit.delay(400, 0, "dt")
    circuit.append(inner.to_instruction(), [0])
    with circuit.for_loop(range(2)):
        circuit.delay(2e-6, 0, "s")
    result = read_circuit(io.BytesIO(dumped(circuit)))
    assert lengths(result) == [None, pytest.approx(100e-9), None, None]
    assert amplitude(result, "1") == pytest.approx(1)
