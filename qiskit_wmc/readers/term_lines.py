"""Hamiltonians as text: a term a line, as CSV, as columns, or as OpenFermion prints them."""

from __future__ import annotations

import itertools
import re
import reprlib
from collections.abc import Iterator
from typing import NamedTuple

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.limits import check
from qiskit_wmc.readers.terms import FileTerm, coefficient

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "“": '"', "”": '"', "'": '"'})
_LINE = re.compile(r"[^\n]+")
_COMMENT = re.compile(r"#|//|^%")
_AFTER_BRACKET = re.compile(r"(?<=\]) ?(?=[-+][-+ ]{0,3}[\d.(])")
# These patterns see lines whose runs of white space are single spaces.
_LABEL = r'"? ?(?P<label>[IXYZ]+|[IXYZ]_?\d+(?: ?[IXYZ]_?\d+)*|\[[IXYZ\d_ ]*\]) ?"?'
_NUMBER = r'(?P<quote>"?)(?P<number>(?:[-+] ?){0,2}[\d.(][\d.,+\-()edij/ ]{0,200}?)(?P=quote)'
_BETWEEN = r"(?: ?(?P<mark>[,;|:*]) ?| |(?=\[))"
_TERMS = [
    re.compile(first + _BETWEEN + second, re.IGNORECASE | re.ASCII)
    for first, second in ((_NUMBER, _LABEL), (_LABEL, _NUMBER))
]
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_MOST_TITLE_LINES = 20


class _Row(NamedTuple):
    label: str
    number: str
    mark: str | None
    place: str


def parse_term_lines(text: str, name: str) -> Iterator[FileTerm]:
    """Yield the terms. Titles and a header row may come before the first, and nothing after."""
    commas = _DecimalMarks()
    for row in _rows(_lines(text, name)):
        yield FileTerm(row.label, _value(commas.to_point(row), row.place), row.place)
    commas.check()


def _lines(text: str, name: str) -> Iterator[tuple[str, str]]:
    """Yield each line that has content, tidied, and its place. A line of `[...]` terms is split."""
    text = text.translate(_TYPOGRAPHY)
    number, position, line = 1, 0, ""
    for match in _LINE.finditer(text):
        number += text.count("\n", position, match.start())
        position = match.end()
        check(position - match.start(), "MAX_LINE_LENGTH", "characters", f"{name}, line {number}")
        content = " ".join(_COMMENT.split(match[0], maxsplit=1)[0].split())
        if content.strip(',;|" '):
            line, place = content, f"{name}, line {number}"
            for part in _AFTER_BRACKET.split(line) if "]" in line else [line]:
                yield part.rstrip(",;|+ ").lstrip(";| "), place
    if line.endswith("+"):
        raise InvalidInputError(f"{place}: the last term ends with +. The file is cut off.")


def _rows(lines: Iterator[tuple[str, str]]) -> Iterator[_Row]:
    titles: list[tuple[str, str]] = []
    numbered = False
    for line, place in lines:
        if first := _row(line, place, numbered):
            break
        titles.append((line, place))
        # pandas writes a column of row numbers, whose header is empty.
        numbered = line.startswith((",", '"",'))
        if len(titles) > _MOST_TITLE_LINES:
            raise _not_a_term(*_likeliest_term(titles))
    else:
        if titles:
            raise _not_a_term(*_likeliest_term(titles))
        return
    for line, place in titles:
        if not _is_title(line, len(first.label), first.mark):
            raise _not_a_term(line, place, " If it is a title, begin it with #.")
    rest = (_row(line, place, numbered) or (line, place) for line, place in lines)
    for row in itertools.chain([first], rest):
        if not isinstance(row, _Row):
            raise _not_a_term(*row)
        yield row


