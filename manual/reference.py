"""The API reference, generated from the `__all__` of each public package."""

import inspect
from collections.abc import Iterator
from importlib import import_module
from typing import Any, NamedTuple

# A name belongs to the page of its subpackage. One of `qiskit_wmc` itself goes by where it is
# defined, to the first page that lists a beginning of that module's name.
_PAGES = {
    "thermal": ("Thermal physics", ("qiskit_wmc.thermal",)),
    "models": ("Models", ()),
    "circuits": ("Circuits", ("qiskit_wmc.circuits", "qiskit_wmc.primitives")),
    "transpiler": ("Transpiler", ()),
    "errors": ("Errors and warnings", ("qiskit_wmc.errors", "tn_backend.errors")),
    "counting": ("Counting", ("",)),
    "counters": ("External counters", ()),
    "readers": ("Readers", ()),
    "dirac": ("Dirac expressions", ()),
    "wcnf_matrix": ("The paper's interface", ()),
    "tn_backend": ("The back end alone", ()),
}
# Methods of public classes that only the package itself calls, by the page of those classes.
INTERNAL_METHODS = {
    "counters": ("call", "count_within", "locate", "run"),
    "models": ("energy_tables", "pauli_sum"),
}


class PublicName(NamedTuple):
    """A function or a class, under the first of its public names."""

    package: str
    name: str
    value: Any

    @property
    def path(self) -> str:
        """Its name in full."""
        return f"{self.package}.{self.name}"

    @property
    def page(self) -> str:
        """The page of the reference that holds it."""
        if self.package != "qiskit_wmc":
            return self.package.rpartition(".")[2]
        homes = _PAGES.items()
        return next(page for page, (_, starts) in homes if self.value.__module__.startswith(starts))


def public_names() -> Iterator[PublicName]:
    """Yield every public function and class once."""
    top = import_module("qiskit_wmc")
    parts = [getattr(top, name) for name in top.__all__ if inspect.ismodule(getattr(top, name))]
    seen = set()
    for package in (top, *parts, import_module("tn_backend")):
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name)):
            if callable(value := getattr(package, name)) and value not in seen:
                seen.add(value)
                yield PublicName(package.__name__, name, value)


def reference_pages() -> dict[str, str]:
    """Return the Markdown of each page, by its path. mkdocstrings expands each `:::` line."""
    names = list(public_names())
    return {
        f"api/{page}.md": f"# {title}\n\n"
        + "".join(_directive(name) for name in names if name.page == page)
        for page, (title, _) in _PAGES.items()
    }


def _directive(name: PublicName) -> str:
    hidden = ["!^_", *(f"!^{method}$" for method in INTERNAL_METHODS.get(name.page, ()))]
    return f"::: {name.path}\n    options:\n      filters: {hidden}\n\n"


def summary_tables() -> str:
    """Return a table for each page, with the first line of each docstring."""
    names, lines = list(public_names()), []
    for page, (title, _) in _PAGES.items():
        own = [name for name in names if name.page == page]
        lines += [f"\n## {title}\n", f"| In `{own[0].package}` | |", "|---|---|"]
        for name in own:
            summary = inspect.cleandoc(name.value.__doc__).partition("\n")[0].replace("|", r"\|")
            lines.append(f"| [`{name.name}`][{name.path}] | {summary} |")
    return "\n".join(lines) + "\n"
