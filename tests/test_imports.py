"""Imports flow one way: a part of the package uses only the layers below its own."""

import ast
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# From the bottom up. The parts of one layer do not import each other.
LAYERS = [
    ["tn_backend"],
    ["qiskit_wmc.errors", "qiskit_wmc.__version__"],
    ["qiskit_wmc.dirac", "qiskit_wmc.pauli_sum"],
    ["qiskit_wmc.models"],
    ["qiskit_wmc.adapters", "qiskit_wmc.lowering", "qiskit_wmc.counters"],
    ["qiskit_wmc.evaluation"],
    ["qiskit_wmc.thermal", "qiskit_wmc.circuits", "qiskit_wmc.wcnf_matrix", "qiskit_wmc.readers"],
    ["qiskit_wmc.transpiler", "qiskit_wmc.cli"],
    ["qiskit_wmc.__init__", "qiskit_wmc.__main__"],
]
HEIGHTS = {part: height for height, layer in enumerate(LAYERS) for part in layer}
# `dirac.value` is only a public name for it, and is imported on first use.
RE_EXPORT = ("qiskit_wmc.dirac.__init__", "qiskit_wmc.evaluation")


def imports(module, source):
    """Yield each name that is imported anywhere, or that is named in a string for later."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant) and re.fullmatch(r"qiskit\w*(\.\w+)+", str(node.value)):
            yield node.value


def part_of(name):
    """Return the part that holds a name. One that is in no layer counts as the top's."""
    parts = [part for part in HEIGHTS if f"{name}.".startswith(f"{part}.")]
    return max(parts, key=len, default="qiskit_wmc.__init__")


def wrong_way(module, source):
    own = part_of(module)
    used = {part_of(name) for name in imports(module, source) if name.startswith("qiskit_wmc")}
    return {
        part
        for part in used - {own}
        if HEIGHTS[part] >= HEIGHTS[own] and (module, part) != RE_EXPORT
    }


@pytest.fixture(scope="module")
def sources():
    paths = [path for top in ("qiskit_wmc", "tn_backend") for path in (ROOT / top).rglob("*.py")]
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text(encoding="utf-8")
        for path in paths
    }


def test_every_module_is_in_a_layer(sources):
    assert [name for name in sources if not name.startswith(part_of(name))] == []
    assert set(HEIGHTS) - set(map(part_of, sources)) == {"qiskit_wmc.__version__"}


def test_imports_go_down(sources):
    found = {module: wrong_way(module, source) for module, source in sources.items()}
    assert {module: parts for module, parts in found.items() if parts} == {}


@pytest.mark.parametrize("part", ["tn_backend", "qiskit_wmc.dirac"])
def test_no_qiskit_is_imported(sources, part):
    found = [
        (module, name)
        for module, source in sources.items()
        if part_of(module) == part
        for name in imports(module, source)
        if name.startswith("qiskit") and not name.startswith("qiskit_wmc")
    ]
    assert found == []


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("tn_backend.numbers", "import qiskit_wmc"),
        ("qiskit_wmc.dirac.nodes", "def f():\n    from qiskit_wmc.evaluation import value"),
        ("qiskit_wmc.lowering.network", "from ..adapters import gates"),
        ("qiskit_wmc.thermal.curves", "from qiskit_wmc import amplitude"),
        ("qiskit_wmc.counters.dispatch", "import_module('qiskit_wmc.cli')"),
    ],
)
def test_an_import_the_wrong_way_is_found(module, source):
    assert wrong_way(module, source)


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import tn_backend as t; t.count(t.WCNF(2, [[1, 2]]))", {"qiskit", "qiskit_wmc"}),
        ("from qiskit_wmc.dirac import *; value(trace(identity()))", {"qiskit"}),
    ],
)
def test_nothing_brings_them_in_at_run_time(code, absent):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert not absent & set(run.stdout.split())
