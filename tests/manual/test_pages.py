"""The manual: its examples run and print what it shows, and its links lead somewhere."""

import re
import shutil
from pathlib import Path
from urllib.parse import unquote

import pytest

from manual.examples import PAGES, agrees, parse, run_page

each_page = pytest.mark.parametrize("page", PAGES, ids=[page.name for page in PAGES])
LINK = re.compile(r"\]\(<?([^)>\s]+)|^\[[^]]+\]: +(\S+)", re.MULTILINE)


def run_examples(page):
    if any(block.language == "console" for block in parse(page)[1]) and not shutil.which("sh"):
        pytest.skip("The commands need a POSIX shell.")
    for line, shown, printed in run_page(page):
        assert agrees(shown, printed), f"{page.name}:{line} shows\n{shown}\nbut got\n{printed}"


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
        ("```python\nprint(2)\n```\n\n```text\n3\n```", "page.md:6 shows"),
        ("```console\n$ echo a\na\n$ echo b\nc\n```", "page.md:5 shows"),
    ],
)
def test_a_faulty_block_fails(text, message):
    page = Path("page.md")
    page.write_text(text)
    with pytest.raises((AssertionError, ValueError), match=message):
        run_examples(page)


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("log Z = 1.2346", "log Z =   1.2345\n", True),
        ("log Z = 1.2347", "log Z = 1.2345", False),
        ("0.5", "0.4999999999999999", True),
        ("0.5", "0.45", False),
        ("0.5", "-0.5", False),
        ("error 6.4e-15", "error 1.1e-14", True),
        ("error 6.4e-07", "error 1.1e-06", False),
        ("40 clauses", "41 clauses", False),
        ("2.5e+400", "2.5e+401", False),
        ("True", "False", False),
        ("one", "one\ntwo", False),
        ("took ... s. Width 3...", "took 0.1 s. Width 3, more\nlines", True),
        ("took ... s. Width 3...", "took 0.1 s. Width 31", False),
    ],
)
def test_outputs_may_differ_only_by_rounding(shown, printed, same):
    assert agrees(shown, printed) is same


def test_a_failing_command_fails():
    page = Path("page.md")
    page.write_text("```console\n$ qiskit-wmc count \\\n  absent.cnf\n```")
    with pytest.raises(ValueError, match=r"Cannot read absent\.cnf"):
        run_examples(page)


def test_broken_links_are_found():
    page = Path("page.md")
    page.write_text(
        "# A `b`, c\n[`a`](page.md#a-b-c) [b](#d) ![c](no.png) `x[0](y)` [d](https://x)"
    )
    assert broken_links(page) == ["#d", "no.png"]
