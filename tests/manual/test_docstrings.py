"""Every public function and class documents its arguments, result and errors, with an example."""

import doctest
import inspect
import re
from importlib import import_module
from importlib.util import find_spec

import pytest

from manual.examples import ROOT
from manual.reference import INTERNAL_METHODS, public_names, reference_pages

NAMES = list(public_names())
each_name = pytest.mark.parametrize("name", NAMES, ids=[name.path for name in NAMES])
PACKAGES = ("qiskit_wmc", "tn_backend")
# Users do not call these constructors, whose arguments are private.
BUILT_BY_FUNCTIONS = {"qiskit_wmc.dirac.Matrix", "qiskit_wmc.dirac.Scalar", "qiskit_wmc.Counter"}
NEEDS = {"GanakCounter": "pyganak", "D4Counter": "py_d4"}


def sections(value):
    found = re.findall(r"^(\w+):\n((?:(?:    .*)?\n)+)", inspect.getdoc(value) + "\n", re.MULTILINE)
    return dict(found)


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def undocumented(value, function):
    """Return the parameters of `function` that the docstring of `value` leaves out or invents."""
    found = sections(value)
    args, fields = (
        set(re.findall(r"^    \**(\w+):", found.get(title, ""), re.MULTILINE))
        for title in ("Args", "Attributes")
    )
    real = set(parameters(function))
    return sorted((real - args - fields) | (args - real))


def has_result(function):
    return inspect.signature(function).return_annotation not in ("None", None)


def gaps(value, constructed=True, internal=()):
    """Yield what a docstring lacks."""
    needed = {"Example"}
    if not inspect.isclass(value):
        yield from undocumented(value, value)
        needed |= {"Raises", "Returns"} if has_result(value) else {"Raises"}
    elif not issubclass(value, BaseException):
        if constructed:
            yield from undocumented(value, value.__init__)
        if "Args" in sections(value):  # and so it is more than a record of results
            needed.add("Raises")
        for name, method in inspect.getmembers(value, inspect.isroutine):
            if (
                name.startswith("_")
                or name in internal
                or not method.__module__.startswith(PACKAGES)
            ):
                continue
            if not method.__doc__:
                yield f"{name}: a docstring"
            elif parameters(method):
                yield from (f"{name}: {gap}" for gap in undocumented(method, method))
                if has_result(method) and "Returns" not in sections(method):
                    yield f"{name}: Returns"
    yield from sorted(needed - sections(value).keys())


def run(example):
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    if runner.run(example, out=report.append).failed:
        pytest.fail(report[0])


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@each_name
def test_the_docstring_is_complete(name):
    constructed, internal = name.path not in BUILT_BY_FUNCTIONS, INTERNAL_METHODS.get(name.page, ())
    if missing := list(gaps(name.value, constructed, internal)):
        pytest.fail(f"{name.path} does not document {', '.join(missing)}")


@each_name
def test_the_example_runs_with_only_its_own_name_imported(name):
    if name.name in NEEDS and not find_spec(NEEDS[name.name]):
        pytest.skip(f"{NEEDS[name.name]} is not installed")
    parser = doctest.DocTestParser()
    example = parser.get_doctest(name.value.__doc__, {name.name: name.value}, name.path, None, 0)
    assert example.examples
    run(example)


def test_the_examples_of_methods_and_private_names_run():
    public = {name.value.__doc__ for name in NAMES}
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        if ">>> " in path.read_text(encoding="utf-8"):
            parts = path.relative_to(ROOT).with_suffix("").parts
            module = import_module(".".join(parts).removesuffix(".__init__"))
            for example in doctest.DocTestFinder().find(module):
                if example.docstring not in public:
                    run(example)


def test_gaps_are_found():
    def function(a, b) -> int:
        """Do it.

        Args:
            a: One.
            c: None such.
        """

    assert list(gaps(function)) == ["b", "c", "Example", "Raises", "Returns"]


def test_the_reference_has_each_name_once():
    listed = re.findall(r"^::: (.*)", "".join(reference_pages().values()), re.MULTILINE)
    assert sorted(listed) == sorted(name.path for name in NAMES)
    assert {"qiskit_wmc.amplitude", "qiskit_wmc.dirac.ket", "tn_backend.count"} <= set(listed)
