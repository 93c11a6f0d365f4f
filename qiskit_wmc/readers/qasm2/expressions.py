"""The real arithmetic of OpenQASM 2, compiled to postfix order so that no depth recurses."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Sequence
from typing import Any

from qiskit_wmc.readers.qasm.refusals import StatementError, check_limit

_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SIGNED_NUMBER = re.compile(rf"-?{_NUMBER}")
_TOKEN = re.compile(rf"({_NUMBER})|(\w+|\*\*|\S)")
# Each operator is (precedence, number of operands, function).
_BINARY = {
    "+": (1, 2, operator.add),
    "-": (1, 2, operator.sub),
    "*": (2, 2, operator.mul),
    "/": (2, 2, operator.truediv),
    "^": (4, 2, math.pow),
    "**": (4, 2, math.pow),
}
_PREFIX = {
    "+": (3, 1, operator.pos),
    "-": (3, 1, operator.neg),
    "ln": (5, 1, math.log),
    **{
        name: (5, 1, getattr(math, name))
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "sqrt")
    },
}
_BRACKET = (0, 0, None)


def compile_angles(text: str, parameters: Sequence[str] = ()) -> tuple[int, list[Any]]:
    """Return how many expressions a comma-separated list holds, and their steps for `evaluate`.

    A step is a float, the position of one of the `parameters`, or an operator.
    """
    if _SIGNED_NUMBER.fullmatch(text):
        return 1, [float(text)]
    check_limit(sum(map(text.count, "(+-*/^")), "MAX_OPERATORS", "operators in a statement")
    steps: list[Any] = []
    waiting: list[tuple] = []
    count, wants_value = 0, True
    for number, word in _TOKEN.findall(text.strip().removesuffix(",") + ","):
        if wants_value and waiting and waiting[-1][0] == 5 and word != "(":
            raise StatementError("the argument of a function must be in brackets")
        if wants_value and (number or word == "pi" or word in parameters):
            known = float(number) if number else math.pi
            steps.append(parameters.index(word) if word in parameters else known)
            wants_value = False
        elif wants_value and (word in _PREFIX or word == "("):
            waiting.append(_PREFIX.get(word, _BRACKET))
        elif not wants_value and (word in _BINARY or word in (")", ",")):
            # A power groups from the right, so it does not flush another.
            least = {"^": 5, "**": 5}.get(word) or _BINARY.get(word, (1,))[0]
            while waiting and waiting[-1][0] >= least:
                steps.append(waiting.pop())
            if word in _BINARY:
                waiting.append(_BINARY[word])
            elif (word == ")") != bool(waiting):
                raise StatementError("the brackets do not match")
            elif word == ")":
                waiting.pop()
            count += word == ","
            wants_value = word != ")"
        elif not text.strip():
            break
        elif word.isidentifier() and wants_value:
            raise StatementError(f"{word!r} is not defined")
        else:
            raise StatementError(f"cannot read the expression {text.strip()[:100]!r}")
    return count, steps


def evaluate(steps: Sequence[Any], arguments: Sequence[float] = ()) -> list[float]:
    """Return the values of compiled expressions, given those of their parameters."""
    stack: list[float] = []
    for step in steps:
        if type(step) is tuple:
            stack[-step[1] :] = [step[2](*stack[-step[1] :])]
        else:
            stack.append(arguments[step] if type(step) is int else step)
    if not all(map(math.isfinite, stack)):
        raise StatementError("an angle is not a finite number")
    return stack
