"""The part of DIMACS that all dialects share: a header, clauses, and lines of other kinds."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from tn_backend import limits
from tn_backend.errors import InvalidInputError

Line = tuple[int, tuple[str, ...]]
"""The number of a line, and its words."""

MAXSAT = "this is a MaxSAT file, whose weights are on clauses. Only model counting is supported"
_REFUSED_LINES = {
    "h": MAXSAT,
    "x": "XOR clauses are not supported. Encode them in CNF",
    "a": "quantified formulas (QDIMACS) are not supported",
    "e": "quantified formulas (QDIMACS) are not supported",
}
# The headers of projected problems, and the plain ones that they extend by a third number.
_PROJECTED_HEADERS = {"pcnf": "cnf", "wpcnf": "wcnf", "pwcnf": "wcnf"}
_NUMERIC = re.compile(r"[-+]?\d{1,18}", re.ASCII)
_MISSPELT_WEIGHT = re.compile(r"c ?p weight|c(?: ?p w\w*| weight) -?\d+ [-+.\d][-+.,/\de]*( 0)?$")
_STARTS_CLAUSE = frozenset("-+0123456789")
# The grid networks of the Cachet set promise more clauses than they have, and end like this.
_QUERY = re.compile(r"\n\s*c\s+query\s+node\s+(?:-?[1-9]\d*\s+)+0\s*$", re.IGNORECASE)
_BLOCK = 2**20


@dataclass
class Dimacs:
    """A file taken apart, before any dialect gives its weights a meaning.

    Attributes:
        projected: Whether the header itself asks for projected counting.
        num_clauses: What the header says, which need not be the length of `clauses`.
        last_line: Where the clauses end: at a `%`, or else at the last line that is not blank.
        final_line: What follows the last line end.
        closed: Whether the file marks the end of its clauses, so that none can be missing.
        directives: The lines that are neither clauses nor plain comments, without their keywords:
            `"c p weight"`, `"w"`, `"c weights"`, `"c t"` or `"show"`.
    """

    name: str
    kind: str = ""
    projected: bool = False
    header_line: int = 0
    last_line: int = 0
    final_line: str = ""
    closed: bool = False
    num_vars: int = 0
    num_clauses: int = 0
    clauses: list[tuple[int, ...]] = field(default_factory=list)
    directives: dict[str, list[Line]] = field(default_factory=dict)

    def error(self, line: int, message: str) -> InvalidInputError:
        """Return an error that names the file and the line."""
        return InvalidInputError(f"{self.name}, line {line}: {message.removesuffix('.')}.")

    def literal(self, line: int, word: str) -> int:
        """Read a literal of this formula, or 0."""
        if not _NUMERIC.fullmatch(word):
            raise self.error(line, f"expected an integer literal, found {word[:40]!r}")
        if abs(literal := int(word)) > self.num_vars:
            hint = f". If its clauses begin with weights, {MAXSAT}" if self.kind == "wcnf" else ""
            raise self.error(
                line,
                f"literal {word} is beyond the {self.num_vars} variables of the header{hint}",
            )
        return literal


def parse_dimacs(text: str, name: str) -> Dimacs:
    """Take a file apart, and check that its clauses are whole and in range."""
    file = Dimacs(name)
    unfinished: list[int] = []
    last = end = 0
    for first, lines in _blocks(text.replace("−", "-")):
        rows = {}
        for number, line in enumerate(lines, first):
            if not (line := line.strip()):
                continue
            last = number
            if end:
                if line != "0" and line[0] not in "%#":
                    _read_after_end(file, number, line)
            elif line[0] in _STARTS_CLAUSE and file.kind:
                rows[number] = line
            elif line == "%" and file.kind:  # SATLIB ends its files with `%` and `0`
                end = number
            else:
                _read_directive(file, number, line)
        for batch in _batches(rows):
            unfinished = _add_clauses(file, batch, unfinished)
    if not file.kind:
        raise file.error(max(last, 1), "the file ends with no header `p cnf VARIABLES CLAUSES`")
    file.last_line, file.final_line = end or last, text[text.rfind("\n") + 1 :]
    file.closed = bool(end or _QUERY.search(text[-200:]))
    if unfinished:
        raise file.error(
            file.last_line, "the last clause has no closing 0. The file may be cut off"
        )
    return file


def _blocks(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the lines in batches, so that a fault is found before a huge file is all split."""
    start, number = 0, 1
    while start < len(text):
        stop = text.find("\n", start + _BLOCK)
        stop = len(text) if stop < 0 else stop
        block = text[start:stop]
        if not block.isspace():
            yield number, block.split("\n")
        start, number = stop + 1, number + block.count("\n") + 1


def _batches(rows: dict[int, str]) -> Iterator[dict[int, str]]:
    """Cut up the last line of a block, which may hold all the clauses of a file."""
    if rows:
        number, last = rows.popitem()
        yield rows
        for piece in re.finditer(rf".{{1,{_BLOCK}}}\S*", last):
            yield {number: piece[0]}


