"""Telling a title above a Hamiltonian from a damaged term, which must never be passed over."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable

from qiskit_wmc.errors import FormatWarning
from qiskit_wmc.readers.lines import TextLine

MOST_TITLE_LINES = 20

# The shape of a line has a letter for each token: a Word, a Number or a Pauli Label.
_TOKEN = re.compile(
    r"(?P<W>\d+ ?[x×] ?\d+|\d+(?:[-/:.]\d+){2,}|\d\d:\d\d|N/A)"  # a size, a date or a time
    r"|(?P<N>(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?[ij]?(?:[,/]\d+)?(?![\w.])|(?:nan|inf)\b)"
    r"|(?P<L>(?:[\d.]*[IXYZ]+|(?:[IXYZ]_?\d+)+)\b|(?:Pauli)?[IXYZ]\(\S*)"
    r"|(?P<w>\w+(?:-\w+(?:/\d)?)*)",
    re.IGNORECASE,
)
# A number in a cell of its own, as opposed to the digits after a decimal comma.
_LAST_CELL = re.compile(r'(?:[;|]|(?<!\d),|,(?=-|\d+\.))[-+(" ]*[\d.][-+\d.,eEj)]*[",;| ]*$')
_CONSTANT = re.compile(
    r"\b(?:const\w*|offset|shift|identity|energy|repulsion|nuc\w*|core|e_?(?:0|nuc|core))\b",
    re.IGNORECASE,
)
_COUNTED = re.compile(
    r"qubit|site|spin|term|node|vertices|edge|row|tab|sheet|page|fig|version|run|report"
    r"|\b(?:n|l|size|length|model|chain|example|instance|seed|beta|temperature|(?:19|20)\d\d)\b",
    re.IGNORECASE,
)


def skip_titles(lines: Iterable[TextLine], width: int = 0) -> None:
    """Check that each line above the first term is a title or a header row.

    Args:
        lines: Those lines.
        width: The length of the file's full labels, or 0 if it has none.

    Raises:
        InvalidInputError: A line could be a term.

    Warns:
        FormatWarning: A line reads like a title, but has a number that could be a coefficient.
    """
    for line in lines:
        tokens = list(_TOKEN.finditer(line.text))
        words = [token[0] for token in tokens]
        shape = "".join(str(token.lastgroup).upper() for token in tokens)
        if _has_label(line.text, words, shape, width) or _is_constant(line.text, shape):
            raise line.error(
                f"{line.text[:80]!r} is not a term, but could be meant as one. Write it as the "
                "other terms are written; a constant is a multiple of the identity. If it is a "
                "title, begin it with #."
            )
        labelled = "N" in shape and any(re.fullmatch(f"[IXYZ]{{{width}}}", w) for w in words)
        if labelled or (_ends_like_a_term(line.text, shape) and not _is_count(line.text)):
            warnings.warn(
                f"{line.place}: {line.text[:80]!r} was skipped as a title. If it is one, begin it "
                "with #. If it is a term, write it as the others are written.",
                FormatWarning,
                stacklevel=4,
            )


def _has_label(text: str, words: list[str], shape: str, width: int) -> bool:
    """Whether a Pauli label stands where a term would have it, and not just in a sentence."""
    cells = (cell.strip('"()-+ ') for cell in re.split("[,;|]", text))
    if (
        re.search("^NL|^LN|NL$", shape)
        or re.search(r"\[ ?([A-Z]?\d|\])", text.upper())  # OpenFermion's brackets
        or re.search(r"(\*|\.\d+) ?[IXYZ]+\b", text)  # after a product sign or a decimal number
        or any(re.fullmatch("[IXYZ]+", cell) for cell in cells)
        or ("L" in shape and not any(len(w) > 1 and kind == "W" for w, kind in zip(words, shape)))
    ):
        return True
    for at, word in enumerate(words):
        before, after = shape[:at][-1:], shape[at + 1 : at + 2]
        if word.isalpha():
            misspelt = word.isupper() and 2 * sum(map(word.count, "IXYZ")) >= width
            fits = len(word) == width and (shape[at] == "L" or misspelt)
            if fits and (before != "W" or after != "W"):
                return True
        elif shape[at] == "L" and (shape.count("W") < 2 or before == "N" or after != "W"):
            return True
    return False


def _is_constant(text: str, shape: str) -> bool:
    """Whether a line is numbers alone, a row that ends in a number, or a number with a name."""
    if "N" not in shape:
        return False
    if "W" not in shape or (_LAST_CELL.search(text) and not _is_count(text)):
        return True
    if not re.fullmatch("[WL]+N+W?|N+[WL]+", shape):
        return False
    if _CONSTANT.search(text):
        return not (shape.endswith("W") and _is_count(text))
    decimal = len(shape) <= 3 and "=" not in text and re.search(r"\d\.|\.\d", text)
    return bool(shape.count("W") == 1 or decimal) and not _is_count(text)


def _ends_like_a_term(text: str, shape: str) -> bool:
    """Whether a line begins or ends with a number that is not a setting such as `h = 0.5`."""
    is_setting = re.search(r"\b\w ?= ?\S+$", text)
    return "N" in (shape[:1], shape[-1:]) and not is_setting


def _is_count(text: str) -> bool:
    """Whether the number in a line counts or names something, as in `4 qubits` or `Table 2`."""
    return bool(_COUNTED.search(text)) and not re.search(r"\d\.|\.\d|-\d", text)
