"""What Python prints for a `SparsePauliOp`, for its `to_list()`, and for a dict of labels."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers.lines import TextLine
from qiskit_wmc.readers.terms import FileTerm, coefficient

# The patterns see lines whose quotes are all double, and whose white space is single spaces.
_NAME = r"(?:\w+(?: \w+){0,3} ?[=:] ?)?"
_START = re.compile(rf'{_NAME}(?:SparsePauliOp\(|\[ ?\( ?"|\{{ ?")|\[$')
_OPERATOR = re.compile(rf"{_NAME}SparsePauliOp\( ?\[([^]]*)\], ?(?:coeffs ?= ?)?\[([^]]*)\] ?\)")
_COLLECTION = re.compile(rf"{_NAME}(?:\[(.*)\]|\{{(.*)\}})")
_NUMBER = r"(?:np\.\w+)?(?P<number>\([^()]*\)|[^,()]+)"
_LABEL = r'"(?P<label>[^"]*)"'
_PAIR = re.compile(rf" ?\( ?{_LABEL}, ?{_NUMBER} ?\) ?(?:,|$)")
_ITEM = re.compile(rf" ?{_LABEL} ?: ?{_NUMBER} ?(?:,|$)")


def starts_printed_operator(line: TextLine) -> bool:
    """Whether a line begins one of these forms."""
    return bool(_START.match(line.text))


def parse_printed_operator(lines: Iterable[TextLine], name: str) -> Iterator[FileTerm]:
    """Yield the terms of lines that hold one operator, and nothing else."""
    text = " ".join(line.text for line in lines)
    if "..." in text:
        raise InvalidInputError(
            f"{name}: `...` stands for terms that were left out in printing. Print "
            "`operator.to_list()`, which has them all."
        )
    for number, (label, value) in enumerate(_pairs(text, name), 1):
        place = f"{name}, term {number}"
        yield FileTerm(label, coefficient(value, place), place)


def _pairs(text: str, name: str) -> Iterator[tuple[str, str]]:
    if whole := _OPERATOR.fullmatch(text):
        labels, values = (part.split(",") for part in whole.groups())
        if len(labels) != len(values):
            raise InvalidInputError(
                f"{name}: {len(labels)} labels have {len(values)} coefficients."
            )
        yield from zip((label.strip('" ') or "?" for label in labels), values)
        return
    if not (whole := _COLLECTION.fullmatch(text)):
        raise InvalidInputError(
            f"{name} is not one whole operator, as `print(operator)` or "
            "`print(operator.to_list())` gives it. Is it cut off, or does something follow it?"
        )
    pattern, body = (_ITEM, whole[2]) if whole[1] is None else (_PAIR, whole[1])
    position, end, labels_seen = 0, len(body.rstrip()), set()
    while position < end:
        if not (pair := pattern.match(body, position)):
            raise InvalidInputError(
                f"{name}: expected a Pauli label with its coefficient, but found "
                f"{body[position : position + 60].strip()!r}. JSON must be the whole file, with "
                "nothing before it."
            )
        if pattern is _ITEM and pair["label"] in labels_seen:  # Python would keep only the last
            raise InvalidInputError(
                f"{name}: the key {pair['label'][:60]!r} appears twice. Keep one."
            )
        labels_seen.add(pair["label"])
        position = pair.end()
        yield pair["label"], pair["number"]
