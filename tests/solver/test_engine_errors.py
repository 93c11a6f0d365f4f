"""With an engine that is 30% off and says so, every public function reports that or refuses."""

import re
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Kraus

import qiskit_wmc as wmc
from qiskit_wmc import dirac
from qiskit_wmc.models import IsingModel, PottsModel
from tests.circuits.samples import brickwork
from tn_backend.engines import Engine, PreparedNetwork
from tn_backend.engines.exact import ExactEngine
from tn_backend.numbers import Table


class OffNetwork(PreparedNetwork):
    def cost(self, budget):
        return ExactEngine().prepare(self.network, budget).cost(budget)

    def evaluate(self, budget, tables=None):
        found = ExactEngine().prepare(self.network.with_tables(tables), budget).evaluate(budget)
        self.engine.calls += 1
        factor = 1 + 0.3 * (-1) ** self.engine.calls
        value = Table(found.value.values * factor, found.value.exponents)
        return replace(found, value=value, error=0.3 / min(factor, 1))


class OffEngine(Engine):
    def __init__(self, replaceable):
        self.replaceable, self.calls = replaceable, 0

    def prepare(self, network, budget, *, repeats=1):
        return OffNetwork(self, network)


CIRCUIT, FORMULA = brickwork(4, 4), wmc.WCNF(3, [[1, 2], [2, 3]], {1: 0.5})
NOISY = CIRCUIT.copy()
NOISY.append(Kraus([np.diag([1, 0.8]), np.diag([0.6], 1)]), [0])
DYNAMIC = QuantumCircuit(4, 1).compose(CIRCUIT)
DYNAMIC.measure(0, 0)
DYNAMIC.compose(CIRCUIT, inplace=True)


def estimated(circuit, counter):
    return wmc.WMCEstimator(counter=counter).run([(circuit, "IZXZ")]).result()[0].data.evs


PLAIN = {
    "count": lambda counter: float(wmc.count(FORMULA, counter=counter)),
    "compile_wcnf": lambda counter: float(wmc.compile_wcnf(FORMULA, counter=counter).count()),
    "scalar": lambda counter: float(wmc.count(dirac.trace(dirac.identity(2)), counter=counter)),
    "value": lambda counter: dirac.value(wmc.circuit_to_dirac(CIRCUIT), counter=counter),
    "amplitude": lambda counter: wmc.amplitude(CIRCUIT, 3, counter=counter),
    "log_amplitude": lambda counter: wmc.log_amplitude(CIRCUIT, 3, counter=counter),
    "amplitudes": lambda counter: wmc.amplitudes(CIRCUIT, [0, 3, 5], counter=counter),
    "probability": lambda counter: wmc.probability(CIRCUIT, 3, counter=counter),
    "marginal": lambda counter: wmc.probability(CIRCUIT, 1, qubits=[1], counter=counter),
    "clbits": lambda counter: wmc.probability(DYNAMIC, 1, clbits=[0], counter=counter),
    "average": lambda counter: wmc.expectation_value(CIRCUIT, "IZXZ", counter=counter),
    "dynamic": lambda counter: wmc.expectation_value(DYNAMIC, "IZXZ", counter=counter),
    "noisy": lambda counter: wmc.expectation_value(NOISY, {"IZXZ": 1, "IIIZ": 1}, counter=counter),
    "estimator": lambda counter: estimated(CIRCUIT, counter),
}


@pytest.mark.parametrize("name", PLAIN)
def test_a_plain_number_is_refused(name):
    with pytest.raises(wmc.TooExpensiveError, match=r"may be off|times the tolerance"):
        PLAIN[name](OffEngine(replaceable=False))


@pytest.mark.parametrize("name", ["amplitude", "amplitudes", "probability", "average", "dynamic"])
def test_or_comes_from_another_method(name):
    assert PLAIN[name](OffEngine(replaceable=True)) == pytest.approx(PLAIN[name](None), abs=1e-10)


def test_a_count_takes_the_engines_own_tolerance():
    engine = OffEngine(replaceable=False)
    engine.rtol = 0.5
    assert PLAIN["count"](engine) == pytest.approx(0.7 * PLAIN["count"](None))


def test_an_estimator_reports_an_error_within_its_precision():
    estimator = wmc.WMCEstimator(counter=OffEngine(replaceable=False))
    [result] = estimator.run([(CIRCUIT, "IZXZ")], precision=0.5).result()
    assert result.metadata["error_kind"] == "estimate"
    assert (
        0
        < abs(result.data.evs - estimated(CIRCUIT, None))
        <= result.metadata["error_bound"] + 1e-15
    )


def test_a_plain_product_formula_is_refused():
    with pytest.raises(wmc.TooExpensiveError, match="may be off"):
        wmc.estimate_partition_function(QUANTUM, 1, trotter_steps=2, counter=OffEngine(False))


def test_shots_are_refused():
    sampler = wmc.WMCSampler(counter=OffEngine(replaceable=False))
    with pytest.raises(wmc.TooExpensiveError, match="may be off"):
        sampler.run([CIRCUIT.measure_all(inplace=False)]).result()


def test_an_equivalence_is_never_decided_wrongly():
    engine, first = OffEngine(replaceable=False), brickwork(12, 6)
    second = first.copy()
    second.rz(1e-3, 5)
    verdict = wmc.check_equivalence(first, second.compose(brickwork(12, 2)), counter=engine)
    assert verdict.equivalent is not True
    assert wmc.check_equivalence(first, first.decompose(), counter=engine).equivalent is not False


GLASS = IsingModel(9, {(n, (n + 1) % 9): 1 + n / 3 for n in range(9)}, np.linspace(-1, 1, 9))
QUANTUM = {"ZZI": -3, "IZZ": 2, "IXI": 0.5, "XII": 1, "IIX": 1}
THERMAL = {
    "log Z": lambda h, **options: wmc.estimate_partition_function(h, 0.7, **options),
    "curve": lambda h, **options: wmc.thermodynamics(h, [0.7], **options),
    "marginals": lambda h, **options: wmc.site_marginals(h, 0.7, **options),
}
FIELDS = {
    "log Z": [("log_z", "error")],
    "curve": [
        ("log_z", "error"),
        ("energy", "energy_error"),
        ("heat_capacity", "heat_capacity_error"),
    ],
    "marginals": [("values", "errors")],
}


@pytest.mark.filterwarnings("ignore::qiskit_wmc.ConvergenceWarning")
@pytest.mark.parametrize("hamiltonian", [GLASS, PottsModel(3, [(0, 1), (1, 2)], 3)])
@pytest.mark.parametrize("name", THERMAL)
def test_a_thermal_result_carries_the_error(name, hamiltonian):
    truth = THERMAL[name](hamiltonian)
    try:
        found = THERMAL[name](hamiltonian, counter=OffEngine(replaceable=False))
    except wmc.TooExpensiveError as refusal:
        assert re.search("own error allows no more|may be off", str(refusal))
        assert (name, hamiltonian) != ("log Z", GLASS)
        return
    assert (found.converged, found.error_kind) == (False, "estimate")
    for value, error in FIELDS[name]:
        assert np.all(
            np.abs(getattr(found, value) - getattr(truth, value)) <= getattr(found, error)
        )
