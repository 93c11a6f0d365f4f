"""QPY, by Qiskit's loader, once a child process has survived loading it.

A damaged length in the file can make the loader abort the process, or allocate without end, and
nothing short of loading it can tell.
"""

from __future__ import annotations

import io
import re
import struct
import sys
import tempfile
import time
from pathlib import Path

import psutil
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import ControlFlowOp, Delay, Gate, Instruction
from qiskit.exceptions import MissingOptionalLibraryError

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.limits import check
from qiskit_wmc.readers.qasm.delays import unknown_length
from tn_backend.runtime import Budget
from tn_backend.runtime.isolation import in_process

# What the trial may use: a fixed part, and a part for each byte of the file.
_MEMORY = (512 * 2**20, 50)
_CPU_SECONDS = (20.0, 2e-6)
_REFUSED = 3
_TRIAL = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _trial; _trial()"
# QPY drops the unit of a delay, and the loader takes it for dt. But a number of dt is stored as an
# integer, and any other as a float. This finds a `Delay` with one parameter, which is a float.
_DELAY_IN_SECONDS = re.compile(
    rb"(\x00\x05..\x00\x01\x00\x00\x00\x01\x00{4}.{11,19}Delay[^\x00]*q.{4}f\x00{7}\x08).{8}",
    re.DOTALL,
)
# A whole number that no delay has, and that reads the same in both byte orders of the format.
_MARK = bytes.fromhex("4330000000003043")


def parse_qpy(data: bytes, name: str) -> QuantumCircuit:
    """Return the one circuit of the file."""
    data, marked = _DELAY_IN_SECONDS.subn(lambda match: match[1] + _MARK, data)
    if reason := _run_trial(data):
        raise InvalidInputError(f"{name}: {reason}")
    circuit = _load(data)
    check(max(circuit.num_qubits, circuit.num_clbits), "MAX_QUBITS", "bits", name)
    return _with_unknown_lengths(circuit) if marked else circuit


def _with_unknown_lengths(circuit: QuantumCircuit) -> QuantumCircuit:
    """Give each marked delay an unknown length, in place."""
    for place, instruction in enumerate(circuit.data):
        operation = instruction.operation
        if isinstance(operation, Delay) and (operation.duration,) == struct.unpack("d", _MARK):
            operation = Delay(unknown_length(circuit))
        elif isinstance(operation, ControlFlowOp):
            operation = operation.replace_blocks(map(_with_unknown_lengths, operation.blocks))
        elif type(operation) in (Instruction, Gate) and operation.definition is not None:
            operation.definition = _with_unknown_lengths(operation.definition)
        else:
            continue
        circuit.data[place] = instruction.replace(operation=operation)
    return circuit


def _load(data: bytes) -> QuantumCircuit:
    try:
        circuits = qpy.load(io.BytesIO(data))
    except KeyboardInterrupt:
        raise
    except MissingOptionalLibraryError as error:
        raise InvalidInputError(
            "it is from an older Qiskit, and its parameters need symengine or sympy. "
            "Get them with `pip install 'qiskit[qpy-compat]'`."
        ) from error
    except BaseException as error:  # a Rust panic is not an Exception
        reason = " ".join(str(error).split())[:300] or type(error).__name__
        raise InvalidInputError(
            f"the QPY data is damaged, cut off, or from a newer Qiskit ({reason})."
        ) from error
    if len(circuits) != 1:
        raise InvalidInputError(
            f"it holds {len(circuits)} circuits. Save one to a file, or use qiskit.qpy.load."
        )
    return circuits[0]


def _trial() -> None:
    try:
        _load(sys.stdin.buffer.read())
    except InvalidInputError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        sys.exit(_REFUSED)


def _run_trial(data: bytes) -> str | None:
    """Return why the data cannot be loaded, if it cannot."""
    memory, seconds = (fixed + each * len(data) for fixed, each in (_MEMORY, _CPU_SECONDS))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "circuit.qpy")
        path.write_bytes(data)
        with in_process([sys.executable, "-c", _TRIAL, *map(str, sys.path)], stdin=path) as child:
            while child.handle.poll() is None:
                if _exceeds(child.handle.pid, memory, seconds):
                    return (
                        "the QPY data is damaged: loading it takes more than the "
                        f"{memory / 2**20:.0f} MiB or {seconds:.0f} s allowed for its size."
                    )
                time.sleep(0.02)
            status, output, _ = child.finish(Budget())
    if status == _REFUSED:
        return output.decode(errors="replace")
    return "the QPY data is damaged: Qiskit's loader crashes on it." if status else None


def _exceeds(pid: int, memory: float, seconds: float) -> bool:
    try:
        process = psutil.Process(pid)
        return process.memory_info().rss > memory or sum(process.cpu_times()[:2]) > seconds
    except psutil.Error:  # it has just ended
        return False
