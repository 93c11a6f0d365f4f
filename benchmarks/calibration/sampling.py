"""The speeds of sampling."""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2

from benchmarks import inputs
from benchmarks.calibration import best_time
from qiskit_wmc import estimate_cost, sample_states
from qiskit_wmc.circuits.dynamic.reading import read_experiment
from qiskit_wmc.circuits.sampling import routes
from qiskit_wmc.circuits.sampling.jobs import Sampler, SamplingJob
from qiskit_wmc.circuits.sampling.steps import relevant_steps
from qiskit_wmc.evaluation import Evaluator


def _timed(route: type[Sampler], circuit: QuantumCircuit, shots: int) -> tuple[float, float, int]:
    """Return the seconds of a route, its predicted multiply-adds, and the number of steps."""
    evaluator, wires = Evaluator.start(), range(circuit.num_qubits)
    ops = read_experiment(circuit, None, evaluator.budget, measured=True).ops
    job = SamplingJob(relevant_steps(ops, wires, (), evaluator.budget), len(wires), wires, shots)
    draw = (method := route(job)).run(evaluator).value
    return (
        best_time(lambda: draw(np.random.default_rng(0), evaluator), 2),
        method.plan.flops,
        len(job.steps),
    )


def _layers(width: int, depth: int) -> QuantumCircuit:
    circuit = efficient_su2(width, entanglement="circular", reps=depth)
    return circuit.assign_parameters(np.random.default_rng(0).random(circuit.num_parameters))


def branch_step_seconds() -> float:
    seconds, _, steps = _timed(routes.ByBranches, _layers(4, 200), 1)
    return seconds / steps


def branch_entry_seconds() -> float:
    seconds, flops, _ = _timed(routes.ByBranches, _layers(17, 10), 1)
    return 2 * seconds / flops


def batch_flop_seconds() -> float:
    seconds, flops, _ = _timed(routes.FromAmplitudes, inputs.qaoa(80, 1), 1024)
    return seconds / flops


def log_slowdown() -> float:
    """At this size each step is contracted twice, since not all tensors are kept."""
    sampling = best_time(lambda: sample_states(inputs.lattice(20), 0.4, 1), 2)
    return sampling / 2 / estimate_cost(inputs.lattice_trace(20)).seconds


def choice_seconds() -> float:
    model = inputs.lattice(5)
    return best_time(lambda: sample_states(model, 0.4, 200_000), 2) / (200_000 * 2 * 25)
