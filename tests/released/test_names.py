"""Every released name, member and parameter in `names.txt` is still there. More may be added."""

import importlib
import inspect
import io
from inspect import Parameter
from pathlib import Path

import pytest

import qiskit_wmc as wmc
import tn_backend
from qiskit_wmc import counters, dirac, models, readers, transpiler, wcnf_matrix
from tn_backend.engines import Evaluation

VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
LIMITS = {
    "tn_backend.limits": {
        "MAX_FILE_BYTES": 2**28,
        "MAX_VARIABLES": 10**7,
        "MAX_WEIGHT_DIGITS": 20_000,
        "MAX_WEIGHT_EXPONENT": 10**8,
    },
    "qiskit_wmc.readers.limits": {
        "MAX_QUBITS": 10**6,
        "MAX_GATES": 10**7,
        "MAX_QASM3_GATES": 10**6,
        "MAX_QASM3_LENGTH": 2**25,
        "MAX_NESTING": 100,
        "MAX_OPERATORS": 1000,
        "MAX_POWER_QUBITS": 10,
        "MAX_TERMS": 5 * 10**6,
        "MAX_LINE_LENGTH": 2 * 10**6,
        "MAX_ENTRIES": 25 * 10**7,
        "MAX_STATES": 4096,
    },
}


def released_lines():
    packages = {}
    for line in Path(__file__).with_name("names.txt").read_text().splitlines():
        if line.startswith("["):
            lines = packages[line.strip("[]")] = []
        elif line and not line.startswith("#"):
            lines.append(line)
    return packages


RELEASED = released_lines()


@pytest.fixture(scope="module")
def instances():
    """An instance of each released class, since a class need not show its fields."""
    formula = wmc.WCNF(2, [[1, 2]], {1: 0.5})
    ising = models.IsingModel(2, {(0, 1): 1})
    circuit = readers.read_circuit(io.StringIO("OPENQASM 2.0; qreg q[1]; U(1, 2, 3) q[0];"))
    index = wcnf_matrix.Index(2)
    projector = wcnf_matrix.ket(index[0]) * wcnf_matrix.bra(index[0])
    return [
        formula,
        wmc.count(formula),
        wmc.compile_wcnf(formula),
        wmc.estimate_cost(formula),
        wmc.TensorCounter(),
        wmc.WMCEstimator(),
        wmc.check_equivalence(circuit, circuit),
        wmc.estimate_partition_function(ising, 1.0),
        wmc.thermodynamics(ising, [1.0]),
        wmc.thermal_expectation(ising, ["ZZ"], 1.0),
        wmc.ground_state(ising),
        wmc.to_representation(dirac.identity()),
        counters.CachetCounter(),
        counters.CompetitionCounter("counter"),
        counters.D4Counter(),
        counters.DPMCCounter(),
        counters.GanakCounter(),
        counters.TensorOrderCounter(),
        dirac.identity(),
        dirac.scalar(2),
        ising,
        models.TransverseFieldIsingModel(2, {(0, 1): 1}, 1),
        models.PottsModel(2, [(0, 1)], 3),
        models.GeneralizedPottsModel(2, 2, {(0, 1): [[1, 2], [3, 4]]}),
        transpiler.WMCAnalysis(),
        index,
        wcnf_matrix.Reg(index),
        projector,
        wcnf_matrix.value(projector),
        *projector.trace_formula(),
    ]


def parameters(function):
    found = list(inspect.signature(function).parameters.values())
    if inspect.isclass(function) and all(parameter.kind in VARIADIC for parameter in found):
        # Qiskit's passes have a metaclass that hides the constructor.
        found = list(inspect.signature(function.__init__).parameters.values())[1:]
    return found


def breaks(released, function):
    """Yield the name of each parameter that stops a released call from working as it did."""
    old, new = parameters(eval(f"lambda {released}: None")), parameters(function)
    left = {parameter.name: parameter for parameter in new}
    for position, was in enumerate(old):
        if was.kind in POSITIONAL:
            now = new[position] if position < len(new) else None
            by_name = was.kind is Parameter.POSITIONAL_OR_KEYWORD
            fits = now and (
                (now.name, now.kind) == (was.name, was.kind) if by_name else now.kind in POSITIONAL
            )
        elif was.kind is Parameter.KEYWORD_ONLY:
            now = left.get(was.name)
            fits = now and now.kind in (was.kind, Parameter.POSITIONAL_OR_KEYWORD)
        else:
            now = new[position] if position < len(new) else None
            fits = now and now.kind is was.kind
        if fits and was.default is not Parameter.empty:
            same = was.default is ... or now.default == was.default
            fits = same and now.default is not Parameter.empty
        if not fits:
            yield was.name
        if now:
            left.pop(now.name, None)
    for added in left.values():
        if added.default is Parameter.empty and added.kind not in VARIADIC:
            yield added.name


