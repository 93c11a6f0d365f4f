"""Weighted edge lists, as in the Gset and Biq Mac sets: a line `n m`, then m lines `i j w`."""

from __future__ import annotations

import re
from collections.abc import Iterator

from qiskit_wmc.models import IsingModel
from qiskit_wmc.readers.limits import check
from qiskit_wmc.readers.lines import TextLine
from qiskit_wmc.readers.terms import DecimalMarks, coefficient

_BETWEEN = r'"?(?: ?[,;|] ?| )"?'
_SITE = r"([0-9]{1,18})(?:\.0*)?"  # NumPy writes whole numbers as 1.0
_TWO_NUMBERS = r'"?\d[\d.]*[ ",;|]+\d'
_HEADER = re.compile(rf'"?{_SITE}{_BETWEEN}{_SITE}[",;| ]*')
_EDGE = re.compile(rf'"?{_SITE}({_BETWEEN}){_SITE}{_BETWEEN}([^ ";|]*[^ ",;|])[",;| ]*')


def starts_edge_list(line: TextLine, following: TextLine | None) -> bool:
    """Whether a line is numbers alone, and the next, if there is any, begins with two more."""
    numbers = re.match(_TWO_NUMBERS + r'[-+\d.e ",;|]*$', line.text)
    return bool(numbers and re.match(_TWO_NUMBERS, (following or line).text))


def parse_edge_list(lines: Iterator[TextLine]) -> IsingModel:
    """Return H = Σ w ZᵢZⱼ, whose ground states are the maximum cuts. Vertex 1 is site 0."""
    top = next(lines)
    if not (header := _HEADER.fullmatch(top.text)) or not int(header[1]):
        raise top.error(
            "an edge list begins with a line `n m`: the numbers of vertices and of edges. "
            f"This one begins with {top.text[:60]!r}."
        )
    sites, promised = int(header[1]), int(header[2])
    check(sites, "MAX_QUBITS", "sites", top.place)
    check(promised, "MAX_TERMS", "edges", top.place)
    couplings: dict[tuple[int, int], float] = {}
    marks, found = DecimalMarks(), 0
    for found, line in enumerate(lines, 1):
        if found > promised:
            raise line.error(f"there are more edges than the {promised} of the first line.")
        pair, weight = _edge(line, sites, marks)
        if pair in couplings:
            raise line.error(
                f"the edge between {pair[0] + 1} and {pair[1] + 1} is listed again, which may "
                "repeat it or add to it. List each edge once, in one direction."
            )
        couplings[pair] = -weight  # the model has H = −Σ J ZᵢZⱼ
    marks.check()
    if found < promised:
        raise top.error(
            f"this line promises {promised} edges, but the file has {found}. It may be cut off."
        )
    return IsingModel(sites, couplings)


def _edge(line: TextLine, sites: int, marks: DecimalMarks) -> tuple[tuple[int, int], float]:
    if not (edge := _EDGE.fullmatch(line.text)):
        raise line.error(f"{line.text[:80]!r} is not an edge `i j w`: two vertices and a weight.")
    low, high = sorted((int(edge[1]), int(edge[3])))
    separator, number = edge[2].strip('" '), edge[4]
    if low < 1 or high > sites:
        raise line.error(
            f"the vertices of an edge list are numbered from 1 to {sites}, so there is no vertex "
            f"{high if low else low}."
        )
    if low == high:
        raise line.error(
            "an edge from a vertex to itself is a field to some programs and a constant to "
            'others. Delete it, or write the model as JSON with "fields".'
        )
    if separator == "," and "," in number and f'"{number}"' not in line.text:
        raise line.error("an edge has three columns, and a decimal point if commas divide them.")
    weight = coefficient(marks.to_point(number, separator, line.place), line.place)
    if weight.imag or number.startswith("("):
        raise line.error(f"the weight {number[:60]} is not a real number such as 1 or -0.5.")
    return (low - 1, high - 1), weight.real
