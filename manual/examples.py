"""Finding the examples of a page, running them, and comparing what they print with what it shows.

A `python` block is run, and a `text` block straight after it is its output. In a `console` block,
a line that starts with `$ ` is run, and the lines under it are its output. In an output, `...`
stands for anything.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

# `sh` holds the commands that install and test the package, which a test cannot run.
_LANGUAGES = {"python", "console", "sh", "text"}
_FENCE = re.compile(r"( *)(`{3,}|~{3,})(.*)")
_COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)((?:\n(?!\$ ).*)*)", re.MULTILINE)
_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:e[-+]?\d+)?"
# Differences this small come from the order of additions, which varies between machines.
_ROUNDING = 1e-12


class Block(NamedTuple):
    """A fenced block, and the numbers of the lines of its two fences."""

    language: str
    first: int
    last: int
    code: str


class Output(NamedTuple):
    """What the page shows from a line on, and what was really printed."""

    line: int
    shown: str
    printed: str


def parse(page: Path) -> tuple[str, list[Block]]:
    """Return the text outside the fenced blocks, and the blocks."""
    prose, blocks = [], []
    lines = enumerate(page.read_text(encoding="utf-8").splitlines(), 1)
    for first, line in lines:
        if not (fence := _FENCE.fullmatch(line)):
            prose.append(line)
            continue
        indent, mark, language = fence.groups()
        if language not in _LANGUAGES:
            raise ValueError(f"{page.name}:{first}: unknown language {language!r}")
        code: list[str] = []
        for last, inside in lines:
            if inside.strip() == mark:
                blocks.append(Block(language, first, last, "\n".join(code)))
                break
            code.append(inside.removeprefix(indent))
        else:
            raise ValueError(f"{page.name}:{first}: the block never ends")
    return "\n".join(prose), blocks


def run_page(page: Path) -> Iterator[Output]:
    """Run the examples in order, in the working directory, and yield each output that is shown."""
    names = {"__name__": "__main__"}
    blocks = parse(page)[1]
    for block, following in zip(blocks, [*blocks[1:], None]):
        if block.language == "console":
            yield from _run_commands(page, block)
        elif block.language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                # The blank lines make a traceback point into the page.
                exec(compile("\n" * block.first + block.code, str(page), "exec"), names)
            if following and following.language == "text" and following.first <= block.last + 2:
                yield Output(following.first + 1, following.code, printed.getvalue())


def _run_commands(page: Path, block: Block) -> Iterator[Output]:
    if not (commands := list(_COMMAND.finditer(block.code))):
        raise ValueError(f"{page.name}:{block.first}: no line starts with '$ '")
    folders = [Path(sys.executable).parent, sysconfig.get_path("scripts"), *os.get_exec_path()]
    for command in commands:
        run = subprocess.run(
            ["sh", "-ec", command[1]],
            env=os.environ | {"PATH": os.pathsep.join(map(str, folders)), "PYTHONUTF8": "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
        )
        if run.returncode:
            raise ValueError(f"{page.name}:{block.first}: {command[1]}\n{run.stderr}")
        if command[2].strip():
            line = block.first + 2 + block.code.count("\n", 0, command.start(2))
            yield Output(line, command[2][1:], run.stdout)


def agrees(shown: str, printed: str) -> bool:
    """Whether two outputs are the same, but for spacing, `...`, and the rounding of numbers."""
    pattern, numbers = "", []
    for piece in re.finditer(rf"(\.\.\.)|({_NUMBER})(?<!\.)|\S", shown):
        if piece[2]:
            numbers.append(piece[2])
        pattern += r"\s*" + (
            ".*?" if piece[1] else rf"({_NUMBER})(?!\d)" if piece[2] else re.escape(piece[0])
        )
    found = re.fullmatch(pattern + r"\s*", printed, re.DOTALL)
    return found is not None and all(map(_same_number, numbers, found.groups()))


def _same_number(shown: str, printed: str) -> bool:
    """An integer must be equal. A decimal may be off by one in the last digit that is shown."""
    one, other = Decimal(shown), Decimal(printed)
    if shown.lstrip("+-").isdigit() and printed.lstrip("+-").isdigit():
        return one == other
    # A short numeral such as 0.5 may have lost its trailing zeros, so the finer digit counts.
    digit = min(int(one.as_tuple().exponent), int(other.as_tuple().exponent))
    rounding = Decimal(_ROUNDING) * max(1, abs(one))
    return abs(one - other) <= max(Decimal(10) ** digit, rounding)
