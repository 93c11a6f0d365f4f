"""Measure the speeds that every cost prediction rests on. Run it on an idle machine."""

from __future__ import annotations

import argparse
import re
from pathlib import Path

from benchmarks.calibration import measurements
from tn_backend.runtime import timings


def main() -> None:
    known = measurements()
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("names", nargs="*", help="only these constants")
    parser.add_argument("--write", action="store_true", help="put the values in timings.py")
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"unknown constants: {', '.join(sorted(unknown))}")
    path = Path(timings.__file__)
    text = path.read_text(encoding="utf-8")
    for name in options.names or known:
        value, stored = known[name](), getattr(timings, name)
        print(f"{name:32} stored {stored:9.2g}   measured {value:9.2g}   {value / stored:5.2f}×")
        text = re.sub(rf"^{name} = \S+", f"{name} = {float(f'{value:.2g}')}", text, flags=re.M)
    if options.write:
        path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
