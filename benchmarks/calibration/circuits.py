"""The speeds of the routes for circuits."""

from __future__ import annotations

import subprocess
import sys
import tempfile

import numpy as np
from qiskit import QuantumCircuit

from benchmarks.calibration import best_time
from qiskit_wmc import TensorCounter, WMCEstimator, count
from qiskit_wmc.circuits.amplitude import amplitude_expression
from qiskit_wmc.circuits.passes.cones import Cones
from qiskit_wmc.circuits.program import Program, read_program
from qiskit_wmc.circuits.routes.updates import Updates
from qiskit_wmc.circuits.routes.wiring import Wiring
from tn_backend.runtime import Budget
from tn_backend.states.dense import STATES, StatePlan


def _layers(width: int, depth: int) -> QuantumCircuit:
    circuit, rng = QuantumCircuit(width), np.random.default_rng(0)
    for layer in range(depth):
        for qubit in range(width):
            circuit.u(*rng.uniform(0, 6, 3), qubit)
        circuit.cz(range(layer % 2, width - 1, 2), range(layer % 2 + 1, width, 2))
    return circuit


def _program(width: int, depth: int) -> Program:
    return read_program(_layers(width, depth), Budget())


def _entry_seconds(width: int, updates: int, compiled: bool = True) -> float:
    """The time for each entry of a state, of so many updates in one pass over it."""
    STATES.kernel("run_pass")
    plan = StatePlan(
        width, np.array([[1 << n % 9, 1 << n % 9, 0, 0, 0, 0] for n in range(updates)])
    )
    numbers, none = np.array([[0.6j, -0.6j, 0.8, -0.8]]), np.zeros((0, 5))
    return best_time(lambda: list(plan.states(0, numbers, none, Budget(), compiled))) / 2**width


def _process_seconds(code: str) -> float:
    return best_time(lambda: subprocess.run([sys.executable, "-c", code], check=True), 1)


def network_seconds() -> float:
    expression = amplitude_expression(_layers(4, 3), 0, 0, Budget())
    return best_time(lambda: count(expression))


def state_seconds() -> float:
    """The cones of one term on 14 qubits, as a batch of 32 rows."""
    from qiskit.circuit.library import efficient_su2

    circuit, estimator = (
        efficient_su2(60, "ry", "pairwise", reps=6),
        WMCEstimator(counter=TensorCounter()),
    )
    pub = (
        circuit,
        "Z".center(60, "I"),
        np.random.default_rng(0).normal(size=(32, circuit.num_parameters)),
    )
    seconds = best_time(lambda: estimator.run([pub]).result(), 3)
    [plan] = estimator._store.values()
    return seconds / 32 / plan.flops(Budget())


def load_seconds() -> float:
    STATES.kernel("run_pass")
    code = "from tn_backend.states.dense import STATES"
    return _process_seconds(f"{code}; STATES.kernel('run_pass')") - _process_seconds(code)


def compile_seconds() -> float:
    """Half of what it takes, as a process that has lost that much will likely lose more."""
    with tempfile.TemporaryDirectory() as cache:
        empty = (
            f"import os, tempfile; os.environ['NUMBA_CACHE_DIR'] = tempfile.mkdtemp(dir={cache!r})"
        )
        code = "from tn_backend.states.dense import STATES; STATES.kernel('run_pass')"
        return _process_seconds(f"{empty}; {code}") / 2


def update_seconds() -> float:
    return _entry_seconds(12, 250) / 250


def numpy_update_seconds() -> float:
    return _entry_seconds(16, 20, compiled=False) / 20


def tile_seconds() -> float:
    STATES.kernel("run_pass")
    plan = StatePlan(12, np.array([[511 << 3 * (n % 2), 0, 0, 0, 0, 0] for n in range(200)]))
    numbers, none = np.array([[0, 0, 1, 1]], complex), np.zeros((0, 5))
    return best_time(lambda: list(plan.states(0, numbers, none, Budget()))) / 200 / 2**12


def elimination_seconds() -> float:
    wiring = Wiring(_program(100, 16).ops, 100, Budget())
    left = wiring.remainder([0] * 100, [0] * 100)
    left.value(1)
    return best_time(lambda: wiring.remainder([0] * 100, [0] * 100).value(1)) / left.cost.flops


def step_seconds() -> float:
    ops, zeros = _program(300, 10).ops, [0] * 300
    return best_time(lambda: Wiring(ops, 300, Budget()).remainder(zeros, zeros)) / len(ops)


def encoding_seconds() -> float:
    program = _program(12, 200)
    return best_time(lambda: Updates(program, {q: q for q in range(12)}, Budget())) / len(
        program.ops
    )


def cone_seconds() -> float:
    ops = _program(12, 200).ops
    return best_time(lambda: Cones(ops, Budget()).canonical({0: 0})) / len(ops)
