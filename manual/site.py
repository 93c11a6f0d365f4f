"""MkDocs hooks. They make a site of pages that are written to be read in the repository."""

import html
import posixpath
import re
import sys
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)[^)#\s]+")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config: Any) -> None:
    """Put the generated pages of the reference at the end of its section."""
    sys.path.insert(0, str(ROOT))  # MkDocs loads this file by its path
    from manual.reference import reference_pages

    section = next(entry["API"] for entry in config.nav if "API" in entry)
    section += reference_pages()


def on_files(files: Files, config: Any) -> None:
    """Add the README as the home page, the reference, and a page for each example script."""
    from manual.reference import reference_pages

    pages = {"index.md": _read("README.md"), "licence.md": f"# Licence\n\n{_read('LICENSE')}"}
    pages["changelog.md"] = _read("CHANGELOG.md")
    for script in sorted((ROOT / "examples").glob("*.py")):
        name = f"examples/{script.name}"
        pages[f"{name}.md"] = f"# `{name}`\n\n```python\n{_read(name)}```\n"
    for path, content in (pages | reference_pages()).items():
        files.append(File.generated(config, path, content=content))
    files.append(File.generated(config, "CITATION.cff", content=_read("CITATION.cff")))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Turn links between files of the repository into links between pages."""
    from manual.reference import summary_tables

    path = page.file.src_uri
    if path == "api.md":
        return markdown + summary_tables()
    if page.file.generated_by and path != "index.md":
        return markdown
    folder = "." if path == "index.md" else posixpath.dirname(f"docs/{path}")

    def relink(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(folder, link[0]))
        target = {
            "README.md": "index.md",
            "LICENSE": "licence.md",
            "CHANGELOG.md": "changelog.md",
        }.get(target, target)
        target = target.removeprefix("docs/") + (".md" if target.endswith(".py") else "")
        return posixpath.relpath(target, posixpath.dirname(path) or ".")

    # Every other piece is a fenced block, in which `](` is code.
    pieces = re.split(r"(^```.*?^```)", markdown, flags=re.MULTILINE | re.DOTALL)
    pieces[::2] = [_LINK.sub(relink, prose) for prose in pieces[::2]]
    return "".join(pieces)


def on_page_content(content: str, **_: Any) -> str:
    """Write formulas as MathML, so that the site needs no script from elsewhere."""

    def typeset(formula: re.Match[str]) -> str:
        display = "block" if formula[1] == "div" else "inline"
        return convert(html.unescape(formula[2]).strip(), display=display)

    return _FORMULA.sub(typeset, content)


def _read(path: str) -> str:
    return (ROOT / path).read_text(encoding="utf-8")
