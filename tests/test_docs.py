"""The manual: its examples run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=[page.name for page in PAGES])

# `sh` holds the commands that install and test the package, which a test cannot run.
LANGUAGES = {"python", "console", "sh", "text"}
FENCE = re.compile(r"( *)(`{3,}|~{3,})(.*)")
LINK = re.compile(r"\]\(<?([^)>\s]+)|^\[[^]]+\]: +(\S+)", re.MULTILINE)


class Block(NamedTuple):
    language: str
    line: int
    code: str


def parse(page):
    """Return the text outside the fenced blocks, and the blocks."""
    prose, blocks = [], []
    lines = enumerate(page.read_text(encoding="utf-8").splitlines(), 1)
    for number, line in lines:
        if not (fence := FENCE.fullmatch(line)):
            prose.append(line)
            continue
        indent, mark, language = fence.groups()
        assert language in LANGUAGES, f"{page.name}:{number}: unknown language {language!r}"
        code = []
        for _, inside in lines:
            if inside.strip() == mark:
                break
            code.append(inside.removeprefix(indent))
        else:
            pytest.fail(f"{page.name}:{number}: the block never ends")
        blocks.append(Block(language, number, "\n".join(code)))
    return "\n".join(prose), blocks


def run_commands(page, block):
    """Run each line that starts with `$ `, with the lines that a backslash joins to it."""
    commands = re.findall(r"^\$ ((?:.*\\\n)*.*)", block.code, re.MULTILINE)
    assert commands, f"{page.name}:{block.line}: no line starts with '$ '"
    if not (shell := shutil.which("sh")):
        pytest.skip("The commands need a POSIX shell.")
    folders = [Path(sys.executable).parent, sysconfig.get_path("scripts"), *os.get_exec_path()]
    for command in commands:
        run = subprocess.run(
            [shell, "-ec", command],
            env=os.environ | {"PATH": os.pathsep.join(map(str, folders))},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, f"{page.name}:{block.line}: {command}\n{run.stderr}"


def run_examples(page):
    names = {"__name__": "__main__"}
    for block in parse(page)[1]:
        if block.language == "python":
            # The blank lines make a traceback point into the page.
            exec(compile("\n" * block.line + block.code, str(page), "exec"), names)
        elif block.language == "console":
            run_commands(page, block)


def anchors(page):
    """Return the anchors that GitHub gives the headings."""
    titles = re.findall(r"^#+ +(.*)", parse(page)[0], re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def broken_links(page):
    prose = re.sub(r"`[^`]*`", "", parse(page)[0])
    links = ["".join(groups) for groups in LINK.findall(prose)]
    broken = []
    for link in links:
        if re.match(r"\w+:", link):
            continue
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        heading = anchor and target.suffix == ".md"
        if not target.exists() or (heading and anchor not in anchors(target)):
            broken.append(link)
    return broken


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@each_page
def test_the_examples_run(page, no_kernels_yet):
    run_examples(page)


@each_page
def test_the_links_resolve(page):
    assert not broken_links(page)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("```py\npass\n```", "unknown language 'py'"),
        ("```\npass\n```", "unknown language ''"),
        ("```python\npass", "never ends"),
        ("- item\n  ```python\n  assert False, 'it ran'\n  ```", "it ran"),
        ("```console\nqiskit-wmc --help\n```", "no line starts"),
    ],
)
def test_a_faulty_block_fails(text, message):
    page = Path("page.md")
    page.write_text(text)
    with pytest.raises((AssertionError, pytest.fail.Exception), match=message):
        run_examples(page)


def test_a_failing_command_fails():
    page = Path("page.md")
    page.write_text("```console\n$ qiskit-wmc count \\\n  absent.cnf\n```")
    with pytest.raises(AssertionError, match=r"Cannot read absent\.cnf"):
        run_examples(page)


def test_broken_links_are_found():
    page = Path("page.md")
    page.write_text(
        "# A `b`, c\n[`a`](page.md#a-b-c) [b](#d) ![c](no.png) `x[0](y)` [d](https://x)"
    )
    assert broken_links(page) == ["#d", "no.png"]
