"""The assignments to bits that Quantinuum adds to OpenQASM 2, as pytket writes them."""

from __future__ import annotations

import ast
from collections.abc import Callable
from typing import Any

from qiskit.circuit import Clbit, Store
from qiskit.circuit.classical import expr

from qiskit_wmc.readers.qasm import classical
from qiskit_wmc.readers.qasm.arithmetic import runtime_binary
from qiskit_wmc.readers.qasm.refusals import StatementError, check_limit

# Python spells these alike, and orders them alike. Comparisons it does not, so they are left out.
_SYMBOLS = {
    ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.LShift: "<<", ast.RShift: ">>",
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/",
}  # fmt: skip


def assignment(statement: str, bits_of: Callable[[str], Any]) -> Store:
    """Return the instruction for `target = expression`. `bits_of` finds a bit or a register."""
    left, _, right = (part.strip() for part in statement.partition("="))
    target = bits_of(left)
    size = 1 if isinstance(target, Clbit) else len(target)
    width = max(size, classical.MACHINE_WIDTH)

    def value(node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() as number):
                return number
            case ast.Name() | ast.Subscript():
                bits = bits_of(ast.unparse(node))
                return bits if isinstance(bits, Clbit) else classical.as_uint(bits, width)
            case ast.UnaryOp(ast.Invert(), operand) if classical.is_runtime(bits := value(operand)):
                single = classical.is_boolean(bits)
                return expr.bit_not(bits if single else classical.as_uint(bits, width))
            case ast.BinOp(first, op, second) if type(op) in _SYMBOLS:
                sides = [value(first), value(second)]
                if not any(map(classical.is_runtime, sides)):
                    sides[0] = classical.as_uint(sides[0], width)
                return runtime_binary(_SYMBOLS[type(op)], *sides)
        raise SyntaxError

    check_limit(sum(map(right.count, "(+-*/^&|~<>")), "MAX_OPERATORS", "operators in a statement")
    try:
        result = classical.as_uint(value(ast.parse(right, mode="eval").body), size)
    except (SyntaxError, MemoryError):
        raise StatementError(f"cannot read the expression {right[:100]!r}") from None
    return Store(
        expr.lift(target), classical.as_bool(result) if isinstance(target, Clbit) else result
    )
