"""Expectation values and probabilities."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

from qiskit.circuit import Clbit, QuantumCircuit, Qubit

from qiskit_wmc.circuits.amplitude import squared_amplitude
from qiskit_wmc.circuits.averages import averages
from qiskit_wmc.circuits.bitstrings import read_bits
from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.dynamic.noise import read_noise
from qiskit_wmc.circuits.dynamic.reading import read_experiment, read_state
from qiskit_wmc.circuits.mixed import clbit_probability, mixed_averages
from qiskit_wmc.circuits.routes.jobs import AverageJob, checked_tolerance
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import Observable, is_hermitian, read_observable
from tn_backend.numbers import Count


def expectation_value(
    circuit: QuantumCircuit,
    observable: Any,
    *,
    atol: float = 1e-10,
    noise_model: Any = None,
    counter: Counter | str | None = None,
) -> float | complex:
    """Return ⟨0|U†·observable·U|0⟩: a float if the observable is Hermitian, else a complex number.

    Each term costs what its light cone costs, and cones of one shape share a plan.

    Args:
        circuit: The circuit U, which may be dynamic and hold channels. Measurements that nothing
            follows are dropped.
        observable: A `SparsePauliOp`, `SparseObservable` or `Pauli`, a label such as `"ZI0+"`, or
            a mapping or a list of pairs of labels and coefficients. Qubit 0 is rightmost.
        atol: The error that truncation may make, as a share of the sum of the coefficients' sizes.
            Nothing is truncated if this is 0.
        noise_model: An Aer `NoiseModel`. Its errors of final measurements are no part of the state.
        counter: The counter, by default the built-in one.

    Returns:
        The average, summed over all branches and errors. It is not sampled.

    Raises:
        InvalidInputError: The observable is malformed, or does not fit the circuit.
        UnsupportedInstructionError: An instruction or a part of the noise cannot be applied.
        TooExpensiveError: The work would exceed the counter's limits.
        FloatingPointError: The average is not zero, but too small for a float.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.h(0), circuit.cx(0, 1)
        >>> round(expectation_value(circuit, {"ZZ": 1, "XX": 0.5}), 6)
        1.5
    """
    evaluator, atol = Evaluator.start(counter), checked_tolerance("atol", atol)
    form = read_state(circuit, read_noise(noise_model), evaluator.budget)
    terms = read_observable(observable, circuit.num_qubits, evaluator.budget)
    if isinstance(form, Experiment):
        [[total]] = mixed_averages(form, [terms], evaluator, atol).value
    else:
        [[total]] = averages(AverageJob(form, atol=atol), [terms], evaluator).value
    return float(total) if is_hermitian(terms) else complex(total)


def probability(
    circuit: QuantumCircuit,
    outcome: str | int,
    *,
    qubits: Iterable[int | Qubit] | None = None,
    clbits: Iterable[int | Clbit] | None = None,
    atol: float = 1e-10,
    noise_model: Any = None,
    counter: Counter | str | None = None,
) -> float:
    """Return the probability that measuring some qubits of U|0⟩ gives `outcome`.

    Args:
        circuit: The circuit U, which may be dynamic and hold channels. Measurements that nothing
            follows are dropped.
        outcome: A string or an integer, whose rightmost bit belongs to `qubits[0]`.
        qubits: The measured qubits, as indices or `Qubit` objects; by default all.
        clbits: In place of `qubits`, classical bits that are to end with the values of `outcome`.
        atol: The absolute error that truncation may make, as in `expectation_value`.
        noise_model: An Aer `NoiseModel`. Its errors of final measurements reach only `clbits`.
        counter: The counter, by default the built-in one.

    Returns:
        The probability, summed over all branches and errors. It is not sampled.

    Raises:
        InvalidInputError: The outcome, the qubits or the bits do not fit the circuit.
        UnsupportedInstructionError: An instruction or a part of the noise cannot be applied.
        TooExpensiveError: The work would exceed the counter's limits.
        FloatingPointError: The probability is not zero, but too small for a float.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(100)
        >>> _ = circuit.h(0), circuit.cx(0, range(1, 100))
        >>> round(probability(circuit, "11", qubits=[0, 99]), 6)
        0.5
    """
    evaluator, atol = Evaluator.start(counter), checked_tolerance("atol", atol)
    noise = read_noise(noise_model)
    if clbits is not None:
        if qubits is not None:
            raise InvalidInputError("Give either qubits or clbits, and not both.")
        experiment = read_experiment(circuit, noise, evaluator.budget, measured=True)
        chosen = _indices(circuit.clbits, clbits, "clbit")
        bits = dict(zip(chosen, read_bits(outcome, len(chosen), "outcome")))
        return _clipped(clbit_probability(experiment, bits, evaluator, atol))
    program = read_state(circuit, noise, evaluator.budget)
    chosen = _indices(circuit.qubits, circuit.qubits if qubits is None else qubits, "qubit")
    bits = dict(zip(chosen, read_bits(outcome, len(chosen), "outcome")))
    on = tuple(sorted(bits))
    projector: Observable = {("".join(str(bits[qubit]) for qubit in on), on): 1.0}
    if isinstance(program, Experiment):
        return _clipped(mixed_averages(program, [projector], evaluator, atol).value[0][0])
    if (total := squared_amplitude(program, bits, atol, evaluator)) is None:
        [[total]] = averages(AverageJob(program, atol=atol), [projector], evaluator).value
    return _clipped(total)


def _clipped(value: Count) -> float:
    return min(max(float(value.real), 0.0), 1.0)


def _indices(bits: Sequence[Any], chosen: Any, kind: str) -> list[int]:
    if not isinstance(chosen, Iterable):
        raise InvalidInputError(f"{kind}s must be a list, such as [0], not {chosen!r}.")
    known = {bit: place for place, bit in enumerate(bits)}
    indices = []
    for bit in chosen:
        index = known.get(bit) if isinstance(bit, (Qubit, Clbit)) else bit
        if not isinstance(index, numbers.Integral) or not 0 <= int(index) < len(known):
            has = f"its {kind}s are 0 to {len(known) - 1}" if known else "it has none"
            raise InvalidInputError(f"The circuit has no {kind} {bit!r}: {has}.")
        indices.append(int(index))
    if len(set(indices)) < len(indices):
        raise InvalidInputError(f"{kind}s must name each {kind} once, unlike {indices}.")
    return indices
