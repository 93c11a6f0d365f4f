"""The layout shows the design: imports go one way, and a name means one thing."""

import ast
import re
import subprocess
import sys
from collections import defaultdict
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest
import rustworkx

ROOT = Path(__file__).parents[1]
PACKAGES = ("qiskit_wmc", "tn_backend")
# All that the front end may use of the back end: the `__all__` of these.
SURFACE = {
    f"tn_backend{name}"
    for name in (
        *("", ".counter", ".errors", ".lazy", ".limits", ".text", ".wcnf", ".numbers", ".network"),
        *(".runtime", ".runtime.isolation", ".engines", ".engines.exact", ".simplify.clifford"),
        *(".engines.boundary", ".kernels", ".kernels.intrinsics", ".runtime.bookkeeping"),
        ".runtime.cluster",
        *(".states.dense", ".states.mps", ".states.graph"),
    )
}


@pytest.fixture(scope="module")
def sources():
    """The syntax tree of each module. A package's own is named `package.__init__`."""
    paths = [path for top in PACKAGES for path in (ROOT / top).rglob("*.py")]
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes())
        for path in paths
    }


def imported_names(module, tree):
    """Yield each name that is imported anywhere, or that is named in a string for later."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant):
            yield from re.findall(r"^(?:qiskit|tn_backend)\w*(?:\.\w+)+$", str(node.value))


def imports(sources):
    """Yield each module with one that it imports, and the name that it takes from that."""
    for module, tree in sources.items():
        for name in imported_names(module, tree):
            parent, _, last = name.rpartition(".")
            homes = [(name, ""), (f"{name}.__init__", ""), (parent, last)]
            for home, taken in [*homes, (f"{parent}.__init__", last)]:
                if home in sources:
                    yield module, home, taken
                    break


def cycles(sources):
    """Return the cycles among the entries of each folder. Any cycle of files makes one."""
    links = set()
    for module, home, _ in imports(sources):
        user, used = module.split("."), home.split(".")
        if module != home:
            depth = next(n for n, (a, b) in enumerate(zip(user, used), 1) if a != b)
            links.add((".".join(user[:depth]), ".".join(used[:depth])))
    graph = rustworkx.PyDiGraph()
    index = {name: graph.add_node(name) for name in {name for link in links for name in link}}
    graph.add_edges_from_no_data([(index[a], index[b]) for a, b in links])
    groups = rustworkx.strongly_connected_components(graph)
    return [sorted(graph[node] for node in group) for group in groups if len(group) > 1]


def test_no_files_or_folders_import_each_other(sources):
    assert cycles(sources) == []


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("tn_backend.limits", "import qiskit_wmc"),
        ("tn_backend.planning.orders", "from tn_backend.kernels import signatures"),
        ("tn_backend.wcnf.numerals", "if TYPE_CHECKING:\n    from .formula import WCNF"),
        ("qiskit_wmc.expressions.walk", "def f():\n    from qiskit_wmc.evaluation import value"),
        ("qiskit_wmc.lowering.cover", "from qiskit_wmc import amplitude"),
        ("qiskit_wmc.counters.protocol", "import_module('qiskit_wmc.cli')"),
    ],
)
def test_a_planted_cycle_is_found(sources, module, source):
    assert cycles(sources | {module: ast.parse(source)})


def test_the_front_end_keeps_to_the_surface_of_the_back_end(sources):
    outside = set()
    for module, home, name in imports(sources):
        if module.startswith("qiskit_wmc") and home.startswith("tn_backend"):
            home = home.removesuffix(".__init__")
            if home not in SURFACE:  # it may be a module that its package exports
                home, _, name = home.rpartition(".")
            exported = getattr(import_module(home), "__all__", [name])
            if home not in SURFACE or (name and name not in exported):
                outside.add((module, home, name))
    assert outside == set()


def test_no_private_name_is_imported(sources):
    assert [link for link in imports(sources) if re.match("_[^_]", link[2])] == []


@pytest.mark.parametrize("part", ["tn_backend", "qiskit_wmc.expressions"])
def test_no_qiskit_is_imported(sources, part):
    own = [(module, tree) for module, tree in sources.items() if module.startswith(part)]
    names = [name for module, tree in own for name in imported_names(module, tree)]
    assert names
    assert [name for name in names if name.partition(".")[0] == "qiskit"] == []


def test_no_type_name_means_two_things(sources):
    homes = defaultdict(list)
    for module, tree in sources.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
            elif isinstance(node, (ast.Assign, ast.AnnAssign)):
                name = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
                if re.fullmatch(r"([A-Z][a-z]+)+", name):
                    homes[name].append(module)
    assert {name: found for name, found in homes.items() if len(found) > 1} == {}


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
