"""`read_circuit`: tell the format of a circuit file, and pass it to its reader."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.qasm.sources import code_of
from tn_backend.text import Source, decode, read_bytes, source_name

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_VERSION = re.compile(r"\s*OPENQASM\s+(\d+)")
# The version line is optional. Without it, these mark OpenQASM 3.
_ONLY_IN_3 = re.compile(
    r"""(?:^|;)[ \t]*(?:qubit|bit|const|input|let|for|def)\b|stdgates\.inc["']|[@$π]""",
    re.MULTILINE,
)


def read_circuit(path: Source) -> QuantumCircuit:
    """Read an OpenQASM 2, OpenQASM 3 or QPY file that holds one circuit.

    Args:
        path: A path, `"-"` for standard input, or an open file; plain, gzip, xz or bzip2.

    Returns:
        The circuit, with its qubits in the order of their declaration.

    Raises:
        InvalidInputError: The file is malformed, cut off or past a stated limit, or holds
            something that a Qiskit circuit cannot express. The message names the line.

    Example:
        >>> import io
        >>> text = "OPENQASM 3; qubit[3] q; for int i in [0:1] { cx q[i], q[i + 1]; }"
        >>> dict(read_circuit(io.StringIO(text)).count_ops())
        {'cx': 2}
    """
    data, name = read_bytes(path), source_name(path)
    if data.startswith(b"QISKIT"):
        from qiskit_wmc.readers.qpy import parse_qpy

        return parse_qpy(data, name)
    code = code_of(decode(data, name))
    version = _VERSION.match(code)
    if version[1] == "3" if version else _ONLY_IN_3.search(code):
        from qiskit_wmc.readers.qasm3.program import parse_qasm3

        circuit = parse_qasm3(code, name)
    else:
        from qiskit_wmc.readers.qasm2.program import parse_qasm2

        circuit = parse_qasm2(code, name)
    if not circuit.num_qubits:
        raise InvalidInputError(f"{name} declares no qubits. Is it empty, or cut off?")
    return circuit
