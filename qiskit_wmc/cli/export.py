"""`qiskit-wmc export`."""

from __future__ import annotations

import io
import os
from argparse import Namespace

from qiskit_wmc.cli.output import Report
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers import read_circuit, read_hamiltonian, read_wcnf
from tn_backend.runtime import Budget
from tn_backend.wcnf import WCNF

_NEEDS = {"trotter_steps": "beta", "qubits": "beta", "initial": "bitstring"}


def run(options: Namespace) -> Report:
    """Write the formula."""
    _check(options)
    wcnf = _formula(options)
    fields = {"output": options.output, "variables": wcnf.num_vars, "clauses": len(wcnf.clauses)}
    if options.output == "-":  # as a report, which copes with a closed pipe or a full disk
        text = io.StringIO()
        wcnf.write(text, options.dialect)
        return Report(fields, [text.getvalue().removesuffix("\n")])
    wcnf.write(options.output, options.dialect)
    summary = "Wrote {variables} variables and {clauses} clauses to {output}.".format(**fields)
    return Report(fields, [summary])


def _check(options: Namespace) -> None:
    for name, needed in _NEEDS.items():
        if getattr(options, name) and getattr(options, needed) is None:
            raise InvalidInputError(f"--{name.replace('_', '-')} needs --{needed}.")
    is_formula = options.beta is None and options.bitstring is None
    if (options.strict is not None or options.ignore_projection) and not is_formula:
        raise InvalidInputError(
            "--strict and --ignore-projection are for formulas, not for --beta or --bitstring."
        )
    if options.output == "-" and options.json:
        raise InvalidInputError("With --json, give -o a path: standard output holds the JSON.")
    paths = (options.file, options.output)
    if all(map(os.path.isfile, paths)) and os.path.samefile(*paths):
        raise InvalidInputError(f"{options.output} is the input. Give -o another path.")


def _formula(options: Namespace) -> WCNF:
    if options.beta is None and options.bitstring is None:
        try:
            return read_wcnf(
                options.file, strict=options.strict, ignore_projection=options.ignore_projection
            )
        except InvalidInputError as error:
            raise InvalidInputError(
                "Give --beta for a Hamiltonian, or --bitstring for a circuit. With neither, the "
                f"file is read as a formula: {error}"
            ) from error
    from qiskit_wmc.lowering.export import to_wcnf

    if options.bitstring is not None:
        from qiskit_wmc.circuits.amplitude import amplitude_expression

        circuit = read_circuit(options.file)
        amplitude = amplitude_expression(
            circuit, options.bitstring, options.initial, Budget(), options.keep_wires
        )
        return to_wcnf(amplitude, encoding=options.encoding, keep_wires=options.keep_wires)
    from qiskit_wmc.dirac import trace
    from qiskit_wmc.thermal.boltzmann import boltzmann_operator

    hamiltonian = read_hamiltonian(options.file, num_qubits=options.qubits)
    operator = boltzmann_operator(hamiltonian, options.beta, options.trotter_steps)
    return to_wcnf(trace(operator), encoding=options.encoding, keep_wires=options.keep_wires)
