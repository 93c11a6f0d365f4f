"""Operators as PennyLane prints them: `0.5 * (X(0) @ Z(1)) + -1 * Y(2)`, on one line or many."""

from __future__ import annotations

import cmath
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from qiskit_wmc.readers.limits import check
from qiskit_wmc.readers.lines import TextLine
from qiskit_wmc.readers.terms import FileTerm

_NAME = r"(?:(?:qml|qp)\.)?(?:Pauli)?(?P<letter>[IXYZ])(?:dentity)?"
_START = re.compile(rf"(?:\w+ ?[=:] ?)?(?:\($|[-+*(). \dejJE]*{_NAME}\()")
_TOKEN = re.compile(
    r" ?(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?j?)"
    rf"|{_NAME}(?:\((?:wires ?= ?)?\[?(?P<wires>[^][()]*)\]?\)|\b)"
    r"|(?P<symbol>[-+*@()]))",
    re.ASCII,
)


class _Token(NamedTuple):
    text: str
    monomial: _Monomial | None
    line: TextLine


class _Monomial(NamedTuple):
    """A coefficient times a letter on each of some wires. A plain number has `None` for those."""

    coefficient: complex
    letters: dict[int, str] | None
    line: TextLine


def starts_pennylane_sum(line: TextLine, following: TextLine | None) -> bool:
    """Whether a line begins such an operator. A first term `2 * I` leaves that to the next."""
    if following and re.fullmatch(r"\S+ \* I", line.text):
        line = following
    return bool(_START.match(line.text))


def parse_pennylane_sum(lines: Iterable[TextLine]) -> Iterator[FileTerm]:
    """Yield the terms, with the brackets multiplied out. Wire i is qubit i.

    Lines with no sign between them add up too, as when the terms were printed one by one.
    """
    parser = _Parser(_tokens(lines))
    while parser.ahead.text:
        for value, letters, line in parser.sum(depth=0):
            if letters is None:
                raise line.error(
                    "a number multiplies no operator. If the file is not cut off, write a "
                    "constant as in `2 * I()`."
                )
            if not cmath.isfinite(value):
                raise line.error("a coefficient is too large for a float.")
            label = " ".join(f"{letter}{wire}" for wire, letter in letters.items())
            yield FileTerm(label, value, line.place)
        if parser.ahead.text and parser.ahead.line is parser.behind.line:
            raise parser.unexpected("+, -, * or @")


def _tokens(lines: Iterable[TextLine]) -> Iterator[_Token]:
    for number, line in enumerate(lines):
        name = None if number else re.match(r"\w+ ?[=:]", line.text)
        position = name.end() if name else 0
        while position < len(line.text):
            if not (token := _TOKEN.match(line.text, position)):
                raise line.error(
                    f"cannot read {line.text[position : position + 40].strip()!r}. An operator in "
                    "PennyLane's form has numbers and I, X, Y and Z, as in `0.5 * (X(0) @ Z(1))`. "
                    "For others, print `qml.pauli_decompose(qml.matrix(operator))`."
                )
            position = token.end()
            yield _Token(token[0].strip(), _monomial(token, line), line)
    yield _Token("", None, line)


def _monomial(token: re.Match[str], line: TextLine) -> _Monomial | None:
    if token["symbol"]:
        return None
    if token["number"]:
        return _Monomial(complex(token["number"]), None, line)
    letter, wires = token["letter"], (token["wires"] or "").replace(",", " ").split()
    numbered = all(re.fullmatch("[0-9]{1,18}", wire) for wire in wires)
    if not numbered or (letter != "I" and len(wires) != 1):
        raise line.error(
            f"{token[0].strip()[:40]} needs a wire that is a number from 0, as in {letter}(0). "
            "Rename other wires with `qml.map_wires`."
        )
    return _Monomial(1, dict.fromkeys(map(int, wires), letter), line)


class _Parser:
    """Recursive descent, with one token of lookahead. Each rule returns a sum of monomials."""

    def __init__(self, tokens: Iterator[_Token]) -> None:
        self._tokens = tokens
        self.ahead = self.behind = next(tokens)

    def sum(self, depth: int) -> list[_Monomial]:
        terms = self._product(depth)
        while self.ahead.text in ("+", "-"):  # the sign belongs to the next factor
            terms += self._product(depth)
            check(len(terms), "MAX_TERMS", "terms", self.behind.line.place)
        return terms

    def unexpected(self, wanted: str) -> Exception:
        found = repr(self.ahead.text[:40]) if self.ahead.text else "the end. Is the file cut off?"
        return self.ahead.line.error(f"expected {wanted}, but found {found}")

    def _take(self) -> _Token:
        self.behind, self.ahead = self.ahead, next(self._tokens)
        return self.behind

    def _product(self, depth: int) -> list[_Monomial]:
        terms = self._factor(depth)
        while self.ahead.text in ("*", "@"):
            place = self._take().line.place
            others = self._factor(depth)
            check(len(terms) * len(others), "MAX_TERMS", "terms", place)
            if len(others) > 1:
                terms = [_times(_copy(left), right) for left in terms for right in others]
            else:
                terms = [_times(left, others[0]) for left in terms]
        return terms

    def _factor(self, depth: int) -> list[_Monomial]:
        sign = 1
        while self.ahead.text in ("+", "-"):
            sign *= -1 if self._take().text == "-" else 1
        if monomial := self.ahead.monomial:
            terms = [monomial]
        elif self.ahead.text == "(":
            check(depth + 1, "MAX_NESTING", "nested brackets", self._take().line.place)
            terms = self.sum(depth + 1)
            if self.ahead.text != ")":
                raise self.unexpected("a closing bracket")
            if all(term.letters is None for term in terms):  # a complex number, such as (1+2j)
                terms = [terms[0]._replace(coefficient=sum(term.coefficient for term in terms))]
        else:
            raise self.unexpected("a number or an operator such as X(0)")
        self._take()
        return [term._replace(coefficient=sign * term.coefficient) for term in terms]


def _copy(term: _Monomial) -> _Monomial:
    return term if term.letters is None else term._replace(letters=dict(term.letters))


def _times(left: _Monomial, right: _Monomial) -> _Monomial:
    """Multiply, reusing the letters of `left`, so that a long product takes linear time."""
    value, letters = left.coefficient * right.coefficient, left.letters
    if right.letters is not None:
        letters = {} if letters is None else letters
        for wire, letter in right.letters.items():
            before = letters.get(wire, "I")
            # With I, X, Y, Z as 0 to 3, the product of two letters is their exclusive or.
            letters[wire] = "IXYZ"["IXYZ".index(before) ^ "IXYZ".index(letter)]
            if "I" not in (before, letter, letters[wire]):
                value *= 1j if before + letter in "XYZX" else -1j
    return _Monomial(value, letters, left.line)
