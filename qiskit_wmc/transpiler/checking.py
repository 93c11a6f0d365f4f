"""The two passes that check a transpilation, and a helper that puts them around a pass manager."""

from __future__ import annotations

import copy
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
from qiskit.circuit import Barrier, QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.converters import dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import (
    AnalysisPass,
    PassManager,
    StagedPassManager,
    TranspileLayout,
    TranspilerError,
)
from qiskit.transpiler.passes import RemoveDiagonalGatesBeforeMeasure

from qiskit_wmc.adapters.circuit import read_circuit
from qiskit_wmc.circuits.equivalence.alignment import align, place, reset_qubits
from qiskit_wmc.circuits.equivalence.budget import Budget
from qiskit_wmc.circuits.equivalence.verdict import EquivalenceResult, check_atol, compare
from qiskit_wmc.counters.dispatch import resolve_counter
from qiskit_wmc.counters.protocol import Counter
from qiskit_wmc.errors import InvalidInputError, WMCError
from qiskit_wmc.transpiler.metadata import publish

# Qiskit's own synthesis gives up an infidelity of as much as 1e-9 for each two-qubit block.
_ATOL = 1e-6
_PARAMETER_SAMPLES = 2
_INPUT = "wmc_input"


class NotEquivalentError(TranspilerError, WMCError):
    """A transpiled circuit is proven to differ from its source."""


def with_equivalence_check(
    pass_manager: PassManager,
    *,
    atol: float = _ATOL,
    qubits_initially_zero: bool = True,
    counter: Counter | str | None = None,
) -> PassManager:
    """Return a copy of a pass manager that also checks its output against its input.

    No stage is replaced, so the circuits are those of `pass_manager`. The verdict on each is in
    its `metadata["wmc"]`, and a proven difference raises a `TranspilerError`.

    Args:
        pass_manager: A staged or a plain pass manager. It is not changed.
        atol: The infidelity that is tolerated, as in `check_equivalence`; but the small terms that
            Qiskit's synthesis rounds off count only toward the limit on the worst input.
        qubits_initially_zero: Whether the passes may borrow idle qubits as clean ancillas.
        counter: The counter for what does not cancel. Its time limit holds for each circuit.
    """
    check = CheckOutput(atol, qubits_initially_zero, counter)
    first, last = PassManager([RecordInput()]), PassManager([check])
    if not isinstance(pass_manager, PassManager):
        raise InvalidInputError(
            f"Expected a pass manager, got a {type(pass_manager).__name__}. Make one with "
            "qiskit.generate_preset_pass_manager."
        )
    if not isinstance(pass_manager, StagedPassManager):
        return first + pass_manager + last
    checked = copy.copy(pass_manager)
    before, after = checked.expanded_stages[0], checked.expanded_stages[-1]
    setattr(checked, before, first + _flat(getattr(checked, before)))
    setattr(checked, after, _flat(getattr(checked, after)) + last)
    return checked


def _flat(stage: PassManager | None) -> PassManager:
    return PassManager([] if stage is None else [stage.to_flow_controller()])


class RecordInput(AnalysisPass):
    """Keeps a copy of the circuit for `CheckOutput`."""

    def run(self, dag: DAGCircuit) -> None:
        """Record the circuit."""
        self.property_set[_INPUT] = dag_to_circuit(dag)


