"""Comparing a transpiled circuit with its source, with the freedoms that Qiskit takes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import TranspileLayout
from qiskit.transpiler.passes import RemoveDiagonalGatesBeforeMeasure

from qiskit_wmc.circuits.equivalence.alignment import CircuitPair, align
from qiskit_wmc.circuits.equivalence.layouts import PlacedProgram, on_own_wires, place
from qiskit_wmc.circuits.equivalence.reasons import listed
from qiskit_wmc.circuits.equivalence.verdict import Comparison, EquivalenceResult, with_note
from qiskit_wmc.circuits.program import read_program
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.transpiler.borrowing import Borrowable

_PARAMETER_SAMPLES = 2
# The share of the time that is left for a comparison that a weaker one may follow.
_SHARE = 0.1


class Judgement(NamedTuple):
    """A verdict on a transpilation.

    Attributes:
        result: The verdict.
        assumed: The input qubits that were taken to start in |0⟩.
        complete: Whether those are no more than the transpiler may assume.
        conflict: Whether measurements or resets differ, which no tolerance makes up for.
    """

    result: EquivalenceResult
    assumed: frozenset[int] = frozenset()
    complete: bool = True
    conflict: bool = False


@dataclass(frozen=True)
class Freedoms:
    """What a transpilation may do.

    Attributes:
        atol: The infidelity that is tolerated.
        initially_zero: Whether it may add or drop a reset at the start.
        borrowable: The input qubits that it may use as clean ancillas.
    """

    atol: float
    initially_zero: bool
    borrowable: Borrowable


def judge(
    source: QuantumCircuit,
    output: QuantumCircuit,
    layout: TranspileLayout | None,
    freedoms: Freedoms,
    evaluator: Evaluator,
) -> Judgement:
    """Compare two circuits; at random values of any parameters, where unequal functions differ."""
    parameters = list(dict.fromkeys([*source.parameters, *output.parameters]))
    if not parameters:
        return _judge_bound(source, output, layout, freedoms, evaluator)
    found = []
    for sample in np.random.default_rng(0).uniform(0.1, 3, (_PARAMETER_SAMPLES, len(parameters))):
        values: dict[Any, float] = dict(zip(parameters, sample.tolist()))
        a, b = (each.assign_parameters(values, strict=False) for each in (source, output))
        found.append(_judge_bound(a, b, layout, freedoms, evaluator))
        if not found[-1].result:
            break
    weakest = max(found, key=lambda each: (not each.result, len(each.assumed)))
    result = with_note(weakest.result, "That is at random values of the parameters.")
    return weakest._replace(result=replace(result, global_phase=None))


def _judge_bound(
    source: QuantumCircuit,
    output: QuantumCircuit,
    layout: TranspileLayout | None,
    freedoms: Freedoms,
    evaluator: Evaluator,
) -> Judgement:
    """Compare on all inputs, and failing that, with the borrowable qubits in |0⟩."""
    first = on_own_wires(read_program(source, evaluator.budget, trotterised=True))
    second = place(read_program(output, evaluator.budget, trotterised=True), layout, output.qubits)
    second = second._replace(inputs=first.inputs)
    pair = align(first, second, evaluator.budget, freedoms.initially_zero)
    if bool(first.program.readout) != bool(second.program.readout):
        pair = replace(pair, conflict="The measurements differ: only one circuit has any.")
    if pair.conflict:
        return Judgement(Comparison(pair, freedoms.atol).verdict(evaluator), conflict=True)
    if freedoms.borrowable.in_any_order <= pair.zero:
        return Judgement(_verdict(source, second, pair, freedoms, evaluator), pair.assumed)
    # Where qubits were borrowed, it is not worth counting to prove so.
    if result := Comparison(pair, freedoms.atol, forgiving=True).verdict(evaluator, counting=False):
        return Judgement(result, pair.assumed)
    return _judge_borrowing(
        partial(_verdict, source, second, freedoms=freedoms), pair, freedoms, evaluator
    )


def _judge_borrowing(
    decide: Callable[..., EquivalenceResult],
    pair: CircuitPair,
    freedoms: Freedoms,
    evaluator: Evaluator,
) -> Judgement:
    """Compare with ever more qubits in |0⟩, for as long as the circuits are not proven to agree."""
    likely, possible = map(pair.assuming, freedoms.borrowable)
    zero = pair.assuming(range(len(pair.a.ends)))
    results: dict[frozenset[int], Judgement] = {}

    def judged(each: CircuitPair) -> Judgement:
        if each.zero not in results:
            result = decide(
                each, evaluator=evaluator if each.only_zero else evaluator.share(_SHARE)
            )
            results[each.zero] = Judgement(result, each.assumed)
        return results[each.zero]

    if (first := judged(likely)).result:
        return first
    if (second := judged(possible)).result.equivalent is False:
        return second
    if (third := second if second.result else judged(zero)).result.equivalent is False:
        return third
    if first.result.equivalent is False:
        more = listed(possible.assumed - likely.assumed)
        note = f"That is a fault, unless gates were reordered so that {more} could be borrowed."
        return first._replace(result=with_note(replace(first.result, equivalent=None), note))
    if third is second or not third.result:
        return third
    note = "The other inputs could not be decided."
    return third._replace(result=with_note(third.result, note), complete=False)


def _verdict(
    source: QuantumCircuit,
    output: PlacedProgram,
    pair: CircuitPair,
    freedoms: Freedoms,
    evaluator: Evaluator,
) -> EquivalenceResult:
    comparison = Comparison(pair, freedoms.atol, forgiving=True)
    if not (pair.measured and pair.assumed):
        return comparison.verdict(evaluator)
    # With qubits in |0⟩, finding the phases that measurements hide takes the whole state. It is
    # quicker to guess that they are those of the gates that Qiskit drops.
    bare = read_program(
        RemoveDiagonalGatesBeforeMeasure()(source), evaluator.budget, trotterised=True
    )
    guess = align(on_own_wires(bare), output, evaluator.budget, freedoms.initially_zero).assuming(
        pair.assumed
    )
    guess = replace(guess, measured=frozenset())
    if result := Comparison(guess, freedoms.atol, forgiving=True).verdict(evaluator.share(0.5)):
        note = "That leaves out diagonal gates before the final measurements."
        return with_note(replace(result, global_phase=None), note)
    return comparison.verdict(evaluator)
