"""The real counters: Ganak and d4 where installed, the programs where they are on PATH."""

import cmath
import math
import shutil
from fractions import Fraction
from importlib.util import find_spec

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import qiskit_wmc
from qiskit_wmc.counters import CompetitionCounter
from qiskit_wmc.errors import CounterError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.models import IsingModel, TransverseFieldIsingModel
from tests.weighted_formulas import assert_close, enumerated
from tn_backend import WCNF, Count

PRESENT = {
    "ganak": find_spec("pyganak"),
    "d4": find_spec("py_d4"),
    "dpmc": all(map(shutil.which, ["dmc", "lg", "flow_cutter_pace17"])),
    "cachet": shutil.which("cachet"),
    "tensororder": shutil.which("tensororder") or shutil.which("tensororder.py"),
}
PATH_OF_FOUR = [[1, -2], [2, -3], [3, -4]]
FORMULAS = {
    "one-sided": WCNF(3, [[1, 2]], {1: 0.3, -2: Fraction(7, 3), 3: 5}),
    "corner cases": WCNF(4, [[1, 1, 2], [3, -3], [4], [-4, 2, -1]], {2: 0, 4: 0.5, -4: 9}),
    "unsatisfiable": WCNF(2, [[1, 2], [-1, 2], [1, -2], [-1, -2]], {1: 0.3}),
    "empty clause": WCNF(2, [[1, 2], []]),
    "empty": WCNF(0, []),
    "rare clause": WCNF(2, [[1, 2]], {1: 1e-11, 2: 1e-11}),
    "signed": WCNF(2, [[1, 2]], {1: -2, -1: 3, 2: 0.4, -2: 0.6}),
    "weights sum to zero": WCNF(3, [[1, 2], [-2, 3]], {1: -1, 2: 0.5, -2: 3, 3: 0.25}),
    "complex": WCNF(3, [[1, 2], [-2, 3]], {1: 1j, -1: 2 - 1j, 2: cmath.exp(2j)}),
    "huge": WCNF(4, PATH_OF_FOUR, dict.fromkeys([1, -1, 2, -2, 3, -3, 4], 1e100)),
    "tiny": WCNF(4, PATH_OF_FOUR, dict.fromkeys([1, -1, 2, -2, 3, -3, 4], Count(0.7, -2000))),
}


@pytest.fixture(params=PRESENT)
def counter(request):
    if not PRESENT[request.param]:
        pytest.skip(f"{request.param} is not installed")
    return request.param


@pytest.mark.parametrize("wcnf", FORMULAS.values(), ids=FORMULAS)
def test_formulas(counter, wcnf):
    assert_close(qiskit_wmc.count(wcnf, counter=counter), enumerated(wcnf), 1e-10)


def test_every_model_is_beyond_floats(counter):
    wcnf = WCNF(2, [[1, 2]], {1: Count(0.7, -3000), 2: Count(0.6, -3000)})
    if counter == "tensororder":
        with pytest.raises(CounterError, match="underflow"):
            qiskit_wmc.count(wcnf, counter=counter)
    else:
        assert_close(
            qiskit_wmc.count(wcnf, counter=counter),
            Count(1.3, -3000),
            Evaluator.start(counter).engine.precision,
        )


def test_many_models(counter):
    pairs = [[2 * k + 1, 2 * k + 2] for k in range(50)]
    result = qiskit_wmc.count(WCNF(100, pairs), counter=counter)
    assert_close(result, 3**50, 1e-10)
    assert result.integer == (None if counter in ("cachet", "tensororder") else 3**50)


@pytest.mark.parametrize("name", ["ganak", "d4"])
def test_weighted_count_above_floats(name):
    if not PRESENT[name]:
        pytest.skip(f"{name} is not installed")
    pairs = [[2 * k + 1, 2 * k + 2] for k in range(700)]
    assert_close(qiskit_wmc.count(WCNF(1400, pairs, {1: 0.5}), counter=name), 2 * 3**699)


@pytest.mark.skipif(not PRESENT["cachet"], reason="cachet is not installed")
@pytest.mark.parametrize(("pairs", "weight"), [(700, 1), (150, 0.002)])
def test_cachet_keeps_its_digits_at_any_size(pairs, weight):
    clauses = [[2 * k + 1, 2 * k + 2] for k in range(pairs)]
    wcnf = WCNF(2 * pairs, clauses, dict.fromkeys(range(1, 2 * pairs + 1), weight))
    expected = Count.exp(pairs * math.log(weight * (weight + 2)))
    assert_close(qiskit_wmc.count(wcnf, counter="cachet"), expected, 1e-10)


def test_partition_function(counter):
    size, beta = 12, 0.7
    ring = IsingModel(size, {(i, (i + 1) % size): 1.0 for i in range(size)})
    result = qiskit_wmc.estimate_partition_function(ring, beta, counter=counter)
    assert_close(result.z, (2 * math.cosh(beta)) ** size + (2 * math.sinh(beta)) ** size, 1e-10)


def test_transverse_field(counter):
    model = TransverseFieldIsingModel(3, {(0, 1): 1.0, (1, 2): -0.5}, 0.8)
    external, built_in = (
        qiskit_wmc.estimate_partition_function(model, 1.0, trotter_steps=3, counter=choice).z
        for choice in (counter, None)
    )
    assert_close(external, built_in, 1e-10)


def test_complex_amplitude(counter):
    circuit = QuantumCircuit(3, global_phase=0.2)
    for qubit in range(3):
        circuit.u(0.4 + qubit, 0.3, 1.1, qubit)
        circuit.cx(qubit, (qubit + 1) % 3)
        circuit.t(qubit)
    circuit.h(0)
    expected = Statevector(circuit).data[0b101]
    assert_close(qiskit_wmc.amplitude(circuit, "101", counter=counter), expected, 1e-9)


@pytest.mark.skipif(not PRESENT["dpmc"], reason="dpmc is not installed")
@pytest.mark.parametrize("name", ["signed", "complex", "huge", "unsatisfiable"])
def test_dpmc_as_a_competition_counter(name):
    script = 'lg "$(command -v flow_cutter_pace17) -p 100" | dmc --cf={} --dp=s --mp=1'
    counter = CompetitionCounter(["sh", "-c", script], supported_weights="real")
    assert_close(counter.count(FORMULAS[name]), enumerated(FORMULAS[name]))
