"""Telling a title above a Hamiltonian from a damaged term, which must never be passed over.

Only the shape of a line counts, whatever its language. The shape has a sign for each token:

    W  a word, a date or a size       n  a whole number with no sign       ,  the end of a cell
    w  one or two letters, as `at`    N  any other number                  =  a colon or =
    L  a Pauli label                  P  one as long as the file's         *  a product
    Q  a letter on a qubit, as `Z0`
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from qiskit_wmc.readers.lines import TextLine

MOST_TITLE_LINES = 20
_LONGEST_TITLE = 2000

_SITE = r"(?:qubit|site|spin)"
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?"
_YEAR = r"(?:19|20)\d\d(?![.,]?\d)"
_TOKEN = re.compile(
    r"(?P<W>\d+(?: ?[x×] ?\d+)+|\d+(?:[-/:.]\d+){2,}|\d\d:\d\d"  # a lattice, a date or a time
    rf"|\d\d?\.? (?![IXYZ]+\b)[^\W\d]+,? {_YEAR}|(?<=[^\W\d] )(?:\d\d?, )?{_YEAR}"
    rf"|\d+[- ]{_SITE}s?\b|spin \d/2|\b[A-Z]\.(?= [a-z])|N/A)"  # a size, a spin or an initial
    r"|(?P<n>\d+(?![\w.]|[-+,/]\d))"
    rf"|(?P<N>[-+]?(?:{_REAL}(?:[-+]{_REAL}[ij]|[ij]|[,/]\d+)?(?![\w.])|(?:nan|inf)\b))"
    r"|(?P<Q>(?:[IXYZ]_?\d+)+\b|(?:Pauli)?[IXYZ]\(\S*|\[ ?(?:[A-Z]?\d[^]]*)?\])"
    r"|(?P<word>[IXYZ]+(?=-[\d.])|[\w.]*\w(?:-\w+(?:/\d)?)*)"
    r"|(?P<cell>[,;|\t])|(?P<mark>[=:*])",
    re.IGNORECASE,
)
_TERM_SHAPE = re.compile(
    r"""
      P[,=*]*[Nn] | [Nn][,=*]*P | ^L[,=*]*[Nn] | ^[Nn][,=*]*L | [Nn][,=*]*L$  # beside a number
    | [N*]L | \*[PQ]                                 # after a factor
    | (^|,)P(,|$) | ^[Ww]=?P$ | ^P=?[Ww][Nn]?$       # in a cell, or beside one word
    | Q(?![Ww]) | ^Q[Ww]$ | [Nn]Q                    # on a qubit, and no adjective as in `Z2 gauge`
    | ^[^W]*[LPQ][^W]*$                              # with no word at all
    | (^|,)[Nn](,|$) | ^[Nn,=*]+$                    # a number in a cell of its own
    """,
    re.VERBOSE,
)
# `const 2`, `Vnn = 0.71`, `Core energy: 0.71 Ha`, `2 const`; but not `Ising chain at h = 0.5`.
_NAMED_NUMBER = re.compile(r"[WwL][WwL=*]*[Nn][Ww]?|[WwL]=[Nn][^=]*|N[=*]*[WwL]+|n[=*]*[Ww]")
_SETTING = re.compile(r"(?:[WwL]=?){2,}w=[Nn][Ww]?|[WwL]+w[Nn][Ww]")
# pandas numbers the columns that have no name. Were the 0 a coefficient, it would add nothing.
_UNNAMED_COLUMNS = re.compile(r'(?:"?[^\W\d]*"?|Unnamed: 0)[,;| ]"?0"?|[,;|]?0[,;| ]1')
_SIZE = re.compile(
    rf'(?:(?:n|num|number of)[_ ]?)?{_SITE}s[ ":=,;|]+(\d{{1,18}})|(\d{{1,18}}) {_SITE}s?',
    re.IGNORECASE,
)
_SIZE_IN_PASSING = re.compile(
    rf"(?<![\w.])(\d{{1,18}})[- ]{_SITE}s?\b|\b(?:n|l|{_SITE}s?) ?[=:] ?(\d{{1,18}})(?!\.?\d)",
    re.IGNORECASE,
)


def check_titles(lines: Iterable[TextLine], first: TextLine, label: str = "") -> None:
    """Refuse a line above the data that could be a term.

    Args:
        lines: Those lines.
        first: The first line of data.
        label: Its Pauli label, if it has one.
    """
    width = len(label) if label.isalpha() else 0
    # Above rows such as `ZZ 1`, even `Table 1` has the shape of a term.
    spaced = bool(label and re.match(rf" *{re.escape(label)} +[-+.\d(]", first.raw))
    for line in lines:
        if _UNNAMED_COLUMNS.fullmatch(line.text) or _size_line(line):
            continue
        if len(line.text) > _LONGEST_TITLE or _could_be_term(line, width, spaced):
            raise line.error(
                f"{line.text[:80]!r} is not a term, but could be meant as one. Write it as the "
                "other terms are written; a constant is a multiple of the identity. If it is a "
                "title, begin it with #."
            )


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


def _could_be_term(line: TextLine, width: int, spaced: bool) -> bool:
    shape = "".join(_sign(token, width) for token in _TOKEN.finditer(re.sub(" +", " ", line.raw)))
    shape = re.sub(",+", ",", shape).strip(",")
    if _TERM_SHAPE.search(shape):
        return True
    setting = _SETTING.fullmatch(shape) and not re.search(r": ?[-+.\d]", line.text)
    named = _NAMED_NUMBER.fullmatch(shape) and not setting
    return bool(named) and not _is_heading(line.text, shape, spaced)


def _size_line(line: TextLine) -> int:
    match = _SIZE.fullmatch(line.text.strip(',;|" '))
    return int(match[1] or match[2]) if match else 0


def _sign(token: re.Match[str], width: int) -> str:
    kind, text = str(token.lastgroup), token[0]
    if kind in ("cell", "mark"):
        return "," if kind == "cell" else text.replace(":", "=")
    if kind != "word":
        return kind
    letters = text.lstrip("0123456789.")  # a coefficient may touch its label
    if len(letters) == width:
        mistyped = letters.isupper() and 2 * sum(map(letters.count, "IXYZ")) >= width
        if mistyped or not letters.upper().strip("IXYZ"):
            return "P"
    if letters and not letters.strip("IXYZ"):
        return "L"
    if sum(map(letters.count, "IXYZ")) == len(letters) - 1 == max(width, 2):  # a letter too many
        return "P"
    if re.fullmatch(r"\w?\.\d\w*|\d+\.\w+", text):  # a number with a slip, as in O.5
        return "N"
    return "w" if len(text) < 3 and text.isalpha() else "W"


def _is_heading(text: str, shape: str, spaced: bool) -> bool:
    """Whether a name and a number read as `Table 1`, `1. Hamiltonian` or `Number of terms: 15`."""
    if re.fullmatch(r'"?\d+[.)] [^\W\d].*', text):
        return True
    capital = re.match(r'"?([^\W\d])([^\W\d]{2})?', text)
    if not capital or capital[1].islower() or not re.search("n[Ww]?$", shape):
        return False
    words = len(re.findall("[WwL]", shape.partition("n")[0]))
    if words == 1:
        return bool(capital[2] and not capital[2][0].isupper()) and shape[1] == "n" and not spaced
    return words > 2 or "=" not in shape
