"""Every route gives what `Statevector` does, phase included, with the kernels and without."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit import library as lib
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp, Statevector, random_unitary

from qiskit_wmc import TensorCounter, log_amplitude
from qiskit_wmc.circuits.amplitude import amplitude_cost, amplitude_job
from qiskit_wmc.circuits.passes.swaps import remove_swaps
from qiskit_wmc.circuits.program import read_program
from qiskit_wmc.circuits.routes import elimination
from qiskit_wmc.circuits.routes.contraction import WholeNetwork
from qiskit_wmc.circuits.routes.jobs import AmplitudeJob, AverageJob
from qiskit_wmc.circuits.routes.light_cones import LightCones
from qiskit_wmc.circuits.routes.state_vector import StateAmplitudes, StateAverages
from qiskit_wmc.circuits.routes.updates import Updates
from qiskit_wmc.evaluation import Evaluator
from tests.circuits.samples import brickwork, only
from tests.qiskit_versions import EVOLVED_TERMS
from tn_backend.kernels.groups import ELIMINATION
from tn_backend.states.dense import STATES

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")

ANGLE = Parameter("a")


@pytest.fixture(scope="module", autouse=True)
def kernels():
    STATES.kernel("run_pass")
    ELIMINATION.kernel("add_steps")


def ladder(label, angle):
    return only(lib.PauliEvolutionGate(Pauli(label), angle)).decompose()


def mixed_circuit(seed, angle=0.7):
    """Standard gates, ladders, many controls, matrices and swaps, at plain and special angles."""
    rng = np.random.default_rng(seed)
    width = int(rng.integers(5, 9))
    circuit = QuantumCircuit(width + 1, global_phase=seed % 7)
    circuit.ry(angle, 0)
    for _ in range(rng.integers(1, 9)):
        turn = [angle, 2 * angle, np.pi / 2, np.pi, 0.3][rng.integers(5)]
        label, state = "".join(rng.choice(list("XYZ"), rng.integers(2, 6))), int(rng.integers(8))
        part = [
            lambda: random_circuit(4, 2, seed=int(rng.integers(1000))),
            lambda turn=turn, label=label: ladder(label, turn),
            lambda turn=turn, label=label: lib.PauliEvolutionGate(Pauli(label[:4]), turn).control(
                1
            ),
            lambda turn=turn, state=state: lib.RYGate(turn).control(
                3, ctrl_state=state, annotated=True
            ),
            lambda turn=turn: lib.XXPlusYYGate(turn, 0.4).control(1, annotated=True),
            lambda turn=turn: lib.PauliEvolutionGate(SparsePauliOp(EVOLVED_TERMS), turn),
            lambda turn=turn: lib.GlobalPhaseGate(turn).control(2, ctrl_state=1, annotated=True),
            lambda state=state: lib.UnitaryGate(random_unitary(2 << state % 4, seed=state)),
            lambda: lib.PermutationGate([2, 0, 1]),
            lambda: lib.QFTGate(4),
        ][rng.integers(10)]()
        circuit.compose(part, rng.permutation(width)[: part.num_qubits].tolist(), inplace=True)
        for name in rng.choice(["h", "s", "sx", "y", "t", "sdg"], 3):
            getattr(circuit, name)(int(rng.integers(width)))
    return circuit


@pytest.mark.parametrize(
    ("route", "executor"),
    [
        (elimination.Elimination, "auto"),
        *[
            (route, executor)
            for route in (StateAmplitudes, WholeNetwork)
            for executor in ("auto", "numpy")
        ],
    ],
)
@settings(max_examples=30)
@given(seed=st.integers(0, 10**6))
def test_amplitudes(route, executor, seed):
    circuit, evaluator = mixed_circuit(seed), Evaluator.start(TensorCounter(executor=executor))
    width, rng = circuit.num_qubits, np.random.default_rng(seed)
    start = int(rng.integers(1 << width))
    state = Statevector.from_int(start, 1 << width).evolve(circuit).data
    ends = list({int(np.abs(state).argmax()), *rng.integers(1 << width, size=seed % 3).tolist()})
    initial, *rows = [tuple(n >> q & 1 for q in range(width)) for n in (start, *ends)]
    job = amplitude_job(read_program(circuit, evaluator.budget), initial, rows, evaluator.budget)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(elimination, "_GREEDY_SHARE", 1000)
        found = route(job).run(evaluator)
    np.testing.assert_allclose(found.value.to_array(), state[ends], atol=1e-12)


@pytest.mark.parametrize("executor", ["auto", "numpy"])
@pytest.mark.parametrize("route", [StateAverages, LightCones])
@settings(max_examples=20)
@given(seed=st.integers(0, 10**6))
def test_averages(route, executor, seed):
    circuit = mixed_circuit(seed, ANGLE if seed % 3 else 0.7)
    evaluator, rng = Evaluator.start(TensorCounter(executor=executor)), np.random.default_rng(seed)
    width, angles = circuit.num_qubits, np.array([0.7, np.pi])
    program = remove_swaps(read_program(circuit, evaluator.budget, symbolic=True), evaluator.budget)
    words = [
        ("".join(rng.choice(list("XYZXYZ01+-rl"), size)), rng.permutation(width)[:size].tolist())
        for size in (1, 2, 3, 5)
    ]
    on_wires = [(letters, tuple(program.ends[q] for q in on)) for letters, on in words]
    job = AverageJob(program, on_wires, {ANGLE: angles}, 2, {} if seed % 2 else None)
    found = route(job).run(evaluator).value.to_array()
    for angle, row in zip(angles, found, strict=True):
        state = Statevector(circuit.assign_parameters({ANGLE: angle}, strict=False))
        for word, value in zip(words, row, strict=True):
            operator = SparseObservable.from_sparse_list([(*word, 1)], width)
            expected = state.expectation_value(SparsePauliOp.from_sparse_observable(operator))
            assert value == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("basis", [None, ["cx", "rz", "sx"], ["cx", "u"]])
def test_a_ladder_is_one_update_in_any_basis(basis):
    circuit = QuantumCircuit(9)
    for label in ("XZZYIXZZY", "YZZYIXZZX", "IIXZZZZYI") * 10:
        circuit.compose(ladder(label, 0.1), inplace=True)
    if basis:
        circuit = transpile(circuit, basis_gates=basis, optimization_level=0)
    budget = Evaluator.start().budget
    updates = Updates(read_program(circuit, budget), {q: q for q in range(9)}, budget)
    assert updates.plan.sweeps == 30


def route_of(circuit, counter=None):
    return amplitude_cost(circuit, 0, 0, Evaluator.start(counter))[0]


def test_the_choice_follows_the_shape_of_the_circuit(monkeypatch):
    monkeypatch.setattr(AmplitudeJob, "repeatable", True)
    assert route_of(brickwork(200, 4)) == "elimination"
    assert route_of(brickwork(12, 100)) == "state vector"
    assert route_of(brickwork(42, 8), TensorCounter(optimize="greedy")) == "contraction"


def test_zeros_and_tiny_amplitudes_survive_every_route():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    for _ in range(8):
        circuit.t(0)
    circuit.h(0)
    assert log_amplitude(circuit, 1).real == -math.inf
    circuit.rx(2e-200, [1, 2])
    assert log_amplitude(circuit, "110").real == pytest.approx(-400 * math.log(10))
