"""`qiskit-wmc expectation`."""

from __future__ import annotations

from argparse import Namespace

from qiskit_wmc.circuits.expectation import expectation_value
from qiskit_wmc.cli.output import Report, aligned
from qiskit_wmc.cli.values import counter_from, read_in_time
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.models.base import Model
from qiskit_wmc.readers import read_circuit, read_hamiltonian


def run(options: Namespace) -> Report:
    """Compute the average of an observable in the circuit's final state."""
    if options.file == options.observable == "-":
        raise InvalidInputError("Only one of the two files can be standard input.")
    circuit = read_in_time(options, read_circuit, options.file)
    observable = read_in_time(
        options, read_hamiltonian, options.observable, num_qubits=circuit.num_qubits
    )
    if isinstance(observable, Model):
        raise InvalidInputError(
            f"{options.observable} holds a model, and an observable must be a sum of Pauli strings."
        )
    value = expectation_value(circuit, observable, counter=counter_from(options))
    fields = {"value": value.real} | ({"imag": value.imag} if isinstance(value, complex) else {})
    return Report(fields, aligned({"value": value}))
