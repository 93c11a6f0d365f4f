"""Hamiltonians as text: a term a line, as CSV, as columns, or as OpenFermion prints them."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Iterable, Iterator, Sequence

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.lines import TextLine
from qiskit_wmc.readers.terms import DecimalMarks, FileTerm, coefficient

_AFTER_BRACKET = re.compile(r"(?<=\]) ?(?=[-+][-+ ]{0,3}[\d.(])")
# These patterns see lines whose runs of white space are single spaces.
_LABEL = r'"? ?(?P<label>[IXYZ]+|[IXYZ]_?\d+(?: ?[IXYZ]_?\d+)*|\[[IXYZ\d_ ]*\]) ?"?'
_NUMBER = r'(?P<quote>"?)(?P<number>(?:[-+] ?){0,2}[\d.(][\d.,+\-()edij/ ]{0,200}?)(?P=quote)'
_BETWEEN = r"(?: ?(?P<mark>[,;|:*]) ?| |(?=\[))"
_TERMS = [
    re.compile(first + _BETWEEN + second, re.IGNORECASE | re.ASCII)
    for first, second in ((_NUMBER, _LABEL), (_LABEL, _NUMBER))
]


def first_label(line: TextLine, above: TextLine | None) -> str | None:
    """Return the label that a line begins with, or `None` if the line is no term."""
    match = _match(_parts(line)[0], _is_numbered(above))
    return match["label"] if match else None


def parse_term_lines(lines: Iterable[TextLine], above: TextLine | None) -> Iterator[FileTerm]:
    """Yield the terms of lines that hold nothing else. `above` is their header row, if any."""
    marks, numbered = DecimalMarks(), _is_numbered(above)
    for line in lines:
        for part in _parts(line):
            if not (match := _match(part, numbered)):
                raise not_a_term([TextLine(part, line.place)])
            number, mark, label = match["number"].strip(), match["mark"], match["label"]
            if mark == "," and "," in number and not match["quote"]:
                raise line.error(
                    f"{reprlib.repr(part)} has more than two columns, or a decimal comma between "
                    "commas. Use decimal points, or semicolons between columns."
                )
            if label.startswith("[") and not mark:  # older PennyLane prints `(0.5) [X0]`
                number = re.sub(r"\(([^()ij]*)\)$", r"\1", number)
            value = _value(marks.to_point(number, mark, line.place), line.place)
            yield FileTerm(label.strip("[]"), value, line.place)
    if line.text.endswith("+"):
        raise line.error("the last term ends with +. The file is cut off.")
    marks.check()


def _is_numbered(header: TextLine | None) -> bool:
    """pandas writes a column of row numbers, whose header is empty."""
    return bool(header and re.match('("")?,[^,]*,[^,]', header.text))


def _parts(line: TextLine) -> list[str]:
    """Split a line of several `[...]` terms, and drop the empty cells around a term."""
    parts = _AFTER_BRACKET.split(line.text) if "]" in line.text else [line.text]
    return [part.rstrip(",;|+ ").lstrip(";| ") for part in parts]


def _match(text: str, numbered: bool) -> re.Match[str] | None:
    if numbered:
        text = re.sub(r'^"?\d+"?,', "", text)
    return _TERMS[0].fullmatch(text) or _TERMS[1].fullmatch(text)


def not_a_term(lines: Sequence[TextLine]) -> InvalidInputError:
    """Return the refusal of the first of these lines that has a Pauli letter and a digit."""
    line, place = max(lines, key=lambda at: all(re.search(c, at.text) for c in ("[IXYZ]", r"\d")))
    remedy = ""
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