def _row(line: str, place: str, numbered: bool) -> _Row | None:
    if numbered:
        line = re.sub(r'^"?\d+"?,', "", line)
    for pattern in _TERMS:
        if match := pattern.fullmatch(line):
            number, mark = match["number"].strip(), match["mark"]
            if mark == "," and "," in number and not match["quote"]:
                raise InvalidInputError(
                    f"{place}: {reprlib.repr(line)} has more than two columns, or a decimal "
                    "comma between commas. Use decimal points, or semicolons between columns."
                )
            return _Row(match["label"].strip("[]"), number, mark, place)
    return None


def _likeliest_term(lines: list[tuple[str, str]]) -> tuple[str, str]:
    return max(lines, key=lambda line: all(re.search(kind, line[0]) for kind in ("[IXYZ]", r"\d")))


def _is_title(line: str, width: int, mark: str | None) -> bool:
    """Whether a line is prose, as opposed to a damaged term that must not be passed over."""
    fields = re.findall(r'[^ ,;|:*"]+', line.upper())
    words = [field for field in fields if re.search("[A-Z]{2}", field)]
    if not words or re.search(r"\[ ?([A-Z]?\d|\])", line.upper()):
        return False
    cells = line.split(mark)
    if len(cells) == 2 and mark and any(re.fullmatch(r' ?"?[-+(]*\d[^ ]*', cell) for cell in cells):
        return False
    for field in (fields[0], fields[-1]):
        paulis = sum(map(field.count, "IXYZ"))
        if len(field) == width and paulis * 2 >= width:
            return False
        if len(fields) <= 3 and re.fullmatch(r"[IXYZ]+_?\d+|[-+(]*\d*\.\d.*", field):
            return False
    return any(word.strip("IXYZ") for word in words)


def _not_a_term(line: str, place: str, remedy: str = "") -> InvalidInputError:
    if re.search(r"\[\d+\^", line):
        remedy = " Map a fermionic operator to qubits first, for example with jordan_wigner."
    elif re.match(r"\[ ?\[|\{", line):
        remedy = " JSON must be the whole file, with nothing before it."
    elif len(re.split("[,;|]", line)) > 2:
        remedy = " Keep those two columns only."
    return InvalidInputError(
        f"{place}: {line[:80]!r} is not a term: a finite coefficient and a Pauli label, such as "
        f"`0.5 XZ`, `XZ,0.5` or `0.5 [X0 Z1]`.{remedy}"
    )


def _value(number: str, place: str) -> complex:
    # A sum may be written with its signs apart, `+ -0.5` or `- 0.5`, and Fortran writes 1D-3.
    body = number.lstrip("+- ")
    sign = -1 if number[: len(number) - len(body)].count("-") % 2 else 1
    if body.startswith("(") and "i" not in body.lower().replace("j", "i"):
        raise InvalidInputError(
            f"{place}: a spreadsheet writes {body} for a negative number. Use a sign, and "
            "brackets only for a complex number such as (0.5+0j)."
        )
    if body.lower().endswith(("i", "j")):  # the sign belongs to the first part alone
        return coefficient(("-" if sign < 0 else "") + body, place)
    return sign * coefficient(body.lower().replace("d", "e"), place)


class _DecimalMarks:
    """Reads a comma in a number as a decimal mark, and refuses where it may mean thousands."""

    def __init__(self) -> None:
        self._comma: _Row | None = None
        self._point: _Row | None = None
        self._certain = False

    def to_point(self, row: _Row) -> str:
        if "." in row.number:
            self._point = self._point or row
        if "," in row.number:
            self._comma = self._comma or row
            self._certain |= row.mark == ";" or not _THOUSANDS.fullmatch(row.number)
        if self._comma and self._point:
            raise InvalidInputError(
                f"{row.place}: the file has both points and commas in numbers "
                f"({self._point.number}, {self._comma.number}), so one may mark thousands. "
                "Use decimal points, and no thousands separator."
            )
        return row.number.replace(",", ".")

    def check(self) -> None:
        if self._comma and not self._certain:
            raise InvalidInputError(
                f"{self._comma.place}: the comma in {self._comma.number} may mark decimals or "
                "thousands. Use a decimal point, and no thousands separator."
            )
