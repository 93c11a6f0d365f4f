"""`read_circuit`: tell the format of a circuit file, and pass it to its reader."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from qiskit_wmc.errors import InvalidInputError
from tn_backend.text import Source, decode, read_bytes, source_name

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_VERSION = re.compile(r"^[ \t]*OPENQASM\s+(\d+)", re.MULTILINE)
# The version line is optional. Without it, these mark OpenQASM 3.
_ONLY_IN_3 = re.compile(r"""^[ \t]*(?:qubit\b|include\s*["']stdgates\.inc|/\*)""", re.MULTILINE)


def read_circuit(path: Source) -> QuantumCircuit:
    """Read an OpenQASM 2, OpenQASM 3 or QPY file that holds one circuit.

    Args:
        path: A path, `"-"` for standard input, or an open file; plain, gzip, xz or bzip2.

    Raises:
        InvalidInputError: The file is malformed, cut off or past a stated limit.
    """
    data, name = read_bytes(path), source_name(path)
    if data.startswith(b"QISKIT"):
        from qiskit_wmc.readers.qpy import parse_qpy

        return parse_qpy(data, name)
    text = decode(data, name).replace("\xa0", " ")
    version = _VERSION.search(text)
    if version[1] == "3" if version else _ONLY_IN_3.search(text):
        from qiskit_wmc.readers.qasm3 import parse_qasm3

        circuit = parse_qasm3(text, name)
    else:
        from qiskit_wmc.readers.qasm2 import parse_qasm2

        circuit = parse_qasm2(text, name)
    if not circuit.num_qubits:
        raise InvalidInputError(f"{name} declares no qubits. Is it empty, or cut off?")
    return circuit
