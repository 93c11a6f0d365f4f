"""`read_wcnf`: from a DIMACS file in any dialect to a formula."""

from __future__ import annotations

from contextlib import suppress

from tn_backend.errors import InvalidInputError, TooExpensiveError
from tn_backend.text import Source, read_text, source_name
from tn_backend.wcnf.dialects import DIALECTS, WEIGHT_KEYWORDS
from tn_backend.wcnf.dimacs import MAXSAT, Dimacs, parse_dimacs
from tn_backend.wcnf.endings import check_whole
from tn_backend.wcnf.formula import WCNF


def read_wcnf(
    path: Source,
    dialect: str = "auto",
    *,
    strict: bool | None = None,
    ignore_projection: bool = False,
) -> WCNF:
    """Read a weighted, or plain, DIMACS CNF file.

    Args:
        path: A path, `"-"` for standard input, or an open file; plain, gzip, xz or bzip2.
        dialect: `"mcc"`, `"mcc2020"`, `"cachet"`, `"minic2d"`, or `"auto"` to tell from the
            weight lines.
        strict: By default, a file that may be cut off is refused, such as one with fewer clauses
            than its header promises. `True` also refuses any other wrong number of clauses, and
            `False` reads what is there.
        ignore_projection: Count over all variables, though the file projects on some. The count
            is the same if those are an independent support, as `c ind` lines often name.

    Returns:
        The formula, with the clauses that the file really has.

    Raises:
        InvalidInputError: The file is malformed, cut off, ambiguous or past a stated limit, or it
            asks for projected counting or MaxSAT. The message names the file and the line.
        TooExpensiveError: The formula does not fit in memory.

    Example:
        >>> import io
        >>> read_wcnf(io.StringIO("p cnf 2 1\\nc p weight 1 0.25 0\\n1 -2 0"))
        WCNF(2, ((1, -2),), {1: 0.25, -1: 0.75})
    """
    if dialect not in ("auto", *DIALECTS):
        raise InvalidInputError(f"Unknown dialect {dialect!r}. Use auto, {', '.join(DIALECTS)}.")
    name = source_name(path)
    with suppress(MemoryError):  # raising outside the handler lets go of what was read
        file = parse_dimacs(read_text(path), name)
        if not ignore_projection:
            _check_projection(file)
        formula = _formula(file, dialect)
        check_whole(file, dialect, strict)
        return formula
    raise TooExpensiveError(f"There is not enough memory to read {name}.")


def _check_projection(file: Dimacs) -> None:
    """Refuse a file that asks for a count over only some of its variables."""
    if shows := file.directives.get("show"):
        shown = {abs(file.literal(line, word)) for line, words in shows for word in words} - {0}
        if len(shown) == file.num_vars:
            return
        requests = [(shows[0][0], f"this file projects on {len(shown)} of {file.num_vars}")]
    else:
        requests = [(file.header_line, "the header projects on some")] if file.projected else []
        requests += [
            (line, f"`c t {task}` projects on some")
            for line, (task,) in file.directives.get("c t", [])
            if task in ("pmc", "pwmc", "wpmc")
        ]
    if requests:
        line, request = requests[0]
        raise file.error(
            line,
            f"projected counting is not supported, and {request} variables. To count over all of "
            "them, give ignore_projection=True (--ignore-projection). That is the same count if "
            "they are an independent support",
        )


def _formula(file: Dimacs, dialect: str) -> WCNF:
    # The first line of each kind of weight line, in the order of the file.
    found = {key: lines[0][0] for key, lines in file.directives.items() if key in WEIGHT_KEYWORDS}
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
    """Refuse a file whose `c t` line asks for something other than the count of its weights."""
    for line, (task,) in file.directives.get("c t", []):
        if task.startswith("amc-") and task != "amc-complex":
            raise file.error(
                line, f"`c t {task[:40]}` is not supported: weights are real or complex numbers"
            )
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
