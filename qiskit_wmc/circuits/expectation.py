"""Expectation values and probabilities."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any

from qiskit.circuit import QuantumCircuit, Qubit

from qiskit_wmc.circuits.amplitude import amplitude_job
from qiskit_wmc.circuits.averages import averages
from qiskit_wmc.circuits.bitstrings import read_bits
from qiskit_wmc.circuits.program import read_program
from qiskit_wmc.circuits.routes.choice import run_job
from qiskit_wmc.circuits.routes.jobs import AverageJob
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import Observable, is_hermitian, read_observable


def expectation_value(
    circuit: QuantumCircuit, observable: Any, *, counter: Counter | str | None = None
) -> float | complex:
    """Return ⟨0|U†·observable·U|0⟩: a float if the observable is Hermitian, else a complex number.

    Each term costs what its light cone costs, and cones of one shape share a plan.

    Args:
        circuit: The circuit U. Barriers, delays and final measurements are dropped.
        observable: A `SparsePauliOp`, `SparseObservable` or `Pauli`, a label such as `"ZI0+"`, or
            a mapping or a list of pairs of labels and coefficients. Qubit 0 is rightmost.
        counter: The counter, by default the built-in one.
    """
    evaluator = Evaluator.start(counter)
    program = read_program(circuit, evaluator.budget)
    terms = read_observable(observable, program.num_qubits, evaluator.budget)
    [[total]], _ = averages(AverageJob(program), [terms], evaluator)
    return float(total) if is_hermitian(terms) else complex(total)


def probability(
    circuit: QuantumCircuit,
    outcome: str | int,
    *,
    qubits: Iterable[int | Qubit] | None = None,
    counter: Counter | str | None = None,
) -> float:
    """Return the probability that measuring some qubits of U|0⟩ gives `outcome`.

    Args:
        circuit: The circuit U. Barriers, delays and final measurements are dropped.
        outcome: A string or an integer, whose rightmost bit belongs to `qubits[0]`.
        qubits: The measured qubits, as indices or `Qubit` objects; by default all.
        counter: The counter, by default the built-in one.

    Raises:
        FloatingPointError: The probability is not zero, but too small for a float.
    """
    evaluator = Evaluator.start(counter)
    program = read_program(circuit, evaluator.budget)
    chosen = range(program.num_qubits) if qubits is None else _indices(circuit, qubits)
    bits = dict(zip(chosen, read_bits(outcome, len(chosen), "outcome")))
    if all(qubit in bits for _, on in program.ops for qubit in on):
        # The other qubits stay in |0⟩, and one amplitude is half as wide as U† beside U.
        row = [bits.get(qubit, 0) for qubit in range(program.num_qubits)]
        job = amplitude_job(program, (0,) * len(row), [row], evaluator.budget)
        size = abs(run_job(job, evaluator).value.entry(0))
        return min(float(size * size), 1.0)
    on = tuple(sorted(bits))
    projector: Observable = {("".join(str(bits[qubit]) for qubit in on), on): 1.0}
    [[total]], _ = averages(AverageJob(program), [projector], evaluator)
    return min(max(float(total), 0.0), 1.0)


def _indices(circuit: QuantumCircuit, qubits: Any) -> list[int]:
    if not isinstance(qubits, Iterable):
        raise InvalidInputError(f"qubits must be a list, such as [0], not {qubits!r}.")
    known = {qubit: place for place, qubit in enumerate(circuit.qubits)}
    indices = []
    for qubit in qubits:
        index = known.get(qubit) if isinstance(qubit, Qubit) else qubit
        if not isinstance(index, numbers.Integral) or not 0 <= int(index) < len(known):
            raise InvalidInputError(
                f"The circuit has no qubit {qubit!r}: its qubits are 0 to {len(known) - 1}."
            )
        indices.append(int(index))
    if len(set(indices)) < len(indices):
        raise InvalidInputError(f"qubits must name each qubit once, unlike {indices}.")
    return indices
