"""The gates that a file may use without defining them, by the tool whose names they are."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import pi
from typing import Any

from qiskit.circuit import Barrier, Delay, Gate, QuantumCircuit, library


@dataclass(frozen=True)
class GateType:
    """What a gate's name stands for. `build` takes the angles and returns a Qiskit operation."""

    num_params: int
    num_qubits: int
    build: Callable[..., Any]
    uses_params: bool = True


def defined_gate(name: str, angles: Sequence[Any], definition: QuantumCircuit) -> Gate:
    """Return a gate that means its definition, whatever its name is."""
    gate = Gate(name, definition.num_qubits, list(angles))
    gate.definition = definition
    return gate


def _marker(num_qubits: int) -> GateType:
    """Return the type of a marker that leaves its qubits alone."""
    return GateType(0, num_qubits, lambda: Barrier(num_qubits))


DELAY = GateType(1, 1, Delay)
"""A delay of OpenQASM 2, whose number has no unit. Its reader gives it an unknown length."""

_STANDARD = {
    name: GateType(len(gate.params), gate.num_qubits, gate.base_class)
    for name, gate in library.get_standard_gate_name_mapping().items()
}


def _standard(names: str) -> dict[str, GateType]:
    """Return Qiskit's gates for words that are `name`, or `name=the name in Qiskit`."""
    return {word.split("=")[0]: _STANDARD[word.split("=")[-1]] for word in names.split()}


def _composite(name: str, params: int, qubits: int, steps: Callable[..., list]) -> dict:
    """Return a gate whose `steps`, given the angles, are (Qiskit's name, angles, qubits)."""

    def build(*angles: Any) -> Gate:
        definition = QuantumCircuit(qubits)
        for step, arguments, on in steps(*angles):
            definition.append(_STANDARD[step].build(*arguments), on)
        return defined_gate(name, angles, definition)

    return {name: GateType(params, qubits, build)}


def _phase_of(bits: str) -> dict[str, GateType]:
    flips: list = [("x", [], [qubit]) for qubit, bit in enumerate(bits) if bit == "0"]
    return _composite(f"cphaseshift{bits}", 1, 2, lambda t: [*flips, ("cp", [t], [0, 1]), *flips])


def _molmer_sorensen(first: Any, second: Any, angle: Any) -> list:
    before, after = ([("rz", [s * first], [0]), ("rz", [s * second], [1])] for s in (-1, 1))
    return [*before, ("rxx", [angle], [0, 1]), *after]


_IN_BOTH = "x y z h s sdg t tdg rx ry rz cx cy cz ch crz ccx id u1 u2 u3"
_QELIB1 = _standard(f"{_IN_BOTH} cu1 cu3")
_STDGATES = _standard(f"{_IN_BOTH} p sx cp crx cry swap cswap cu CX=cx phase=p cphase=cp")
_HQSLIB1 = {
    **_standard("Rz=rz U1q=r RZZ=rzz"),
    "ZZ": GateType(0, 2, lambda: library.RZZGate(pi / 2)),
    **_composite(
        "Rxxyyzz", 3, 2, lambda *t: [(n, [a], [0, 1]) for n, a in zip(("rxx", "ryy", "rzz"), t)]
    ),
}

INCLUDES = {
    "qelib1.inc": _QELIB1,
    "stdgates.inc": _STDGATES,
    "hqslib1.inc": _HQSLIB1,
    "hqslib1_dev.inc": {
        **_HQSLIB1,
        "sleep": DELAY,
        **{f"{kind}{n}": _marker(n) for kind in ("order", "group") for n in range(2, 21)},
    },
}
"""The gates of the include files that need not be on disk."""

COMMON = {
    **_QELIB1,
    **_STDGATES,
    **_standard("U=u u sxdg cs csdg csx ccz rxx ryy rzz rzx ecr iswap dcx"),
    **_standard("rccx rc3x=rcccx c3sqrtx=c3sx"),
    "c3x": GateType(0, 4, library.C3XGate),
    "c4x": GateType(0, 5, library.C4XGate),
    "u0": GateType(1, 1, lambda _: library.IGate()),
}
"""The gates that exporters use with no definition, and whose meaning they agree on."""

BRAKET = {
    **_standard("i=id si=sdg ti=tdg v=sx vi=sxdg cnot=cx ccnot=ccx cv=csx prx=r"),
    **_standard("phaseshift=p cphaseshift=cp xx=rxx yy=ryy zz=rzz"),
    **_phase_of("00"),
    **_phase_of("01"),
    **_phase_of("10"),
    "xy": GateType(1, 2, lambda t: library.XXPlusYYGate(-t)),
    "gpi": GateType(1, 1, lambda t: library.UGate(pi, t, pi - t)),
    "gpi2": GateType(1, 1, lambda t: library.RGate(pi / 2, t)),
    **_composite("ms", 3, 2, _molmer_sorensen),
    **_composite(
        "pswap",
        1,
        2,
        lambda t: [("cx", [], [0, 1]), ("p", [t], [1]), ("cx", [], [1, 0]), ("cx", [], [0, 1])],
    ),
}
"""Amazon Braket's gates. Other tools give some of these names another meaning."""
