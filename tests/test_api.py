import importlib
import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
PARTS = ["counters", "dirac", "models", "readers", "transpiler", "wcnf_matrix"]


@pytest.mark.parametrize("name", ["tn_backend", "qiskit_wmc", *(f"qiskit_wmc.{p}" for p in PARTS)])
def test_every_public_name_exists_and_is_documented(name):
    package = importlib.import_module(name)
    for public in package.__all__:
        assert getattr(package, public).__doc__, public
        assert re.search(rf"[`.]{public}[`(]", PAGE), public
