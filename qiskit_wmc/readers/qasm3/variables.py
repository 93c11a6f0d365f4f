"""Declarations and assignments.

A variable is a plain value for as long as no measurement decides it. From then on it is one of
Qiskit's variables, and assignments to it are `Store` instructions.
"""

from __future__ import annotations

import dataclasses
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit, Parameter, QuantumRegister, Qubit
from qiskit.circuit.classical import expr, types

from qiskit_wmc.readers.qasm import classical
from qiskit_wmc.readers.qasm.classical import MACHINE_WIDTH, as_bool, as_uint, is_runtime
from qiskit_wmc.readers.qasm.refusals import StatementError
from qiskit_wmc.readers.qasm3 import expressions
from qiskit_wmc.readers.qasm3.casts import cast
from qiskit_wmc.readers.qasm3.durations import UNKNOWN
from qiskit_wmc.readers.qasm3.expressions import declared_type, evaluate, evaluate_for, size_of
from qiskit_wmc.readers.qasm3.operations import measure
from qiskit_wmc.readers.qasm3.state import Binding, ReaderState
from qiskit_wmc.readers.qasm3.syntax import ast, declared_names, written_names
from qiskit_wmc.readers.qasm3.values import DeclaredType, SizedInteger


def declare_qubits(state: ReaderState, node: Any) -> None:
    """Add a qubit, or a register of them."""
    if state.physical:
        raise StatementError("declared qubits cannot be mixed with physical ones")
    size = None if node.size is None else size_of(state, node.size, may_be_empty=True)
    state.tally.declare(1 if size is None else size, "qubits")
    made = [Qubit()] if size is None else QuantumRegister(size, node.qubit.name)
    state.bind(node.qubit.name, Binding(made[0] if size is None else tuple(made)))
    (state.circuit.add_bits if size is None else state.circuit.add_register)(made)


def declare_alias(state: ReaderState, node: Any) -> None:
    """Give qubits or bits another name. A global name for several bits is a register too."""
    value = evaluate(state, node.value)
    bits = tuple(value) if isinstance(value, (tuple, ClassicalRegister)) else (value,)
    if not all(isinstance(bit, (Qubit, Clbit)) for bit in bits) or len(set(bits)) < len(bits):
        raise StatementError("an alias must name qubits or bits, each of them once")
    of_bits = any(isinstance(bit, Clbit) for bit in bits)
    binding = Binding(value, DeclaredType("bit") if of_bits else None)
    state.bind(node.target.name, binding)
    if of_bits and not isinstance(value, Clbit) and len(state.scope.maps) == 1:
        binding.value = ClassicalRegister(name=node.target.name, bits=bits)
        state.circuit.add_register(binding.value)


def declare(state: ReaderState, node: Any) -> None:
    """Declare a variable, a constant, an array, an input or an output."""
    name, initial = node.identifier.name, getattr(node, "init_expression", None)
    is_input = isinstance(node, ast.IODeclaration) and node.io_identifier.name == "input"
    if isinstance(node.type, ast.ArrayType) and not is_input:
        kind = declared_type(state, node.type.base_type)
        shape = [size_of(state, size) for size in node.type.dimensions]
        return state.bind(name, Binding(_array(state, initial, kind, shape)))
    kind = declared_type(state, node.type)
    if is_input:
        return _declare_input(state, name, kind)
    if kind.kind == "bit" and isinstance(initial, ast.QuantumMeasurement):
        declare_variable(state, name, kind, None)
        measure(state, initial, expressions.bits_of(state, node.identifier, Clbit))
        return None
    value = None if initial is None else right_side(state, initial, kind)
    if isinstance(node, ast.ConstantDeclaration):
        if is_runtime(value):
            raise StatementError("a constant cannot depend on a measurement")
        return state.bind(name, Binding(cast(state, value, kind), constant=True))
    if kind.kind == "bit" and isinstance(value, int) and name not in state.written():
        return state.bind(name, Binding(cast(state, value, kind)))
    return declare_variable(state, name, kind, value)


