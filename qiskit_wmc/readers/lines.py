"""The lines of a Hamiltonian in text: tidied, and without their comments."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.limits import check

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "“": '"', "”": '"', "'": '"'})
_LINE = re.compile(r"[^\n]+")
_COMMENT = re.compile(r"#|//|^%")
_LABEL = r"(?:[IXYZ]+|\[[^]]*\]|[IXYZ]_?\(?\d[\dIXYZ_()@ ]*)"
# What spreadsheets write for a failed formula, in English and in the commonest translations.
_ERROR_CODE = (
    r"#(?:N/?[AVD]|N/B|Н/Д|GETTING_DATA|[¡¿]?(?:DIV/0|ДЕЛ/0|NAME|NOM|NOME|NOMBRE|ИМЯ|NULL|NUL|NULO"
    r"|NUM|ZAHL|ЧИСЛО|REF|RIF|BEZUG|ССЫЛКА|VALUE|VALEUR|VALOR|VALORE|WERT|ЗНАЧ|SPILL|CALC|FIELD"
    r"|BLOCKED|BUSY|CONNECT|PYTHON|UNKNOWN|ERROR)[!?])"
)
_FAILED_CELL = re.compile(
    rf'(?i:{_ERROR_CODE})(?=["* ]*(?:$|[,;|:\t]|[-+.\d]|{_LABEL}["+ ]*$))'
    # Other translations, and the ### of a narrow column, count only as a cell in a row of data.
    rf'|#(?:##+|[¡¿]?[^\W\d][\w/.]*[!?])(?=[" ]*[,;|\t][" ]*(?:{_LABEL}|[-+.\d]+)[",;|\s]*$)'
)


class TextLine(NamedTuple):
    """The content of a line, in which all white space is single spaces, and where it is."""

    text: str
    place: str

    def error(self, message: str) -> InvalidInputError:
        """Return an error that names the file and the line."""
        return InvalidInputError(f"{self.place}: {message}")


def content_lines(text: str, name: str) -> Iterator[TextLine]:
    """Yield each line that holds more than a comment or the separators of empty cells.

    Raises:
        InvalidInputError: A line is too long, or what looks like a comment is a spreadsheet error.
    """
    text = text.translate(_TYPOGRAPHY)
    number, position = 1, 0
    for match in _LINE.finditer(text):
        number += text.count("\n", position, match.start())
        position, content, place = match.end(), match[0], f"{name}, line {number}"
        check(len(content), "MAX_LINE_LENGTH", "characters", place)
        if comment := _COMMENT.search(content):
            if failed := _FAILED_CELL.match(content, comment.start()):
                raise InvalidInputError(
                    f"{place}: {failed[0][:40]} is a spreadsheet's error, where a value should be. "
                    "Correct that cell, or delete the row."
                )
            content = content[: comment.start()]
        content = " ".join(content.split())
        if content.strip(',;|" '):
            yield TextLine(content, place)