@pytest.mark.parametrize("package", RELEASED)
def test_names_members_and_parameters(package, instances):
    module = importlib.import_module(package)
    faults = []
    for line in RELEASED[package]:
        path, call, released = line.removesuffix(")").partition("(")
        name, _, member = path.partition(".")
        if name not in module.__all__ or not hasattr(module, name):
            faults.append(f"{name} is gone")
            continue
        found = getattr(module, name)
        if member:
            instance = next(instance for instance in instances if isinstance(instance, found))
            if not hasattr(instance, member):
                faults.append(f"{path} is gone")
                continue
            found = getattr(instance, member)
        if call:
            faults += [f"{line}: {parameter}" for parameter in breaks(released, found)]
    assert not faults


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ("a, b=1, *, c=2", []),
        ("a, b=1, d=0, *, e=0, c=2", []),
        ("a, b=1", ["c"]),
        ("a, b=3, *, c=2", ["b"]),
        ("a, b=1, *, c", ["c"]),
        ("a, *, b=1, c=2", ["b"]),
        ("a, /, b=1, *, c=2", ["a"]),
        ("x, b=1, *, c=2", ["a"]),
        ("a, d=0, b=1, *, c=2", ["b"]),
        ("a, b=1, *, c=2, d", ["d"]),
    ],
)
def test_only_additions_pass(now, broken):
    assert list(breaks("a, b=1, *, c=2", eval(f"lambda {now}: None"))) == broken


def test_the_packages_share_their_objects():
    for name in (line for line in RELEASED["tn_backend"] if "(" not in line):
        if name != "compile_wcnf":  # as with `count`, that of qiskit_wmc takes any counter
            assert getattr(tn_backend, name) is getattr(wmc, name)
    assert readers.read_wcnf is wmc.read_wcnf
    assert counters.Counter is wmc.Counter


def test_the_kinds_of_error():
    errors = ["Counter", "InvalidInput", "TooExpensive", "UnsupportedInstruction"]
    assert all(issubclass(getattr(wmc, f"{name}Error"), wmc.WMCError) for name in errors)
    assert issubclass(wmc.InvalidInputError, ValueError)
    assert issubclass(wmc.ConvergenceWarning, UserWarning)
    with pytest.raises(OverflowError):
        float(wmc.Count.exp(1e4))
    with pytest.raises(FloatingPointError):
        float(wmc.Count.exp(-1e4))


def test_the_legend_of_an_exported_formula():
    potts = models.PottsModel(2, [(0, 1)], 5)
    formula = wmc.to_wcnf(dirac.trace(wmc.boltzmann_operator(potts, 1.0)), encoding="order")
    (site,) = formula.legend[1]
    assert site.decode(site.variables[:3]) == 3
    assert site.equals(3) == (site.variables[2], -site.variables[3])


@pytest.mark.parametrize("executor", ["auto", "compiled", "numpy", "cotengra"])
def test_the_names_of_executors(executor):
    assert wmc.TensorCounter(executor=executor).executor == executor


@pytest.mark.parametrize("module", LIMITS)
def test_no_limit_is_gone_or_lower(module):
    limits = importlib.import_module(module)
    assert not [name for name, value in LIMITS[module].items() if getattr(limits, name) < value]


WEIGHTED = "p cnf 2 0\nc p weight 1 0.25e-005 0\n"
POTTS = '{"model": "potts", "num_sites": 2, "edges": [], "q": 3}'


@pytest.mark.parametrize(
    ("name", "reader", "text"),
    [
        ("MAX_FILE_BYTES", readers.read_wcnf, WEIGHTED),
        ("MAX_VARIABLES", readers.read_wcnf, WEIGHTED),
        ("MAX_QUBITS", readers.read_circuit, "OPENQASM 2.0; qreg q[2];"),
        ("MAX_GATES", readers.read_circuit, "OPENQASM 2.0; qreg q[3]; U(1, 2, 3) q;"),
        ("MAX_TERMS", readers.read_hamiltonian, "1 X\n1 Z\n"),
        ("MAX_LINE_LENGTH", readers.read_hamiltonian, "1 X\n"),
        ("MAX_ENTRIES", readers.read_hamiltonian, "1 XZ\n"),
        ("MAX_STATES", readers.read_hamiltonian, POTTS),
    ],
)
def test_a_limit_can_be_assigned(name, reader, text, monkeypatch):
    reader(io.StringIO(text))
    module = next(module for module in LIMITS if name in LIMITS[module])
    monkeypatch.setattr(importlib.import_module(module), name, 1)
    with pytest.raises(wmc.InvalidInputError, match=name):
        reader(io.StringIO(text))


def test_an_evaluation_unpacks_to_its_value_and_error():
    value, error = Evaluation("value", error=0.5)
    assert (value, error) == ("value", 0.5)
