"""`qiskit-wmc ground`: the lowest energy, and a state that has it."""

from __future__ import annotations

from argparse import Namespace

from qiskit_wmc.cli.output import Report, aligned
from qiskit_wmc.cli.values import counter_from, read_in_time
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.readers import read_hamiltonian
from qiskit_wmc.thermal.ground import find_ground


def run(options: Namespace) -> Report:
    """Find the ground energy. The state of a Potts model is a list, by site."""
    hamiltonian = read_in_time(options, read_hamiltonian, options.file, num_qubits=options.qubits)
    energy, state = find_ground(hamiltonian, options.rtol, Evaluator.start(counter_from(options)))
    shown = " ".join(map(str, state)) if isinstance(state, tuple) else state
    return Report({"energy": energy, "state": state}, aligned({"energy": energy, "state": shown}))
