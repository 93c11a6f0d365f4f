"""`read_wcnf`: from a DIMACS file in any dialect to a formula."""

from __future__ import annotations

from contextlib import suppress

from tn_backend.errors import InvalidInputError, TooExpensiveError
from tn_backend.text import Source, read_text, source_name
from tn_backend.wcnf.dialects import DIALECTS
from tn_backend.wcnf.dimacs import MAXSAT, PROJECTED, Dimacs, parse_dimacs
from tn_backend.wcnf.formula import WCNF

_KEYWORDS = {dialect.keyword for dialect in DIALECTS.values()}


def read_wcnf(path: Source, dialect: str = "auto") -> WCNF:
    """Read a weighted, or plain, DIMACS CNF file.

    Args:
        path: A path, `"-"` for standard input, or an open file; plain, gzip, xz or bzip2.
        dialect: `"mcc"`, `"mcc2020"`, `"cachet"`, `"minic2d"`, or `"auto"` to tell from the
            weight lines.

    Raises:
        InvalidInputError: The file is malformed, cut off, ambiguous or past a stated limit, or it
            asks for projected counting or MaxSAT. The message names the file and the line.
        TooExpensiveError: The formula does not fit in memory.
    """
    if dialect not in ("auto", *DIALECTS):
        raise InvalidInputError(f"Unknown dialect {dialect!r}. Use auto, {', '.join(DIALECTS)}.")
    name = source_name(path)
    with suppress(MemoryError):  # raising outside the handler lets go of what was read
        return _formula(parse_dimacs(read_text(path), name), dialect)
    raise TooExpensiveError(f"There is not enough memory to read {name}.")


def _formula(file: Dimacs, dialect: str) -> WCNF:
    # The first line of each kind of weight line, in the order of the file.
    found = {key: lines[0][0] for key, lines in file.directives.items() if key in _KEYWORDS}
    _check_task(file, found)
    if dialect == "auto":
        dialect = _detect(file, found)
    keyword, read = DIALECTS[dialect]
    if found and keyword not in found:
        other, line = next(iter(found.items()))
        raise file.error(
            line, f'dialect "{dialect}" would ignore the weights on `{other}` lines. Use "auto"'
        )
    return WCNF(file.num_vars, file.clauses, read(file, file.directives.get(keyword, [])))


def _check_task(file: Dimacs, found: dict[str, int]) -> None:
    """Refuse a file whose answer is not the weighted count over all its variables."""
    shows = file.directives.get("show", [])
    shown = {abs(file.literal(line, word)) for line, words in shows for word in words} - {0}
    if shows and len(shown) < file.num_vars:
        raise file.error(
            shows[0][0],
            f"{PROJECTED}, and this file projects on {len(shown)} of {file.num_vars} variables. "
            "Delete such lines to count over all of them",
        )
    for line, (task,) in file.directives.get("c t", []):
        if task in ("pmc", "pwmc", "wpmc") and not shows:
            raise file.error(line, f"{PROJECTED}, and `c t {task}` asks for it")
        if task in ("mc", "pmc") and found:
            raise file.error(
                line,
                f"`c t {task}` asks for an unweighted count, but line {min(found.values())} gives "
                "a weight. Write `c t wmc`, or delete the weights",
            )


def _detect(file: Dimacs, found: dict[str, int]) -> str:
    if len(found) > 1:
        (one, first), (other, second), *_ = found.items()
        raise file.error(
            second,
            f"`{other}` gives weights in another dialect than `{one}` on line {first}. "
            "Name the dialect to read",
        )
    if not found and file.kind == "wcnf" and _could_be_maxsat(file):
        raise file.error(
            file.header_line,
            f'with `p wcnf` and no `w` lines, {MAXSAT}. If it is not, name dialect "mcc2020"',
        )
    if "w" not in found:
        return "minic2d" if "c weights" in found else "mcc"
    lines = file.directives["w"]
    if file.kind == "wcnf" or any(words and words[0].startswith("-") for _, words in lines):
        return "mcc2020"
    for line, words in lines:
        if len(words) > 2:
            raise file.error(
                line,
                'this could be dialect "mcc2020", where the missing negative literals weigh 1, or '
                '"cachet", where they weigh 1 - P. Name the dialect',
            )
    return "cachet"


def _could_be_maxsat(file: Dimacs) -> bool:
    return bool(file.clauses) and all(len(row) > 1 and row[0] > 0 for row in file.clauses)
