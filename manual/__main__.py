"""`python -m manual PAGE...`: rewrite the outputs that no longer agree, and redraw the pictures."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from manual.examples import ROOT, agrees, run_page


def refresh(page: Path) -> None:
    """Run a page in an empty folder, and keep the pictures that it both draws and shows."""
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            outputs = list(run_page(page))
        finally:
            os.chdir(ROOT)
        for picture in Path(folder).glob("*.png"):
            if f"images/{picture.name})" in text:
                shutil.copy(picture, ROOT / "docs" / "images")
    lines = text.split("\n")
    for line, shown, printed in reversed(outputs):
        if not agrees(shown, printed):
            lines[line - 1 : line + shown.count("\n")] = printed.rstrip().split("\n")
            print(f"{page.name}:{line}: {shown!r} is now {printed!r}")
    page.write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "agg"
    for path in [Path(name).resolve() for name in sys.argv[1:]]:
        refresh(path)
