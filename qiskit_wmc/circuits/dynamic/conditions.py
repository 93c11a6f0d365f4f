"""The value of one of Qiskit's classical expressions, as signals."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

from qiskit_wmc.circuits.dynamic.logic import FALSE, Logic, Signal, constant
from qiskit_wmc.errors import UnsupportedInstructionError


def width_of(node: Any) -> int:
    """Return the number of bits of an expression."""
    if not isinstance(node.type, (types.Bool, types.Uint)):
        raise UnsupportedInstructionError(
            f"it computes with a value of type {node.type}. Only Bool and Uint are supported."
        )
    return getattr(node.type, "width", 1)


def signals_of(node: Any, logic: Logic, read: Callable[[Any], list[Signal]]) -> list[Signal]:
    """Return the bits of an expression, a bit, a register or a condition (target, value).

    `read` gives the bits of a `Clbit`, a register, or a variable that is declared on its own.
    """

    def value(node: Any) -> list[Signal]:
        if isinstance(node, tuple):
            bits, wanted = value(node[0]), int(node[1])
            return [
                FALSE if wanted >> len(bits) else logic.equal(bits, constant(wanted, len(bits)))
            ]
        if isinstance(node, (Clbit, ClassicalRegister)):
            return read(node)
        width = width_of(node)
        if isinstance(node, expr.Var):
            return read(node if node.standalone else node.var)
        if isinstance(node, expr.Value):
            return constant(int(node.value), width)
        if isinstance(node, expr.Binary):
            return _binary(logic, node.op.name, value(node.left), value(node.right))
        if isinstance(node, expr.Index):
            return _shifted(logic, value(node.target), value(node.index), left=False)[:1]
        bits = value(node.operand)
        if isinstance(node, expr.Cast) and node.type == types.Bool():
            return [logic.every(bit ^ 1 for bit in bits) ^ 1]
        if isinstance(node, expr.Cast):
            return (bits + [FALSE] * width)[:width]
        if node.op.name not in ("BIT_NOT", "LOGIC_NOT"):
            raise UnsupportedInstructionError(f"its operator {node.op.name} is not supported.")
        return [bit ^ 1 for bit in bits]

    return value(node)


def _binary(logic: Logic, name: str, a: list[Signal], b: list[Signal]) -> list[Signal]:
    bitwise = {"AND": logic.both, "OR": logic.either, "XOR": logic.differ}
    if name.startswith(("BIT_", "LOGIC_")):
        return list(map(bitwise[name.partition("_")[2]], a, b))
    match name:
        case "EQUAL" | "NOT_EQUAL":
            return [logic.equal(a, b) ^ (name == "NOT_EQUAL")]
        case "GREATER_EQUAL" | "LESS":
            return [logic.subtract(a, b)[-1] ^ (name == "LESS")]
        case "LESS_EQUAL" | "GREATER":
            return [logic.subtract(b, a)[-1] ^ (name == "GREATER")]
        case "SHIFT_LEFT" | "SHIFT_RIGHT":
            return _shifted(logic, a, b, name == "SHIFT_LEFT")
        case "ADD" | "SUB":
            return (logic.add if name == "ADD" else logic.subtract)(a, b)[:-1]
        case "MUL":
            total = [FALSE] * len(a)
            for place, bit in enumerate(b):
                term = [logic.both(bit, each) for each in a[: len(a) - place]]
                total = logic.add(total, [FALSE] * place + term)[:-1]
            return total
        case "DIV" if max(b) == 1:
            quotient, rest = [], [FALSE] * len(a)
            for bit in reversed(a):
                *less, fits = logic.subtract(rest := [bit, *rest], [*b, FALSE])
                rest = [logic.choose(fits, x, y) for x, y in zip(less[:-1], rest)]
                quotient.append(fits)
            return quotient[::-1]
    what = "a division by anything but a positive constant" if name == "DIV" else name
    raise UnsupportedInstructionError(f"its expression has {what}, which is not supported.")


def _shifted(logic: Logic, bits: list[Signal], by: list[Signal], left: bool) -> list[Signal]:
    for place, bit in enumerate(by):
        zeros = [FALSE] * min(1 << place, len(bits))
        moved = (zeros + bits)[: len(bits)] if left else bits[len(zeros) :] + zeros
        bits = [logic.choose(bit, x, y) for x, y in zip(moved, bits)]
    return bits
