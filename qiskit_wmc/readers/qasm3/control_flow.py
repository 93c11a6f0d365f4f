"""Branches and loops: decided or unrolled here, unless a measurement decides them."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

from qiskit.circuit import ClassicalRegister, Parameter
from qiskit.circuit.classical import expr

from qiskit_wmc.readers.qasm import classical
from qiskit_wmc.readers.qasm.classical import as_condition, is_runtime
from qiskit_wmc.readers.qasm.refusals import StatementError
from qiskit_wmc.readers.qasm3.casts import cast, check_sign, held
from qiskit_wmc.readers.qasm3.expressions import (
    declared_type,
    evaluate,
    evaluate_for,
    inclusive_range,
    integer,
)
from qiskit_wmc.readers.qasm3.operations import timing
from qiskit_wmc.readers.qasm3.overflow import check_overflow
from qiskit_wmc.readers.qasm3.state import Binding, Jump, ReaderState
from qiskit_wmc.readers.qasm3.syntax import ast, declared_names, names_in, walk, written_names
from qiskit_wmc.readers.qasm3.values import DeclaredType, SizedInteger
from qiskit_wmc.readers.qasm3.variables import copied, promote_written

_LOOPS = (ast.ForInLoop, ast.WhileLoop)
_JUMPS = (ast.BreakStatement, ast.ContinueStatement)
# A longer loop whose turns are all alike is kept as a loop.
_MOST_UNROLLED = 1000


def branch(state: ReaderState, node: Any) -> None:
    """Run an `if`."""
    if not is_runtime(condition := _condition(state, node.condition)):
        return state.run_block(node.if_block if condition else node.else_block)
    promote_written(state, node)
    with state.circuit.if_test(as_condition(condition)) as otherwise:
        _run_inside(state, node.if_block)
    if node.else_block:
        with otherwise:
            _run_inside(state, node.else_block)
    return None


def switch(state: ReaderState, node: Any) -> None:
    """Run a `switch`."""
    target = evaluate(state, node.target)
    cases = [([integer(state, x) for x in labels], body.statements) for labels, body in node.cases]
    every = [label for labels, _ in cases for label in labels]
    if len(set(every)) < len(every):
        raise StatementError("a value has two cases")
    check_overflow(state, node.target, target, every)
    for label in every:
        check_sign(node.target, target, label)
    default = node.default.statements if node.default else []
    if isinstance(target, int):
        return state.run_block(next((body for labels, body in cases if target in labels), default))
    low, high = classical.bounds(target)
    target = classical.lifted(target) if classical.is_boolean(target) else classical.as_uint(target)
    size = 2 ** (classical.declared_width(target) or 1)
    promote_written(state, node)
    plain = isinstance(target, expr.Var) and not target.standalone
    with state.circuit.switch(target.var if plain else target) as case:
        for labels, body in [*cases, ([], default)]:
            possible = [label % size for label in labels if low <= label <= high]
            if possible or (body and not labels):
                with case(*possible or [case.DEFAULT]):
                    _run_inside(state, body)
    return None


def while_loop(state: ReaderState, node: Any) -> None:
    """Run a `while`, unrolled for as long as its condition is known."""
    if not _measured_jumps(state, node.block):
        while not is_runtime(condition := _condition(state, node.while_condition)):
            if not condition or not _turn(state, node.block, {}):
                return
    promote_written(state, node)
    with state.circuit.while_loop(as_condition(_condition(state, node.while_condition))):
        _run_inside(state, node.block, in_qiskit_loop=True)


def for_loop(state: ReaderState, node: Any) -> None:
    """Run a `for`, unrolled so that its variable can pick qubits."""
    name, kind, block = node.identifier.name, declared_type(state, node.type), node.block
    items = _items(state, node.set_declaration, kind)
    jumps, used = _measured_jumps(state, block), name in names_in(block)
    if isinstance(items, list) and written_names(block):  # the body may change what they are
        items = [copied(state, item, kind) if is_runtime(item) else item for item in items]

    def names(item: Any) -> dict[str, Binding]:
        return {
            name: Binding(held(state, item, kind), None if is_runtime(item) else kind, state.depth)
        }

    if not jumps and (used or not _is_long_repeat(state, items, block)):
        all(_turn(state, block, names(item)) for item in items)
        return
    promote_written(state, node)
    if not used or len(jumps) == 2:
        # Qiskit would make a list of such a range, until memory ran out.
        if isinstance(items, range) and (items[sys.maxsize :] or (used and _overflows(items))):
            raise StatementError("the range of this loop needs more than 63 bits. Shorten it")
        if used and not all(isinstance(item, int) for item in items[:_MOST_UNROLLED]):
            raise StatementError("a loop with both break and continue must be over integers")
        counter = Parameter(f"{name}_{state.steps}") if used else None
        with (
            state.circuit.for_loop(items if used else range(len(items)), counter),
            state.changed(counters=state.counters | ({counter} if used else set())),
        ):
            _run_inside(state, block, {name: Binding(counter)}, in_qiskit_loop=True)
        return
    # A loop of one turn gives a jump its target: one around all turns, or one around each.
    for group in [items] if ast.BreakStatement in jumps else ([item] for item in items):
        with state.circuit.for_loop(range(1)):
            for item in group:
                _run_inside(state, block, names(item), in_qiskit_loop=True)


def jump(state: ReaderState, node: Any) -> None:
    """Run a `break` or a `continue`."""
    breaks = isinstance(node, ast.BreakStatement)
    if not state.in_qiskit_loop:
        raise Jump("break" if breaks else "continue", None)
    (state.circuit.break_loop if breaks else state.circuit.continue_loop)()


def box(state: ReaderState, node: Any) -> None:
    """Run a `box`."""
    with state.circuit.box(**({} if node.duration is None else timing(state, node.duration))):
        _run_inside(state, node.body, depth=state.depth)


def _condition(state: ReaderState, node: Any) -> Any:
    kind = DeclaredType("bool")
    return cast(state, evaluate_for(state, node, kind), kind)


def _items(state: ReaderState, node: Any, kind: DeclaredType) -> Sequence[Any]:
    if isinstance(node, ast.RangeDefinition):
        return inclusive_range(state, node)
    if isinstance(node, ast.DiscreteSet):
        return [evaluate(state, each, kind.kind in ("float", "angle")) for each in node.values]
    if isinstance(whole := evaluate(state, node), SizedInteger):
        return [whole >> place & 1 for place in range(whole.width)]
    if not isinstance(whole, (list, tuple, ClassicalRegister)):
        raise StatementError("a loop runs over a range, a set, an array or bits")
    return list(whole)


def _turn(state: ReaderState, block: list[Any], names: dict[str, Binding]) -> bool:
    """Run one turn of an unrolled loop, and return whether the loop goes on."""
    state.step()
    try:
        with state.changed(in_qiskit_loop=False):
            state.run_block(block, names)
    except Jump as taken:
        if taken.args[0] not in ("break", "continue"):
            raise
        return taken.args[0] == "continue"
    return True


def _run_inside(state: ReaderState, block: list[Any], names: Any = None, **fields: Any) -> None:
    """Run statements inside one of Qiskit's blocks, which nothing can leave while it is read."""
    state.step()
    try:
        with state.changed(**{"depth": state.depth + 1, **fields}):
            state.run_block(block, names)
    except Jump as taken:
        raise StatementError(
            f"{taken.args[0]!r} cannot leave this box, or this block that a measurement decides"
        ) from None


