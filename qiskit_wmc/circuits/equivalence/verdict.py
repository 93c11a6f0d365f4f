"""`check_equivalence`: from bounds on the distance between two circuits to a verdict."""

from __future__ import annotations

import cmath
import math
import numbers
from dataclasses import dataclass

from qiskit.circuit import QuantumCircuit

from qiskit_wmc.adapters.circuit import read_circuit
from qiskit_wmc.circuits.equivalence.alignment import Pair, align, place, reset_qubits
from qiskit_wmc.circuits.equivalence.budget import Budget
from qiskit_wmc.circuits.equivalence.evidence import Finding, Inquiry
from qiskit_wmc.circuits.equivalence.gap import Gap, infidelity
from qiskit_wmc.counters.dispatch import resolve_counter
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError, TooExpensiveError

# Small errors all over a circuit add up to much more on the worst input than on average.
_WORST_CASE_FACTOR = 1000
_SMALLEST_ATOL = 1e-20


@dataclass(frozen=True)
class EquivalenceResult:
    """The outcome of `check_equivalence`. It is truthy only if `equivalent` is `True`.

    Attributes:
        equivalent: `True` if the infidelity is proven to be at most `atol` on average, and at most
            1000·`atol` on every input. `False` if it is proven to exceed `atol` on some input.
            `None` if neither could be proven within the limits.
        fidelity: The process fidelity |tr(A†·B)|²/4ⁿ, or `None` if it was not computed. Being a
            mean, it cannot show a difference on a tiny share of the inputs: for an X with 60
            controls against nothing it is 1.0, and `equivalent` is `False`.
        global_phase: The φ from -π to π for which B is nearest to exp(iφ)·A. It is `None` if it was
            not computed, or if there is no one such phase.
        reason: The grounds for the verdict, or why there is none.
    """

    equivalent: bool | None
    fidelity: float | None
    global_phase: float | None
    reason: str

    def __bool__(self) -> bool:
        return self.equivalent is True


def check_equivalence(
    a: QuantumCircuit,
    b: QuantumCircuit,
    *,
    atol: float = 1e-8,
    counter: Counter | str | None = None,
) -> EquivalenceResult:
    """Decide whether two circuits do the same to every input, up to a global phase.

    The layout of a transpiled circuit is undone, and its ancillas must return to |0⟩. If both
    circuits end in measurements, phases that those cannot see do not count as a difference.

    Args:
        a: One circuit.
        b: The other.
        atol: The infidelity that is tolerated. An angle that is off by θ gives about θ²/4.
        counter: The counter for what does not cancel. Its time limit holds for the whole check.

    Raises:
        InvalidInputError: The circuits have different numbers of input qubits.
        UnsupportedInstructionError: An instruction has no unitary meaning.
    """
    check_atol(atol)
    budget = Budget(resolve_counter(counter))
    first, second = place(read_circuit(a), a.layout), place(read_circuit(b), b.layout)
    # A circuit that was transpiled again has all the wires of its source as inputs.
    if first.inputs != second.inputs == a.num_qubits:
        first = place(first.program, None)
    elif second.inputs != first.inputs == b.num_qubits:
        second = place(second.program, None)
    if first.inputs != second.inputs:
        raise InvalidInputError(
            f"The circuits have {first.inputs} and {second.inputs} input qubits. Give them the "
            "same number, or keep the layout of a transpiled circuit, which QPY does and QASM not."
        )
    if lone := reset_qubits(first) ^ reset_qubits(second):
        return EquivalenceResult(False, None, None, f"Only one circuit resets qubit {min(lone)}.")
    return compare(align(first, second), atol, budget)


def check_atol(atol: float) -> None:
    """Refuse a tolerance that has no meaning."""
    if not isinstance(atol, numbers.Real) or not 0 <= atol < 1:
        raise InvalidInputError(f"atol must be an infidelity, from 0 to below 1, not {atol!r}.")


def compare(pair: Pair, atol: float, budget: Budget, forgiving: bool = False) -> EquivalenceResult:
    """Return the verdict on two aligned circuits. For `forgiving`, see `Inquiry`."""
    if pair.conflict:
        return EquivalenceResult(False, None, None, f"The measurements differ: {pair.conflict}.")
    atol = max(atol, _SMALLEST_ATOL)
    inquiry = Inquiry(pair, math.sqrt(2 * atol / (1 + math.sqrt(1 - atol))), budget, forgiving)
    known = {False: Gap(), True: Gap()}
    decided: tuple[bool, Finding] | None = None
    try:
        for rank, (gap, dephased) in enumerate(inquiry.findings()):
            gap = known[dephased] = gap & known[dephased]
            if infidelity(gap.mean) <= atol and infidelity(gap.worst) <= _WORST_CASE_FACTOR * atol:
                return _result(True, Finding(gap, dephased), pair, atol)
            if infidelity(gap.least) > atol:
                # A difference that shows before any counting is given one try at its fidelity.
                if rank or gap.overlap is not None or dephased:
                    return _result(False, Finding(gap, dephased), pair, atol)
                decided = False, Finding(gap, dephased)
    except TooExpensiveError as error:
        inquiry.refusal = error
    if decided:
        return _result(*decided, pair, atol)
    dephased = known[True].mean < known[False].mean
    return _result(None, Finding(known[dephased], dephased), pair, atol, inquiry.refusal)


def _result(
    verdict: bool | None,
    finding: Finding,
    pair: Pair,
    atol: float,
    refusal: Exception | None = None,
) -> EquivalenceResult:
    (least, mean, worst, overlap), dephased = finding
    but = " apart from phases that the final measurements cannot see" if dephased else ""
    if verdict and pair.strays:
        verdict, reason = None, "The measured results agree, but not the outputs the layout names."
    elif verdict:
        reason = f"No input has an infidelity over {infidelity(worst):.2g}{but}."
    elif verdict is False:
        reason = f"Some input has an infidelity of at least {infidelity(least):.2g}{but}."
    elif infidelity(worst) <= 10 * _WORST_CASE_FACTOR * atol:
        overlap = None  # it leaves out what was rounded away, which is the very thing in doubt
        reason = (
            f"The infidelity{but} is at most {infidelity(mean):.2g} on average and "
            f"{infidelity(worst):.2g} on the worst input, too near atol to decide. Raise atol."
        )
    elif infidelity(mean) <= atol:
        reason = (
            f"The infidelity{but} is at most {infidelity(mean):.2g} on average, but the gates that "
            "do not cancel span too many qubits to rule out a difference on rare inputs."
        )
    else:
        reason = f"The gates that do not cancel are too costly to compare. {refusal or ''}".strip()
        overlap = None
    if overlap is None:
        return EquivalenceResult(verdict, None, None, reason)
    phased = not dephased and abs(overlap) > 1e-12
    phase = cmath.phase(overlap * cmath.exp(1j * pair.phase)) if phased else None
    return EquivalenceResult(verdict, min(float(abs(overlap)) ** 2, 1.0), phase, reason)
