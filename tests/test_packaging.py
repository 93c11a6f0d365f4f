"""What `pyproject.toml` asks for can be installed, and works."""

import sys
from pathlib import Path

import pytest
from packaging.requirements import Requirement

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib  # comes with pytest

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
LINES = sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"])
REQUIREMENTS = list(map(Requirement, LINES))


@pytest.mark.parametrize(
    ("python", "system", "machine", "wheels"),
    [
        ("3.10", "linux", "x86_64", {"goatd", "pyganak", "d4solver"}),
        ("3.13", "linux", "x86_64", {"goatd", "pyganak", "d4solver"}),
        ("3.14", "linux", "x86_64", {"goatd"}),
        ("3.13", "linux", "aarch64", {"pyganak"}),
        ("3.13", "darwin", "arm64", {"goatd", "pyganak"}),
        ("3.13", "darwin", "x86_64", set()),
        ("3.13", "win32", "AMD64", {"goatd", "d4solver"}),
    ],
)
def test_native_packages_are_asked_for_where_they_have_wheels(python, system, machine, wheels):
    place = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    asked = {need.name for need in REQUIREMENTS if not need.marker or need.marker.evaluate(place)}
    assert asked & {"goatd", "pyganak", "d4solver"} == wheels


def test_the_goatd_whose_plans_are_too_wide_is_excluded():
    versions = ["0.1.2", "0.2.1"]
    allowed = {tuple(n.specifier.filter(versions)) for n in REQUIREMENTS if n.name == "goatd"}
    assert allowed == {("0.2.1",)}


def test_qiskit_starts_at_2_without_the_version_that_skips_the_plugin():
    (qiskit,) = (need for need in REQUIREMENTS if need.name == "qiskit")
    versions = ["1.4.3", "2.0.0", "2.3.1", "2.4.0", "2.4.1", "2.5.0"]
    assert list(qiskit.specifier.filter(versions)) == ["2.0.0", "2.3.1", "2.5.0"]
