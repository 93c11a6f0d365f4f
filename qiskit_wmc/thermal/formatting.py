"""Printing results in a terminal and in a notebook."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping, Sequence

_MOST_ROWS = 40


def measured(value: float, error: float | None) -> str:
    """Write a value to the digits that its error leaves, and the error."""
    if not error:
        return f"{value:.15g}"
    digits = 2 + math.floor(math.log10(max(abs(value), error))) - math.floor(math.log10(error))
    return f"{value:.{min(digits, 15)}g} ± {error:.1e}"


def as_text(columns: Mapping[str, Sequence[str]], caption: str) -> str:
    """Return aligned columns under a caption."""
    rows = _rows(columns)
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join([caption, *("  ".join(map(str.rjust, row, widths)) for row in rows)])


def as_html(columns: Mapping[str, Sequence[str]], caption: str) -> str:
    """Return an HTML table."""
    head, *body = _rows(columns)
    lines = [
        "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        for tag, row in [("th", head), *(("td", row) for row in body)]
    ]
    rows = "".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><caption>{html.escape(caption)}</caption>{rows}</table>"


def _rows(columns: Mapping[str, Sequence[str]]) -> list[Sequence[str]]:
    body: list[Sequence[str]] = list(zip(*columns.values()))
    if len(body) > _MOST_ROWS:
        body[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [["..."] * len(columns)]
    return [list(columns), *body]