def declare_variable(state: ReaderState, name: str, kind: DeclaredType, value: Any) -> None:
    """Declare a variable that can be assigned to. `value` may be `None`."""
    binding = Binding(UNKNOWN if kind.kind == "stretch" else None, kind, state.depth)
    state.bind(name, binding)
    if kind.kind == "bit" and kind.size is not None and len(state.scope.maps) == 1:
        state.tally.declare(kind.size, "classical bits")
        binding.value = ClassicalRegister(kind.size, name)
        state.circuit.add_register(binding.value)
    elif kind.kind == "bit":
        binding.value = state.new_bits(kind.size)
    # Bits start at zero, but a block that Qiskit repeats meets the same ones again.
    already = kind.kind == "bit" and isinstance(value, int) and not value and not state.depth
    if value is not None and not already:
        _set(state, name, binding, value)


def _declare_input(state: ReaderState, name: str, kind: DeclaredType) -> None:
    binding = Binding(None)
    state.bind(name, binding)
    if kind.kind in ("float", "angle"):
        binding.value = Parameter(name)
        state.inputs[binding.value] = kind
    elif kind.kind in ("bool", "uint"):
        held = types.Bool() if kind.kind == "bool" else types.Uint(kind.size or MACHINE_WIDTH)
        binding.value, binding.type = _typed(state.circuit.add_input(name, held), kind), kind
    else:
        raise StatementError("an input must be a float, an angle, a bool or a uint")


def _array(state: ReaderState, node: Any, kind: DeclaredType, shape: list[int]) -> Any:
    if not shape:
        if is_runtime(value := right_side(state, node, kind)):
            raise StatementError("an array cannot depend on a measurement")
        return cast(state, value, kind)
    if not isinstance(node, ast.ArrayLiteral) or len(node.values) != shape[0]:
        raise StatementError(f"the array must be given its {shape[0]} values, in braces")
    return [_array(state, each, kind, shape[1:]) for each in node.values]


def right_side(state: ReaderState, node: Any, kind: DeclaredType | None) -> Any:
    """Return a value for a variable of a type. Here it may be a measurement, or a call with one."""
    if isinstance(node, ast.QuantumMeasurement):
        return measure(state, node)
    if isinstance(node, ast.FunctionCall) and node.name.name in state.subroutines:
        value = state.call(state, node.name.name, node.arguments)
        if value is None and kind is not None:
            raise StatementError(f"{node.name.name!r} returns no value")
        return value
    return evaluate(state, node) if kind is None else evaluate_for(state, node, kind)


def assign(state: ReaderState, node: Any) -> None:
    """Run an assignment or a measurement statement."""
    measures = isinstance(node, ast.QuantumMeasurementStatement)
    target = node.target if measures else node.lvalue
    if target is None:
        measure(state, node.measure)
        return
    indexed = isinstance(target, ast.IndexedIdentifier)
    name = target.name.name if indexed else target.name
    if (binding := state.scope.get(name)) is None or (kind := binding.type) is None:
        raise StatementError(f"{name!r} {'cannot be assigned to' if binding else 'is not defined'}")
    if measures and kind.kind == "bit":
        measure(state, node.measure, expressions.bits_of(state, target, Clbit))
        return
    value = right_side(state, node.measure if measures else node.rvalue, kind)
    if not measures and (symbol := node.op.name[:-1]):
        exact = kind.kind in ("float", "angle")
        value = expressions.operate(state, symbol, evaluate(state, target), value, exact)
    if not indexed:
        _set(state, name, binding, value)
    elif kind.kind == "bit" or isinstance(binding.value, expr.Var):
        _store(state, evaluate(state, target), value)
    elif isinstance(whole := binding.value, SizedInteger) and len(target.indices) == 1:
        at = expressions.positions(state, target.indices[0], whole.width, name)
        if is_runtime(value):
            _promote(state, name, binding)
            _store(state, evaluate(state, target), value)
            return
        part = DeclaredType("bit", None if isinstance(at, int) else len(at))
        bits, number = int(cast(state, value, part)), int(whole)
        for place, to in enumerate([at] if isinstance(at, int) else at):
            number = number & ~(1 << to) | (bits >> place & 1) << to
        _set(state, name, binding, number)
    else:
        raise StatementError(f"a part of {name!r} cannot be assigned to")