def _add_clauses(file: Dimacs, rows: dict[int, str], literals: list[int]) -> list[int]:
    """Add the clauses on these lines, and return the literals of one that goes on after them."""
    joined = " ".join(rows.values())
    try:
        fresh = tuple(map(int, joined.split()))
        sound = "_" not in joined and max(map(abs, fresh), default=0) <= file.num_vars
    except ValueError:
        sound = False
    if not sound:
        fresh = tuple(file.literal(at, word) for at, row in rows.items() for word in row.split())
    literals += fresh
    start = 0
    for _ in range(fresh.count(0)):
        stop = literals.index(0, start)
        file.clauses.append(tuple(literals[start:stop]))
        start = stop + 1
    del literals[:start]
    return literals


def _read_after_end(file: Dimacs, number: int, line: str) -> None:
    if line[0] not in "cC":
        raise file.error(number, "only a 0 may follow the `%` that ends the file")
    _read_directive(file, number, line)


def _read_directive(file: Dimacs, number: int, line: str) -> None:
    words = line.lower().split()
    keyword = ""
    match words:
        case ["c", "p", "weight", *rest]:
            keyword = "c p weight"
        case ["w", *rest]:
            keyword = "w"
        case ["c", "p", "show", *rest] | ["vp", *rest]:
            keyword = "show"
        case ["c", "ind", *rest] if rest and rest[0].isdigit():
            keyword = "show"
        case ["c", "weights", *rest] if rest and _lists_numbers(rest):
            keyword = "c weights"
        case ["c", "t", *rest] if len(rest) == 1:
            keyword = "c t"
        case ["c", "must", "multiply", "by", factor, *_] if factor not in ("1", "2**0", "1/1"):
            raise file.error(
                number,
                f"a preprocessor took the factor {factor[:40]} out of this formula. Count the "
                "original, or delete this line and multiply the count yourself",
            )
        case ["c" | "cp", *_] if _MISSPELT_WEIGHT.match(" ".join(words)):
            raise file.error(number, "a weight line is `c p weight LITERAL WEIGHT 0`")
        case ["p", *rest]:
            _read_header(file, number, rest)
        case [word, *_] if word[0] in "c#%":
            pass
        case _:
            _check_title(file, number, words)
    if keyword:
        file.directives.setdefault(keyword, []).append((number, tuple(rest)))


def _lists_numbers(words: list[str]) -> bool:
    """Tell miniC2D's line, even a damaged one, from a comment that begins with `weights`."""
    return 2 * sum(word[0] in _STARTS_CLAUSE or word[0] == "." for word in words) >= len(words)


def _check_title(file: Dimacs, number: int, words: list[str]) -> None:
    """Let free text above the header pass, and refuse any other unknown line."""
    numeric = all(map(_NUMERIC.fullmatch, words[1:]))
    if numeric and words[0].rstrip("-0123456789") in _REFUSED_LINES:
        raise file.error(number, _REFUSED_LINES[words[0][0]])
    if file.kind:
        raise file.error(
            number, f"{words[0][:40]!r} begins no clause, weight or comment (which starts with c)"
        )
    if numeric and _NUMERIC.fullmatch(words[0]):
        raise file.error(
            number,
            f"a clause comes before the header `p cnf VARIABLES CLAUSES`. If it has none, {MAXSAT}",
        )


def _read_header(file: Dimacs, number: int, words: list[str]) -> None:
    if file.kind:
        raise file.error(number, f"a second header; the first is on line {file.header_line}")
    kind, sizes = words[0] if words else "", words[1:]
    if kind == "wcnf" and len(sizes) == 3:
        raise file.error(number, MAXSAT)
    well_formed = all(_NUMERIC.fullmatch(size) and int(size) >= 0 for size in sizes)
    if kind in _PROJECTED_HEADERS or len(sizes) == 3:  # the third counts the projected variables
        file.projected, kind = True, _PROJECTED_HEADERS.get(kind, kind)
        sizes = sizes[:2] if len(sizes) == 3 else sizes
    if kind not in ("cnf", "wcnf") or len(sizes) != 2 or not well_formed:
        raise file.error(number, "the header must be `p cnf VARIABLES CLAUSES`")
    file.kind, file.header_line = kind, number
    file.num_vars, file.num_clauses = map(int, sizes)
    if file.num_vars > limits.MAX_VARIABLES:
        raise file.error(
            number,
            f"{file.num_vars:,} variables are more than the limit of {limits.MAX_VARIABLES:,} "
            "(tn_backend.limits.MAX_VARIABLES)",
        )


def all_literals(num_vars: int) -> Iterator[int]:
    """Yield 1, -1, 2, -2 and so on."""
    return (sign * variable for variable in range(1, num_vars + 1) for sign in (1, -1))
