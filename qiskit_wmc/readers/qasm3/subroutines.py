"""Subroutines, which are run in place at each call."""

from __future__ import annotations

from collections import ChainMap
from typing import Any

from qiskit_wmc.readers.qasm.gates import flattened
from qiskit_wmc.readers.qasm.refusals import StatementError, check_limit
from qiskit_wmc.readers.qasm3.casts import held
from qiskit_wmc.readers.qasm3.expressions import bits_of, declared_type, evaluate, size_of
from qiskit_wmc.readers.qasm3.state import Binding, Jump, ReaderState
from qiskit_wmc.readers.qasm3.syntax import ast, written_names
from qiskit_wmc.readers.qasm3.variables import declare_variable, right_side


def define_subroutine(state: ReaderState, node: Any) -> None:
    """Record a `def`."""
    if node.name.name in state.subroutines:
        raise StatementError(f"{node.name.name!r} is already defined")
    state.subroutines[node.name.name] = node, state.file, state.constants()


def call_subroutine(state: ReaderState, name: str, arguments: list[Any]) -> Any:
    """Run a subroutine on the nodes of its arguments, and return its value or `None`."""
    node, file, constants = state.subroutines[name]
    if len(arguments) != len(node.arguments):
        raise StatementError(
            f"{name!r} takes {len(node.arguments)} arguments, not {len(arguments)}"
        )
    check_limit(state.calls + 1, "MAX_NESTING", "nested subroutine calls")
    given = [
        bits_of(state, argument)
        if isinstance(formal, ast.QuantumArgument)
        else evaluate(state, argument, isinstance(formal.type, (ast.FloatType, ast.AngleType)))
        for formal, argument in zip(node.arguments, arguments)
    ]
    with state.changed(scope=ChainMap({}, constants), calls=state.calls + 1, line=state.line):
        written = written_names(node.body)
        for formal, value in zip(node.arguments, given):
            _pass(state, formal, value, formal.name.name in written)
        kind = node.return_type and declared_type(state, node.return_type)
        try:
            with state.changed(file=file):
                state.run_block(node.body, {"return": Binding(None, kind)})
        except Jump as taken:
            if taken.args[0] != "return":
                raise
            return taken.args[1]
    return None


def leave(state: ReaderState, node: Any) -> None:
    """Run a `return`."""
    kind, value = state.scope["return"].type, None
    if (node.expression is None) != (kind is None):
        raise StatementError("the return statement does not match the subroutine's return type")
    if kind is not None:
        value = held(state, right_side(state, node.expression, kind), kind)
    raise Jump("return", value)


def _pass(state: ReaderState, formal: Any, value: Any, written: bool) -> None:
    name = formal.name.name
    if isinstance(formal, ast.QuantumArgument):
        qubits, size = flattened([value]), formal.size and size_of(state, formal.size)
        if len(qubits) != (size or 1):
            raise StatementError(f"{name!r} takes {size or 1} qubits, not {len(qubits)}")
        state.bind(name, Binding(tuple(qubits) if size else qubits[0]))
    elif written:  # the caller must not see the change
        declare_variable(state, name, declared_type(state, formal.type), value)
    else:
        state.bind(name, Binding(held(state, value, declared_type(state, formal.type))))
