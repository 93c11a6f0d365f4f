"""The lines of a Hamiltonian in text: tidied, and without their comments."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.limits import check

# Pasted text has other dashes and quotes, and marks of no width.
_TYPOGRAPHY = str.maketrans("−–‐‑\xa0“”‘’'", '---- """""', "\u200b\u200e\u200f")
_LINE = re.compile(r"[^\n]+")
# Julia writes a fraction as 1//4. With spaces it may also be a comment, and is left to be refused.
_FRACTION = re.compile(r"(?<=\d)//(?=-?\d)")
_SPACED_FRACTION = re.compile(r"(?<![\w.])(\d+) *// *(?=-?\d+[\s,;]*(?:$|#))")
_JULIA_IMAGINARY = re.compile(r"(?<=\d)im\b")
_MATHEMATICA_EXPONENT = re.compile(r"(?<=[\d.])\*\^(?=-?\d)")
_COMMENT = re.compile(r"#|//|^\s*%")
_CELL = r'["* ]*(?:(?i:[IXYZ]+)|\[[^]]*\]|[IXYZ]_?\(?\d[\dIXYZ_()@ ]*|[-+]?[.\d][-+.,\deE]*)'
_ROW_END = r'["+,;|\s]*$'
# What a spreadsheet writes for a failed formula, in any language, where a value should be.
_FAILED_CELL = re.compile(
    r"#(?:[¡¿]?[^\W\da-zа-я][^\Wa-zа-я]*(?:/0|\.[A-Z]+)*[!?]|[^\W\d]/[^\W\d]\b)"  # #REF!, #N/A
    rf'(?=[" ]*(?:$|[,;|:\t])|{_CELL}{_ROW_END}|["* ]*[-+.\d])'
    # A bare code, and the ### of a narrow column, count only as a cell in a row of data.
    rf'|#(?:##+|(?![IXYZ]+\b)[A-Z_]+)(?=[" ]*[,;|\t]{_CELL}{_ROW_END})'
    r"|(?<=\d\.)#[A-Z]{3,4}"  # 1.#INF, as programs on Windows print it
)


class TextLine(NamedTuple):
    """The content of a line, in which all white space is single spaces, and where it is.

    `raw` keeps the white space, in which a tab divides cells.
    """

    text: str
    place: str
    raw: str = ""

    def error(self, message: str) -> InvalidInputError:
        """Return an error that names the file and the line."""
        return InvalidInputError(f"{self.place}: {message}")


def content_lines(text: str, name: str) -> Iterator[TextLine]:
    """Yield each line that holds more than a comment or the separators of empty cells.

    Raises:
        InvalidInputError: A line is too long, or what looks like a comment is a spreadsheet error.
    """
    text = text.translate(_TYPOGRAPHY)
    text = _MATHEMATICA_EXPONENT.sub("e", _JULIA_IMAGINARY.sub("j", text))
    number, position = 1, 0
    for match in _LINE.finditer(text):
        number += text.count("\n", position, match.start())
        position, raw, place = match.end(), match[0], f"{name}, line {number}"
        check(len(raw), "MAX_LINE_LENGTH", "characters", place)
        if "//" in raw:
            raw = _SPACED_FRACTION.sub(r"\1 / ", _FRACTION.sub("/", raw))
        if comment := _COMMENT.search(raw):
            if failed := _FAILED_CELL.match(raw, comment.start()):
                raise InvalidInputError(
                    f"{place}: {failed[0][:40]} is a spreadsheet's error, where a value should be. "
                    "Correct that cell, or delete the row. If it is a comment, put a space after #."
                )
            raw = raw[: comment.start()]
        content = " ".join(raw.split())
        if content.strip(',;|" '):
            yield TextLine(content, place, raw)
