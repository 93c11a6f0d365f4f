"""The instructions that a transpiler may leave in a circuit for `WMCBackend`."""

from __future__ import annotations

from typing import Any

from qiskit import circuit as qk
from qiskit.circuit import library
from qiskit.transpiler import Target

from qiskit_wmc.circuits.dynamic.noise import CHANNELS, Noise

# These cost far less whole than synthesised, and a synthesis of their data can be inexact.
_GATES_OF_ANY_WIDTH = {
    "diagonal": library.DiagonalGate,
    "initialize": library.Initialize,
    "mcphase": library.MCPhaseGate,
    "mcx": library.MCXGate,
    "multiplexer": library.UCGate,
    "pauli": library.PauliGate,
    "state_preparation": library.StatePreparation,
    "unitary": library.UnitaryGate,
}
_NOT_GATES = {
    "box": qk.BoxOp,
    "break_loop": qk.BreakLoopOp,
    "continue_loop": qk.ContinueLoopOp,
    "for_loop": qk.ForLoopOp,
    "if_else": qk.IfElseOp,
    "switch_case": qk.SwitchCaseOp,
    "while_loop": qk.WhileLoopOp,
    **dict.fromkeys((*CHANNELS, "roerror"), qk.Instruction),
    **dict.fromkeys(("set_statevector", "set_density_matrix", "set_stabilizer"), qk.Instruction),
}


def gate_names(noise: Noise | None) -> frozenset[str]:
    """Return the names of the gates to offer. Under noise they are only those of the model."""
    names = frozenset(_gates())
    return names & {"measure", "reset", "delay", *noise.basis, *noise.widths} if noise else names


def simulator_target(num_qubits: int | None, names: frozenset[str]) -> Target:
    """Return a target with these gates on any qubits, and with all that is not a gate."""
    gates = {name: gate for name, gate in _gates().items() if name in names}
    target = Target(num_qubits=num_qubits)
    for name, instruction in (gates | _NOT_GATES).items():
        target.add_instruction(instruction, name=name)
    return target


def _gates() -> dict[str, Any]:
    return {**library.get_standard_gate_name_mapping(), **_GATES_OF_ANY_WIDTH}