def _is_long_repeat(state: ReaderState, items: Sequence[Any], block: list[Any]) -> bool:
    if state.in_gate or not items[_MOST_UNROLLED:]:
        return False
    varying = (*_JUMPS, ast.ClassicalAssignment, ast.ReturnStatement, ast.EndStatement)
    return not any(isinstance(part, varying) for part in walk(block))


def _overflows(items: range) -> bool:
    return max(map(abs, (items.start, items.stop, items.step))) > sys.maxsize


def _measured_jumps(state: ReaderState, block: list[Any]) -> set[type]:
    """Return the kinds of jump in a loop's body, if a measurement may decide one of them."""
    own = list(walk(block, skip=(*_LOOPS, ast.QuantumGate)))
    if not (kinds := {type(part) for part in own if isinstance(part, _JUMPS)}):
        return kinds
    unknown = {x for x in names_in(block) if x in state.scope and is_runtime(state.scope[x].value)}
    sources = (ast.QuantumMeasurement, ast.BitType, ast.FunctionCall)
    if not state.in_gate and (unknown or any(isinstance(x, sources) for x in walk(block))):
        unknown |= written_names(block) | declared_names(block)
    for part in own:
        if isinstance(part, (ast.BranchingStatement, ast.SwitchStatement)):
            test = part.target if isinstance(part, ast.SwitchStatement) else part.condition
            if names_in(test) & unknown and any(isinstance(x, _JUMPS) for x in walk(part, _LOOPS)):
                return kinds
    return set()
