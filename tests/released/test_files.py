"""What release 0.1.0 wrote, in `files/`, still reads as it did. Never write those files again."""

import cmath
import io
import json
import math
from fractions import Fraction
from pathlib import Path

import pytest
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.transpiler import CouplingMap, PassManager

import qiskit_wmc as wmc
from qiskit_wmc.readers import read_circuit, read_hamiltonian
from qiskit_wmc.transpiler import WMCAnalysis

FILES = Path(__file__).with_name("files")
# Three spins with couplings 1 and -0.5, at beta = 0.7.
CHAIN = 8 * math.cosh(0.7) * math.cosh(0.35)
COUNTS = {
    "chain.mcc.cnf": CHAIN,
    "chain.mcc2020.cnf": CHAIN,
    "chain.minic2d.cnf": CHAIN,
    "chain.cachet.cnf": 1 / 4,  # normalized: the 8 states weigh 1/8, and each bond averages 1/2
    "amplitude.mcc.cnf": (1 + cmath.exp(1j * math.pi / 4)) / 2,  # <0|HTH|0>
    "fraction.mcc.cnf": Fraction(8, 3),
    "unweighted.mcc.cnf": 6,
    "cold-potts.mcc.cnf": wmc.Count.exp(1000) * 3,  # one edge with q = 3 and J = 1000
}
E1, E2 = math.exp(1), math.exp(2)
MODELS = [
    (
        {"model": "ising", "couplings": [[0, 1, 1.0]], "fields": {"0": 0.5}, "labels": ["a", "b"]},
        4 * math.cosh(1) * math.cosh(0.5),
    ),
    ({"model": "ising", "couplings": {"0,1": 1}, "fields": [0, 0]}, 4 * math.cosh(1)),
    ({"model": "ising", "couplings": [], "fields": 1}, 4 * math.cosh(1) ** 2),
    (
        {"model": "transverse-field-ising", "couplings": [[0, 1, 1]], "mu_x": 1},
        2 * math.cosh(1) + 2 * math.cosh(math.sqrt(5)),
    ),
    ({"model": "tfim", "couplings": [], "mu_x": 0.6, "mu_z": 0.8}, 4 * math.cosh(1) ** 2),
    ({"model": "potts", "edges": [[0, 1]], "q": 3, "coupling": 2}, 3 * E2 + 6),
    (
        {
            "model": "generalized-potts",
            "q": 2,
            "couplings": [[0, 1, [[0, 1], [0, 0]]]],
            "fields": {"0": [1, 0]},
        },
        E1 + E2 + 2,
    ),
]


@pytest.mark.parametrize("name", COUNTS)
def test_formulas_keep_their_counts(name):
    for dialect in ("auto", name.split(".")[1]):
        ratio = wmc.count(wmc.read_wcnf(FILES / name, dialect)) / wmc.Count.of(COUNTS[name])
        assert complex(ratio) == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("name", [name for name in COUNTS if name.startswith(("chain", "unw"))])
def test_formulas_are_written_as_they_were(name):
    wmc.read_wcnf(FILES / name).write(copy := io.StringIO(), name.split(".")[1])
    released = (FILES / name).read_text().splitlines()
    assert copy.getvalue().splitlines() == [line for line in released if line[:6] != "c wire"]


@pytest.mark.parametrize(("document", "z"), MODELS)
def test_models(document, z):
    model = read_hamiltonian(io.StringIO(json.dumps(document | {"num_sites": 2})))
    assert wmc.estimate_partition_function(model, 1.0).z == pytest.approx(z, rel=1e-6)


@pytest.fixture
def triangle():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx([0, 0, 1], [1, 2, 2])
    return circuit


def test_a_checked_circuit_keeps_its_verdict_and_layout(triangle):
    released = read_circuit(FILES / "checked.qpy")
    verdict = released.metadata["wmc"]
    assert verdict.keys() == {"equivalent", "fidelity", "global_phase", "reason", "inputs"}
    assert (verdict["equivalent"], verdict["inputs"]) == (True, "all")
    assert wmc.check_equivalence(triangle, released).equivalent is True

    device = {"coupling_map": CouplingMap.from_line(3), "basis_gates": ["cx", "rz", "sx"]}
    stages = {"init_method": "wmc", "scheduling_method": "wmc"}
    qpy.dump(transpile(triangle, **device, **stages, seed_transpiler=1), file := io.BytesIO())
    fresh = qpy.load(io.BytesIO(file.getvalue()))[0].metadata["wmc"]
    assert (fresh["equivalent"], fresh["inputs"]) == (True, "all")
    assert all(isinstance(fresh[key], type(value)) for key, value in verdict.items())


def test_the_keys_of_an_analysis(triangle):
    manager = PassManager([WMCAnalysis("000", keep_wcnf=True)])
    report = manager.run(triangle).metadata["wmc"]["analysis"]
    keys = {"variables", "clauses", "width", "flops", "peak_bytes", "seconds", "slices", "reason"}
    assert json.loads(json.dumps(report)).keys() >= keys
    assert manager.property_set["wmc_analysis"] == report
    assert complex(wmc.count(manager.property_set["wmc_wcnf"])) == pytest.approx(0.5**0.5)
