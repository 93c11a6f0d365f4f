"""From the text of an OpenQASM 3 program to its circuit: which rule runs which statement."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Layout, TranspileLayout

from qiskit_wmc.readers.qasm.gates import GateTable
from qiskit_wmc.readers.qasm.library import BRAKET, COMMON, INCLUDES
from qiskit_wmc.readers.qasm.refusals import StatementError, located
from qiskit_wmc.readers.qasm.sources import read_include
from qiskit_wmc.readers.qasm3 import control_flow, operations, pragmas, subroutines, variables
from qiskit_wmc.readers.qasm3.overflow import may_be_exported
from qiskit_wmc.readers.qasm3.state import Jump, ReaderState
from qiskit_wmc.readers.qasm3.syntax import ast, parse, written_names


def parse_qasm3(code: str, name: str) -> QuantumCircuit:
    """Return the circuit of a program whose comments are removed."""
    program = list(_statements(code, name, set(), 0))
    # Braket includes nothing, and its names are safe to assume only then.
    includes = any(isinstance(node, ast.Include) for _, node in program)
    state = ReaderState(
        GateTable(COMMON if includes else COMMON | BRAKET),
        _run,
        subroutines.call_subroutine,
        functools.cache(lambda: written_names(program)),
        functools.cache(lambda: may_be_exported(program)),
    )
    with located(state.place), suppress(Jump):
        for state.file, node in program:
            _run(state, [node])
    # An input stays a parameter though nothing uses it, so that binding all of them works.
    for unused in set(state.inputs) - set(state.circuit.parameters):
        state.circuit.global_phase += 0 * unused
    if state.physical:
        # The layout says that the wires are a device's, of which the file names only the busy ones.
        wires = {qubit: place for place, qubit in enumerate(state.circuit.qubits)}
        state.circuit._layout = TranspileLayout(Layout(wires), wires)
    return state.circuit


def _statements(code: str, name: str, seen: set[str], depth: int) -> Iterator[tuple[str, Any]]:
    """Yield each global statement with its file. Included files come in their place."""
    for node in parse(code, name):
        if isinstance(node, ast.Include) and node.filename not in INCLUDES:
            place = f"{name}, line {node.span.start_line if node.span else 1}"
            included = read_include(node.filename, name, place, seen, depth + 1)
            yield from _statements(*included, seen, depth + 1)
        else:
            yield name, node


def _run(state: ReaderState, statements: list[Any]) -> None:
    for node in statements:
        state.line = node.span.start_line
        state.step()
        if (rule := _RULES.get(type(node))) is None:
            what = "an extern" if isinstance(node, ast.ExternDeclaration) else "a pulse calibration"
            raise StatementError(f"{what} is defined outside the circuit, and cannot be read")
        rule(state, node)


def _end(state: ReaderState, node: Any) -> None:
    if state.in_gate:
        raise StatementError("a gate cannot end the program")
    raise Jump("end", None)


_RULES: dict[type, Callable[[ReaderState, Any], Any]] = {
    ast.QuantumGate: operations.apply_gate,
    ast.QuantumPhase: operations.apply_gate,
    ast.QuantumGateDefinition: operations.define_gate,
    ast.QuantumReset: operations.reset,
    ast.QuantumBarrier: operations.idle,
    ast.DelayInstruction: operations.idle,
    ast.QubitDeclaration: variables.declare_qubits,
    ast.AliasStatement: variables.declare_alias,
    ast.ClassicalDeclaration: variables.declare,
    ast.ConstantDeclaration: variables.declare,
    ast.IODeclaration: variables.declare,
    ast.ClassicalAssignment: variables.assign,
    ast.QuantumMeasurementStatement: variables.assign,
    ast.BranchingStatement: control_flow.branch,
    ast.SwitchStatement: control_flow.switch,
    ast.WhileLoop: control_flow.while_loop,
    ast.ForInLoop: control_flow.for_loop,
    ast.BreakStatement: control_flow.jump,
    ast.ContinueStatement: control_flow.jump,
    ast.Box: control_flow.box,
    ast.SubroutineDefinition: subroutines.define_subroutine,
    ast.ReturnStatement: subroutines.leave,
    ast.Pragma: pragmas.pragma,
    ast.EndStatement: _end,
    ast.Include: lambda state, node: state.gates.include(node.filename),
    ast.CompoundStatement: lambda state, node: state.run_block(node.statements),
    ast.ExpressionStatement: lambda state, node: variables.right_side(state, node.expression, None),
    ast.QuantumNop: lambda state, node: None,
    ast.CalibrationGrammarDeclaration: lambda state, node: None,
}
