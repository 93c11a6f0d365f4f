"""Signs that a DIMACS file was cut off, though what is left of it reads."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from tn_backend.wcnf.dialects import WEIGHT_KEYWORDS, is_closed
from tn_backend.wcnf.dimacs import Dimacs, Line


def check_whole(file: Dimacs, dialect: str, strict: bool | None) -> None:
    """Refuse a file that may not be all there. The options are those of `read_wcnf`."""
    found, promised = len(file.clauses), file.num_clauses
    if found > promised and not file.clauses[-1]:
        raise file.error(
            file.last_line,
            f"the file has more clauses than the {promised} of the header, and the last is "
            "a lone 0, which would make the count zero. Delete it, or correct the header",
        )
    if strict is not None and not strict:
        return
    for line, sign in _signs(file, dialect, bool(strict)):
        raise file.error(
            line,
            f"{sign}. It may be cut off. If it is whole, correct that line, or give strict=False "
            "(--no-strict)",
        )


def _signs(file: Dimacs, dialect: str, strict: bool) -> Iterator[tuple[int, str]]:
    found, promised = len(file.clauses), file.num_clauses
    if found != promised and (strict or (found < promised and not file.closed)):
        yield file.header_line, f"the header promises {promised} clauses, but the file has {found}"
    if file.num_vars and not WEIGHT_KEYWORDS & file.directives.keys():
        for line, (task,) in file.directives.get("c t", []):
            if task in ("wmc", "pwmc", "wpmc", "amc-complex"):
                yield line, f"`c t {task}` promises weights, but the file has none"
        if file.kind == "wcnf" and dialect == "auto":
            yield file.header_line, "the header promises weights, but the file has none"
    stump = " ".join(file.final_line.lower().split())
    weights = [lines[-1][0] for key, lines in file.directives.items() if key in WEIGHT_KEYWORDS]
    telling = len(stump) > 1 or (stump and file.last_line - 1 in weights)  # `c` is also a comment
    if telling and any(keyword.startswith(stump) for keyword in WEIGHT_KEYWORDS):
        yield file.last_line, f"the file ends in `{stump}`, as a weight line begins"
    for keyword in ("c p weight", "w"):
        lines = file.directives.get(keyword, [])
        if len(lines) > 1 and lines[-1][0] == file.last_line and (sign := _odd_end(file, lines)):
            yield file.last_line, f"unlike the others, the last weight of the file {sign}"
    if file.final_line and not file.final_line[-1].isspace() and (sign := _cut_number(file)):
        yield file.last_line, f"the file ends in a weight that has {sign}, and no line end"


def _cut_number(file: Dimacs) -> str | None:
    """Say why the weight in which a file ends, if it does, may have lost digits."""
    for keyword in WEIGHT_KEYWORDS & file.directives.keys():
        lines = file.directives[keyword]
        line, words = lines[-1]
        if line != file.last_line:
            continue
        if keyword == "c weights":
            others = list(words[:-1])
        elif is_closed(words):
            continue
        else:
            others = [earlier[-1] for _, earlier in lines[:-1]]
        if len(others) > 1 and len(words[-1]) < min(map(len, others)):
            return "fewer digits than any other"
        if len(lines) == 1 and keyword == "c p weight" and "c t" in file.directives:
            return "no closing 0"
    return None


def _odd_end(file: Dimacs, lines: list[Line]) -> str | None:
    """Say how the weight line that ends a file falls short of all those above it."""
    *others, last = (words for _, words in lines)
    # Where the line has its end, one other weight is too few to show a habit.
    habit = all(map(is_closed, others)) and (file.final_line or len(others) > 1)
    if habit and not is_closed(last):
        return "has no closing 0"
    if file.final_line and len(last) < min(map(len, others)):
        return "has no second part"  # `RE IM 0` may be cut after the 0 that begins IM
    given = Counter(abs(literal) for literal in {int(words[0]) for _, words in lines})
    if given.pop(abs(int(last[0]))) == 1 and set(given.values()) == {2}:
        return "has none for its opposite literal"
    return None