def promote_written(state: ReaderState, block: Any) -> None:
    """Make Qiskit variables of those that a block assigns to, before a measurement decides it."""
    for name in sorted(written_names(block) - declared_names(block)):
        binding = state.scope.get(name)
        if binding and binding.type and not is_runtime(binding.value):
            _promote(state, name, binding)


def _set(state: ReaderState, name: str, binding: Binding, value: Any) -> None:
    assert binding.type is not None
    if not is_runtime(binding.value):
        if binding.depth < state.depth:
            raise StatementError(f"{name!r} names two variables in this block. Rename one")
        if not is_runtime(value):
            binding.value = cast(state, value, binding.type)
            return
        _promote(state, name, binding)
    if binding.type.size is None and binding.type.kind in ("int", "uint"):
        room = MACHINE_WIDTH - (binding.type.kind == "int")
        if is_runtime(value) and (classical.declared_width(value) or 0) > room:
            raise StatementError(f"{name!r} has too few bits for this value. Declare its size")
    of_bits = binding.type.kind == "bit"  # the type of an alias does not give its size
    _store(state, binding.value, value if of_bits else cast(state, value, binding.type))


def _promote(state: ReaderState, name: str, binding: Binding) -> None:
    kind = binding.type
    if kind is None or kind.kind not in ("bool", "int", "uint"):
        raise StatementError(f"{name!r} depends on a measurement, so it must be an integer or bits")
    value = binding.value or 0
    initial = bool(value) if kind.kind == "bool" else as_uint(value, kind.size or MACHINE_WIDTH)
    binding.value = _typed(_new_variable(state, name, initial), kind)


def _typed(variable: Any, kind: DeclaredType) -> Any:
    """Return the value that one of Qiskit's variables stands for."""
    if kind.kind == "int":
        return dataclasses.replace(classical.twos_complement(variable), variable=variable)
    if kind == DeclaredType("uint"):
        whole = classical.as_integer(variable, *classical.bounds(variable))
        return dataclasses.replace(whole, variable=variable)
    return variable


def copied(state: ReaderState, value: Any, kind: DeclaredType) -> Any:
    """Return a measured value of a type in a variable of its own, which nothing else changes."""
    value, single = cast(state, value, kind), kind in (DeclaredType("bit"), DeclaredType("bool"))
    initial = as_bool(value) if single else as_uint(value, kind.size or MACHINE_WIDTH)
    return _typed(_new_variable(state, "item", initial), kind)


def _new_variable(state: ReaderState, name: str, initial: Any) -> Any:
    # An unrolled loop, or a subroutine, declares the same name again.
    while state.circuit.has_identifier(name):
        name = f"{name}_{state.steps}"
    return state.circuit.add_var(name, initial)


def _store(state: ReaderState, target: Any, value: Any) -> None:
    state.operations += 1
    target = target.variable if isinstance(target, classical.BoundedInteger) else target
    empty = isinstance(target, ClassicalRegister) and not target.size  # Qiskit 2.0 cannot lift it
    if type(target) is tuple or empty:
        source = as_uint(value, len(target))
        if is_runtime(value):  # it may read the bits that are about to change
            source = _new_variable(state, "bits", source)
        for place, bit in enumerate(target):
            known = not is_runtime(value)
            state.circuit.store(
                bit, bool(value >> place & 1) if known else expr.index(source, place)
            )
    elif classical.is_boolean(target):
        state.circuit.store(target, as_bool(value))
    else:
        state.circuit.store(target, as_uint(value, classical.declared_width(target)))
