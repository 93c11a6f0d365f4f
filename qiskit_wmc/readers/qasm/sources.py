"""The text of an OpenQASM program: its code without comments, and the files that it includes."""

from __future__ import annotations

import os
import re

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.limits import check
from tn_backend.text import read_text

_STRING_OR_COMMENT = re.compile(r""""[^"\n]*"|'[^'\n]*'|//[^\n]*|/\*.*?(?:\*/|\Z)""", re.DOTALL)
_LABEL = re.compile(r"\s*(?:\(?[-+.e\d]+j\)?|[-+rl]|[IXYZ]+)\s*")


def code_of(text: str) -> str:
    """Return the text without its comments. Every line keeps its number."""
    text = text.replace("\xa0", " ")
    return _STRING_OR_COMMENT.sub(_blank, text) if "//" in text or "/*" in text else text


def _blank(match: re.Match[str]) -> str:
    found = match[0]
    # A comment that is never closed stays, so that it is a syntax error.
    if found[0] != "/" or (found[1] == "*" and not found[2:].endswith("*/")):
        return found
    return " " + "\n" * found.count("\n")


def without_labels(arguments: str) -> str:
    """Return the arguments of a call with 0 for each complex number, Pauli label or state label.

    Qiskit exports them, though neither language has them, for gates that never read them.
    """
    return ",".join("0" if _LABEL.fullmatch(each) else each for each in arguments.split(","))


def read_include(wanted: str, by: str, place: str, seen: set[str], depth: int) -> tuple[str, str]:
    """Return the code and the path of an included file.

    Args:
        wanted: The name in the `include` statement.
        by: The path of the file that holds the statement.
        place: What messages call the statement.
        seen: The real paths of the files included so far. This one is added.
        depth: How many includes lead to the file, this one counted.
    """
    check(depth, "MAX_NESTING", "nested includes", place)
    for path in (os.path.join(os.path.dirname(by) or ".", wanted), os.path.join(".", wanted)):
        if os.path.isfile(path):
            if os.path.realpath(path) in seen:
                raise InvalidInputError(f"{place}: {wanted!r} is included a second time.")
            seen.add(os.path.realpath(path))
            return code_of(read_text(path)), path
    raise InvalidInputError(
        f"{place}: cannot find {wanted[:100]!r} beside the file or in the working directory."
    )
