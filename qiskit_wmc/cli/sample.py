"""`qiskit-wmc sample`."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from qiskit_wmc.circuits.dynamic.reading import read_experiment
from qiskit_wmc.circuits.shots import sample_clbits
from qiskit_wmc.cli.output import Report, aligned, warn
from qiskit_wmc.cli.values import counter_from, read_in_time
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.readers import read_circuit


def run(options: Namespace) -> Report:
    """Count the outcomes of the classical bits, the commonest first."""
    circuit = read_in_time(options, read_circuit, options.file)
    evaluator = Evaluator.start(counter_from(options))
    experiment = read_experiment(circuit, None, evaluator.budget, measured=True)
    first = 0 if experiment.writes_bits else circuit.num_clbits
    if not experiment.writes_bits:
        warn("The circuit has no measurements, so every qubit is measured at its end.")
        whole = circuit.measure_all(inplace=False)
        experiment = read_experiment(whole, None, evaluator.budget, measured=True)
    generator = np.random.default_rng(options.seed)
    samples = sample_clbits(
        experiment, options.shots, generator, evaluator, options.seed is not None
    )
    digits = np.ascontiguousarray(samples.value[first:][::-1].T) + ord("0")
    outcomes, times = np.unique(digits.view(f"S{digits.shape[1]}"), return_counts=True)
    counts = {outcomes[n].decode(): int(times[n]) for n in np.argsort(-times, kind="stable")}
    return Report({"counts": counts, "error_bound": samples.error}, aligned(counts))
