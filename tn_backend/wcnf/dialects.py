"""What the weight lines of each dialect mean."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from tn_backend import limits
from tn_backend.errors import InvalidInputError
from tn_backend.numbers import Count
from tn_backend.wcnf.dimacs import Dimacs, Line, all_literals
from tn_backend.wcnf.numerals import Weight, complement, join_parts, parse_number

_ORDINARY = re.compile(r"-?[0-9]{1,30}\.[0-9]{1,30}(?:e[-+]?[0-9]{1,2})?")
_EXPONENT = re.compile(r"e[-+]?0*(\d{1,20})")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def _mcc(file: Dimacs, lines: list[Line]) -> dict[int, Weight]:
    weights = _literal_weights(file, lines)
    if all(-literal in weights for literal in weights):
        return weights
    for line, words in lines:
        literal = int(words[0])
        if -literal not in weights:
            weight = weights[literal]
            if not (weight and is_probability(weight) and (rest := _rest(words[1], weight))):
                raise file.error(
                    line,
                    f"literal {literal} has a weight and {-literal} has none. Counters disagree "
                    "on what that means unless the weight is strictly between 0 and 1. Give both",
                )
            weights[-literal] = rest
    return weights


def _mcc2020(file: Dimacs, lines: list[Line]) -> dict[int, Weight]:
    weights = _literal_weights(file, lines)
    for line, words in lines:
        # Some tools write `w VARIABLE TRUE FALSE`, which must not pass as a complex weight.
        if weights[int(words[0])].imag:
            raise file.error(
                line, "an mcc2020 weight line is `w LITERAL WEIGHT`, with a real weight"
            )
    return weights


def _literal_weights(file: Dimacs, lines: list[Line]) -> dict[int, Weight]:
    """Read lines of the form `LITERAL WEIGHT`, with or without a closing 0."""
    weights: dict[int, Weight] = {}
    for line, words in lines:
        if len(words) < 2 or not (literal := file.literal(line, words[0])):
            raise file.error(line, "a weight line needs a literal, which is not 0, and a weight")
        weight = _weight(file, line, words[1:-1] if is_closed(words) else words[1:])
        if weights.setdefault(literal, weight) != weight:
            first = next(number for number, earlier in lines if int(earlier[0]) == literal)
            raise file.error(line, f"literal {literal} has another weight on line {first}")
    return weights


def _cachet(file: Dimacs, lines: list[Line]) -> dict[int, Weight]:
    given = _literal_weights(file, lines)
    weights: dict[int, Weight] = dict.fromkeys(all_literals(file.num_vars), 0.5)
    for line, words in lines:
        variable = int(words[0])
        weight = given[variable]
        if variable < 0 or not (weight == -1 or is_probability(weight)):
            raise file.error(
                line,
                "a cachet weight line is `w VARIABLE P`, with P from 0 to 1, or -1. "
                'If these are weights of literals, read the file with dialect "mcc2020"',
            )
        pair = (1, 1) if weight == -1 else (weight, _rest(words[1], weight))
        weights[variable], weights[-variable] = pair
    return weights


def _minic2d(file: Dimacs, lines: list[Line]) -> dict[int, Weight]:
    values = [_weight(file, line, (word,)) for line, words in lines for word in words]
    if lines and len(values) != 2 * file.num_vars:
        raise file.error(
            lines[-1][0],
            f"`c weights` lists {len(values)} weights, but {file.num_vars} variables need "
            f"{2 * file.num_vars}",
        )
    return dict(zip(all_literals(file.num_vars), values))


class Dialect(NamedTuple):
    """The keyword of a dialect's weight lines, and the function that reads them."""

    keyword: str
    read: Callable[[Dimacs, list[Line]], dict[int, Weight]]


DIALECTS = {
    "mcc": Dialect("c p weight", _mcc),
    "mcc2020": Dialect("w", _mcc2020),
    "cachet": Dialect("w", _cachet),
    "minic2d": Dialect("c weights", _minic2d),
}
WEIGHT_KEYWORDS = {dialect.keyword for dialect in DIALECTS.values()}


def is_closed(words: tuple[str, ...]) -> bool:
    """Whether a literal and its weight are followed by the optional 0."""
    return len(words) > 2 and words[-1] == "0"


def is_probability(value: Weight) -> bool:
    """Whether a weight is a real number from 0 to 1."""
    if isinstance(value, (Count, complex)):
        size = Count.of(value)
        return not size.imag and size.mantissa.real >= 0 and size.log_abs <= 0
    return 0 <= value <= 1


def _weight(file: Dimacs, line: int, words: tuple[str, ...]) -> Weight:
    try:
        return _value(words)
    except InvalidInputError as error:
        raise file.error(line, str(error)) from None


@lru_cache(maxsize=256)  # exported formulas repeat a few weights thousands of times
def _value(words: tuple[str, ...]) -> Weight:
    text = " ".join(words)
    if _ORDINARY.fullmatch(text):
        return float(text)
    if len(text) > limits.MAX_WEIGHT_DIGITS:
        raise InvalidInputError(
            f"a weight is longer than the limit of {limits.MAX_WEIGHT_DIGITS:,} characters"
        )
    if any(int(digits) > limits.MAX_WEIGHT_EXPONENT for digits in _EXPONENT.findall(text)):
        raise InvalidInputError(
            f"the exponent of {text[:60]} is beyond the limit of {limits.MAX_WEIGHT_EXPONENT:,}"
        )
    if _THOUSANDS.fullmatch(text) or ("," in text and text.startswith("(")):
        raise InvalidInputError(f"the comma in {text[:60]} is ambiguous. Write 1234, 1.234 or 1+2i")
    text = text.replace(",", ".")
    if len(words) == 2 and not text.endswith(("i", "j", ")")):
        return join_parts(*map(parse_number, text.split()))
    return parse_number(text)


def _rest(text: str, weight: Weight) -> Weight:
    """Return 1 minus a real weight that was written as `text`."""
    try:
        return parse_number(complement(text.replace(",", ".")))
    except (ArithmeticError, ValueError):  # it was written as a complex number, like (0.5+0j)
        return 1 - weight
