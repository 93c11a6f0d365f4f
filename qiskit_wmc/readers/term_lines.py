"""Hamiltonians as text: a term a line, as CSV, as a sum, or as OpenFermion prints them."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Iterable, Iterator, Sequence

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.lines import TextLine
from qiskit_wmc.readers.terms import DecimalMarks, FileTerm, coefficient

# These patterns see lines whose runs of white space are single spaces.
_LABEL = r'"? ?(?P<label>[IXYZ]_?\d+(?: ?(?:\* ?)?[IXYZ]_?\d+)*|[IXYZ]+|\[[IXYZ\d_ ]*\]) ?"?'
# The I of `0.5 I Z` is no imaginary unit.
_NUMERAL = r"[\d.(](?:[\d.,+\-()ed/ ]|(?<! )[ij]){0,200}?"
_NUMBER = rf'(?P<quote>"?)(?P<number>(?:[-+] ?){{0,2}}{_NUMERAL})(?P=quote)'
_MARK = r" ?(?P<mark>[,;|:*]) ?"
_TOUCHING = r"(?=\[)|(?<=[\d)])(?=(?-i:[IXYZ]))"
_FLAGS = re.IGNORECASE | re.ASCII
_NUMBER_FIRST = re.compile(rf"{_NUMBER}(?:{_MARK}| |{_TOUCHING}){_LABEL}", _FLAGS)
# `ZZ - 1` may be a sum, so a sign that follows a label must touch its number.
_LABEL_FIRST = re.compile(rf"{_LABEL}(?:{_MARK}| (?![-+] )){_NUMBER}", _FLAGS)
_BARE_LABEL = re.compile(rf"(?P<number>(?:[-+] ?){{0,2}}){_LABEL}(?P<mark>)(?P<quote>)", re.ASCII)
_NEXT_SUMMAND = re.compile(r"(\]|[IXYZ]_?\d+|[IXYZ]) ?(?=[-+])")
_NAME = re.compile(r"\w+ ?= ?")


def first_label(line: TextLine, above: TextLine | None) -> str | None:
    """Return the label that a line begins with, or `None` if the line is no term."""
    terms = _terms(_without_row_number(line, _row_number(line, above)), first=True)
    return terms[0]["label"] if terms else None


def parse_term_lines(lines: Iterable[TextLine], above: TextLine | None) -> Iterator[FileTerm]:
    """Yield the terms of lines that hold nothing else. `above` is their header row, if any."""
    marks, previous, equation = DecimalMarks(), None, False
    for line in lines:
        if previous is None:
            row_number = _row_number(line, above)
        elif equation and not (previous.text.endswith("+") or line.text[:2] in ("+ ", "- ")):
            raise previous.error(
                "this sum may be a title, since the next line does not go on with it. If it is "
                "one, begin it with #. If not, end it with +."
            )
        text = _without_row_number(line, row_number)
        if not (terms := _terms(text, first=previous is None)):
            raise not_a_term([line])
        equation |= bool(_NAME.match(text)) or any(term.re is _BARE_LABEL for term in terms)
        previous = line
        yield from (_file_term(term, line, marks) for term in terms)
    if line.text.endswith("+"):
        raise line.error("the last term ends with +. The file is cut off.")
    marks.check()


def _row_number(first: TextLine, header: TextLine | None) -> re.Pattern[str] | None:
    """pandas and R write a column of row numbers, whose header is empty."""
    if header and (cells := re.match(r'(?:"")?([,;|\t])[^,;|\t]+\1[^,;|\t]', header.raw)):
        number = re.compile(rf'"?\d+"?{re.escape(cells[1])}')
        return number if number.match(first.raw) else None
    return None


def _without_row_number(line: TextLine, row_number: re.Pattern[str] | None) -> str:
    if row_number and (number := row_number.match(line.raw)):
        return " ".join(line.raw[number.end() :].split())
    return line.text


def _terms(text: str, *, first: bool) -> list[re.Match[str]]:
    """Match one term among empty cells, or a sum, which the `first` line may name as `H =`."""
    text = re.sub(r'^(?:""|[;| ]|,(?!\d))+', "", text.rstrip(",;|+ "))
    if term := _NUMBER_FIRST.fullmatch(text) or _LABEL_FIRST.fullmatch(text):
        return [term]
    if first and (name := _NAME.match(text)) and name[0].strip("IXYZ0123456789_= "):
        text = text[name.end() :]
    parts = _NEXT_SUMMAND.sub("\\1\n", text).split("\n")
    terms = []
    for part in parts:
        bare = _BARE_LABEL.fullmatch(part) if len(parts) > 1 else None
        if not (term := _NUMBER_FIRST.fullmatch(part) or bare):
            return []
        terms.append(term)
    return terms


def _file_term(term: re.Match[str], line: TextLine, marks: DecimalMarks) -> FileTerm:
    number, mark, label = term["number"].strip(), term["mark"], term["label"]
    if mark == "," and "," in number and not term["quote"]:
        raise line.error(
            f"{reprlib.repr(term[0])} has more than two columns, or a decimal comma between "
            "commas. Use decimal points, or semicolons between columns."
        )
    if term.re is _BARE_LABEL:
        number += "1"
    elif label.startswith("[") and not mark:  # older PennyLane prints `(0.5) [X0]`
        number = re.sub(r"\(([^()ij]*)\)$", r"\1", number)
    value = _value(marks.to_point(number, mark, line.place), line.place)
    return FileTerm(label.strip("[]").replace("*", " "), value, line.place)


def not_a_term(lines: Sequence[TextLine]) -> InvalidInputError:
    """Return the refusal of the first of these lines that has a Pauli letter and a digit."""
    line, place, _ = max(
        lines, key=lambda at: all(re.search(c, at.text) for c in ("[IXYZ]", r"\d"))
    )
    remedy = ""
    if re.search(r"\[\d+\^", line):
        remedy = " Map a fermionic operator to qubits first, for example with jordan_wigner."
    elif re.match(r"\[ ?\[|\{", line):
        remedy = " JSON must be the whole file, with nothing before it."
    elif re.search(r"[IXYZ]\d* [-+] [\d.]+$", line):
        remedy = " Join a sign to its number, and write a constant as a multiple of I."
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