class CheckOutput(AnalysisPass):
    """Compares the circuit with the recorded one.

    The options are those of `with_equivalence_check`. With `approximate`, the passes were asked to
    give up accuracy, so a difference is reported, and is no error.
    """

    def __init__(
        self,
        atol: float = _ATOL,
        qubits_initially_zero: bool = True,
        counter: Counter | str | None = None,
        approximate: bool = False,
    ) -> None:
        super().__init__()
        check_atol(atol)
        self.atol, self.zero, self.approximate = atol, qubits_initially_zero, approximate
        self.counter = resolve_counter(counter)

    def run(self, dag: DAGCircuit) -> None:
        """Write the verdict into the circuit's metadata.

        Raises:
            TranspilerError: The circuits are proven to differ, or no input was recorded.
        """
        if (source := self.property_set[_INPUT]) is None:
            raise TranspilerError(
                'The "wmc" check found no record of the input, as its first stage was replaced. '
                "Apply qiskit_wmc.transpiler.with_equivalence_check to the finished pass manager."
            )
        layout = TranspileLayout.from_property_set(dag, self.property_set)
        output = dag_to_circuit(dag, copy_operations=False)
        try:
            result, inputs = self._sampled(source, output, layout)
        except WMCError as error:
            result, inputs = EquivalenceResult(None, None, None, str(error)), "all"
        if result.equivalent is False and self.approximate:
            reason = f"{result.reason} That may be the approximation that was asked for."
            result = replace(result, equivalent=None, reason=reason)
        if result.equivalent is False:
            raise NotEquivalentError(
                f"The transpiled circuit {source.name!r} differs from its source. {result.reason} "
                "If that is meant, give with_equivalence_check a larger atol."
            )
        publish(dag, self.property_set, asdict(result) | {"inputs": inputs})

    def _sampled(
        self, source: QuantumCircuit, output: QuantumCircuit, layout: TranspileLayout | None
    ) -> tuple[EquivalenceResult, str]:
        """Compare at random values of any parameters, where unequal analytic functions differ."""
        budget = Budget(self.counter)
        parameters = list(dict.fromkeys([*source.parameters, *output.parameters]))
        if not parameters:
            return self._compared(source, output, layout, budget)
        samples = np.random.default_rng(0).uniform(0.1, 3, (_PARAMETER_SAMPLES, len(parameters)))
        for sample in samples.tolist():
            values: dict[Any, float] = dict(zip(parameters, sample))
            a, b = (each.assign_parameters(values, strict=False) for each in (source, output))
            result, inputs = self._compared(a, b, layout, budget)
            if not result:
                break
        reason = f"{result.reason} The parameters were given random values."
        return replace(result, global_phase=None, reason=reason), inputs

    def _compared(
        self, a: QuantumCircuit, b: QuantumCircuit, layout: TranspileLayout | None, budget: Budget
    ) -> tuple[EquivalenceResult, str]:
        """Return the verdict, and whether it is on `"all"` inputs or only on `"zero"`."""
        first = place(read_circuit(a, trotterised=True), None)
        second = place(read_circuit(b, trotterised=True), layout)
        if first.inputs != second.inputs:
            second = second._replace(inputs=first.inputs)
        pair = align(first, second)
        if bool(first.program.readout) != bool(second.program.readout):
            pair = replace(pair, conflict="only one circuit has any")
        lone = reset_qubits(first) ^ reset_qubits(second)
        if lone and not self.zero:
            reason = f"Only one circuit resets qubit {min(lone)}."
            return EquivalenceResult(False, None, None, reason), "all"
        decide = partial(compare, atol=self.atol, forgiving=True)
        borrows = self.zero and _may_borrow(a)
        result = decide(pair, budget=budget.share(0.25) if borrows else budget)
        if result or not borrows:
            return result, "zero" if lone else "all"
        pair = replace(pair, zero=frozenset(range(len(pair.a.ends))))
        result = decide(pair, budget=budget.share(0.5))
        if result.equivalent is None and pair.measured:
            # Too wide to find the phases that measurements hide; guess those that Qiskit drops.
            bare = read_circuit(RemoveDiagonalGatesBeforeMeasure()(a), trotterised=True)
            guess = replace(align(place(bare, None), second), zero=pair.zero, measured=frozenset())
            if again := decide(guess, budget=budget):
                result = replace(again, global_phase=None)
        return result, "zero"


def _may_borrow(circuit: QuantumCircuit) -> bool:
    """Whether the circuit has a gate that Qiskit may synthesise with idle qubits as ancillas."""
    return any(
        instruction.name == "mcx"
        if instruction.is_standard_gate()
        else len(instruction.qubits) > 2
        and not isinstance(instruction.operation, (Barrier, UnitaryGate))
        for instruction in circuit.data
    )
