"""Telling a title above a Hamiltonian from a term or a constant, which must never be passed over.

Only the shape of a line counts. The shape has a sign for each token:

    W  a word, a date, a size or a length     n  a number that is no term     ,  the end of a cell
    w  one or two letters, as `at`            N  any other number             =  a colon or =
    L  a Pauli label                          P  one as long as the file's    *  a product
    Q  a letter on a qubit, as `Z0`
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Iterable
from typing import NamedTuple

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.lines import TextLine

MOST_TITLE_LINES = 20
_LONGEST_TITLE = 2000

_SITE = r"(?:qubit|site|spin)"
_LETTER = r"[^\W\d]"
_REAL = r"(?:\d+(?:\.(?! \w)\d*)?|\.\d+)(?:e[-+]?\d+)?"
_YEAR = r"(?:19|20)\d\d(?![.,]?\d)"
_PLURAL = r"\b(?-i:[A-Za-z][a-z]+[b-hj-rtv-z]s)\b"  # not `bias`, `basis` or `plus`
_SIZE_IN_PASSING = re.compile(
    rf"(?<![\w.])(\d{{1,18}})[- ]{_SITE}s?\b|\b(?:n|l|{_SITE}s?) ?[=:] ?(\d{{1,18}})(?![.,]?\d)",
    re.IGNORECASE,
)
_TOKEN = re.compile(
    r"(?P<W>\d+(?: ?[x×] ?\d+)+|\d+(?:[-/:.]\d+){2,}|\d\d:\d\d"  # a lattice, a date or a time
    rf"|\d\d?\.? (?![IXYZ]+\b){_LETTER}+,? {_YEAR}|(?<=\w )\d\d?, {_YEAR}|(?<=\. \(){_YEAR}"
    rf"|\d+[- ]{_SITE}s?\b|\b[nl] ?[=:] ?\d+(?![.,]?\d)|spin \d/2"  # a size or a spin
    rf"|(?<=[^-+][ (=]){_REAL} ?(?:Å|(?-i:A)|[aå]ngstr\w+)\b"  # a bond length
    r"|\b[A-Z]\.(?= [a-z])|N/A)"  # an initial, or an empty cell
    rf"|(?P<N>[-+]?(?:{_REAL}(?:[-+,/]{_REAL})?[ij]?(?!\w|\.\w|-\w)|(?:nan|inf)\b))"
    r"|(?P<Q>(?:[IXYZ]_?\d+)+\b|(?:Pauli)?[IXYZ]\(\S*|\[ ?(?:[A-Z]?\d[^]]*)?\])"
    r"|(?P<word>[IXYZ]+(?=-[\d.])|[\w.]*\w(?:-\w+(?:/\d)?)*)"
    r"|(?P<cell>[,;|\t])|(?P<mark>[=:*])",
    re.IGNORECASE,
)
_TERM_SHAPE = re.compile(
    r"""
      N | [PL][,=*]*n | n[=*]*[PLQ]                  # a free number, or a label beside any
    | \*[LPQ]                                        # after a factor
    | (^|,)P(,|$) | ^[Ww]=?P$ | ^P=?[Ww]$            # in a cell, or beside one word
    | Q(?![Ww]) | ^Q[Ww]$                            # on a qubit, and no adjective as in `Z2 gauge`
    | ^[^W]*[LPQ][^W]*$                              # with no word at all
    """,
    re.VERBOSE,
)
_SIGN_OF_ALL = re.compile(r"(?:^|=) ?- ?\(?$")  # `H = -(`
# pandas numbers the columns that have no name. Were the 0 a coefficient, it would add nothing.
_UNNAMED_COLUMNS = re.compile(r'(?:"?[^\W\d]*"?|Unnamed: 0)[,;| ]"?0"?|[,;|]?0[,;| ]1')
_HEADING = re.compile(rf'"?({_LETTER}{{3,}}) \d+[",;|\s]*')
_SIZE = re.compile(
    rf'(?:(?:n|num|number of)[_ ]?)?{_SITE}s[ ":=,;|]+(\d{{1,18}})|(\d{{1,18}}) {_SITE}s?',
    re.IGNORECASE,
)


class Claim(NamedTuple):
    """A number in a title that is no term if the data bear it out: a count, or else a strength."""

    line: TextLine
    value: float
    is_count: bool


def check_titles(lines: Iterable[TextLine], first: TextLine, label: str | None) -> list[Claim]:
    """Refuse a line above the data that could be a term, and return what the others claim.

    Args:
        lines: Those lines.
        first: The first line of data.
        label: Its Pauli label if it is a row of terms, "" if it is an edge list's, or else `None`.
    """
    width = len(label) if label and label.isalpha() else 0
    # A row of a table has several cells, so `Table 1` is none. Elsewhere it is like `Offset 2`.
    table = label == "" or bool(label and re.search(r"[;|\t]|\D,|,\D", first.raw.strip()))
    claims: list[Claim] = []
    for line in lines:
        heading = table and _HEADING.fullmatch(line.raw.strip())
        if heading and heading[1].istitle():
            continue
        if _UNNAMED_COLUMNS.fullmatch(line.text) or _size_line(line):
            continue
        if len(line.text) > _LONGEST_TITLE or _SIGN_OF_ALL.search(line.text):
            raise _refusal(line)
        text = unicodedata.normalize("NFKC", re.sub(" +", " ", line.raw).strip())
        shape = "".join(
            _number_sign(token, line, claims) if token["N"] else _sign(token, width)
            for token in _TOKEN.finditer(text)
        )
        if _TERM_SHAPE.search(re.sub(",+", ",", shape).strip(",")):
            raise _refusal(line)
    return claims


def check_claims(
    claims: Iterable[Claim], counts: Collection[int], terms: Collection[tuple[int, complex]]
) -> None:
    """Refuse a title whose number is not in the data.

    Args:
        claims: What `check_titles` returned.
        counts: The numbers of sites and of terms.
        terms: The number of Pauli factors, and the coefficient, of each term.
    """
    for line, value, is_count in claims:
        if is_count and value not in counts:
            raise _refusal(line, "has a count that is not that of the data, which may be cut off")
        # A strength may multiply spin operators, which are halves of Paulis.
        if not is_count and not any(
            math.isclose(abs(value) * scale, abs(coefficient))
            for factors, coefficient in terms
            for scale in (1, 0.5**factors)
        ):
            raise _refusal(line, f"names {value:g}, which is no coefficient and may be a constant")


def stated_size(lines: Iterable[TextLine]) -> int | None:
    """Return the size that lines such as `Number of qubits: 4` or `4 sites` agree on, if any."""
    size = None
    for line in lines:
        if stated := _size_line(line):
            if size not in (None, stated):
                raise line.error(f"this line gives the size {stated}, and one above gives {size}.")
            size = stated
    return size


def check_mentioned_sizes(lines: Iterable[TextLine], width: int) -> None:
    """Refuse a title such as `Ring of 4 qubits` above terms that name only `width` < 4 of them."""
    for line in lines:
        for mention in _SIZE_IN_PASSING.finditer(line.text):
            if int(mention[1] or mention[2]) > width:
                raise line.error(
                    f"the title says {mention[0]!r}, but the terms name {width} qubits, and each "
                    "further one doubles Z. Give their number (num_qubits, --qubits)."
                )


def _refusal(
    line: TextLine, cause: str = "is not a term, but could be meant as one"
) -> InvalidInputError:
    return line.error(
        f"{line.text[:80]!r} {cause}. If it is a title, begin it with #. Write a term as the "
        "others are written, and a constant as a multiple of the identity, I."
    )


def _size_line(line: TextLine) -> int:
    match = _SIZE.fullmatch(line.text.strip(',;|" '))
    return int(match[1] or match[2]) if match else 0


def _number_sign(token: re.Match[str], line: TextLine, claims: list[Claim]) -> str:
    """Return `n` for a number whose place shows it to be no term, and add what it claims."""
    before, after = token.string[: token.start()], token.string[token.end() :]
    if token[0].isdecimal():
        if re.fullmatch(rf'"?(?:{_LETTER}+\.? )?', before) and re.match(f"[.:)] {_LETTER}", after):
            return "n"  # `1. Hamiltonian`, `Table 1: couplings`
        counts = re.match(f" {_PLURAL}", after)
        if counts and re.search(r'(?:^|[,;("]) ?$', before):
            return "n"  # `LiH, 4 electrons`
        if counts or re.search(rf'{_PLURAL}[ "]*[:=,;|\t][ "]*$', before):
            claims.append(Claim(line, float(token[0]), is_count=True))  # `Number of terms: 15`
            return "n"
    symbol = re.search(rf"(?<!\w){_LETTER}(?:_?\w)? ?= ?$", before)
    in_company = symbol and re.search(r"\w", before[: symbol.start()] + after)
    if in_company and re.fullmatch(rf"[-+]?{_REAL}", number := token[0].replace(",", ".")):
        claims.append(Claim(line, float(number), is_count=False))  # `Ising chain, h = 0.5`
        return "n"
    return "N"


def _sign(token: re.Match[str], width: int) -> str:
    kind, text = str(token.lastgroup), token[0]
    if kind in ("cell", "mark"):
        return "," if kind == "cell" else text.replace(":", "=")
    if kind != "word":
        return kind
    letters = text.lstrip("0123456789.")  # a coefficient may touch its label
    is_label = letters and not letters.strip("IXYZ")
    if is_label and letters != text:
        return "N"
    if len(letters) == width:
        mistyped = letters.isupper() and 2 * sum(map(letters.count, "IXYZ")) >= width
        if mistyped or not letters.upper().strip("IXYZ"):
            return "P"
    if is_label:
        return "L"
    if sum(map(letters.count, "IXYZ")) == len(letters) - 1 == max(width, 2):  # a letter too many
        return "P"
    if re.fullmatch(r"\w?\.\d\w*|\d+\.\w[-\w]*", text):  # a number with a slip or a unit, as in O.5
        return "N"
    if letters != text and re.search(r"(?:= ?|(?<!\w)[-+])$", token.string[: token.start()]):
        return "N"  # `offset = 2eV`, unlike `2D lattice`
    return "w" if len(text) < 3 and text.isalpha() else "W"
