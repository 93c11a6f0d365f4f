"""`Objective`: an average as a function of a circuit's parameters, read once for a whole loop."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_wmc.circuits.averages import on_wires
from qiskit_wmc.circuits.dynamic.experiment import Experiment
from qiskit_wmc.circuits.dynamic.noise import Noise
from qiskit_wmc.circuits.dynamic.reading import read_state
from qiskit_wmc.circuits.gradients.jobs import GradientJob, NoisyGradientJob
from qiskit_wmc.circuits.methods import METHODS, with_chain
from qiskit_wmc.circuits.passes.undoing import in_last_bases, logical, with_bound
from qiskit_wmc.circuits.program import Columns, Gate, Program
from qiskit_wmc.circuits.program.angles import Angles
from qiskit_wmc.circuits.program.standard import UnboundParameterError
from qiskit_wmc.errors import InvalidInputError, UnsupportedInstructionError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import Observable, Word, is_hermitian
from qiskit_wmc.solver import solve_in_loop
from tn_backend.engines import Evaluation
from tn_backend.numbers import Array
from tn_backend.runtime import Budget


class Ansatz:
    """A circuit that has been read with its parameters unbound.

    Attributes:
        places: The place of each parameter in `circuit.parameters`.
        form: A program, or an experiment if there are channels.
        wires: The qubit or the wire of the form on which each qubit of the circuit ends.
        dynamic: Whether some wires stand for the results of measurements.
    """

    def __init__(self, circuit: QuantumCircuit, noise: Noise | None, budget: Budget) -> None:
        try:
            form = read_state(circuit, noise, budget, symbolic=True)
        except UnboundParameterError as error:
            cause = str(error).removesuffix(" Bind them with assign_parameters.")
            raise UnsupportedInstructionError(
                f"{cause} It cannot be differentiated: write it with standard gates, as transpile "
                "does, or give it numbers."
            ) from None
        self.places = {parameter: place for place, parameter in enumerate(circuit.parameters)}
        self.wires: Sequence[int] = range(circuit.num_qubits)
        self.dynamic = isinstance(form, Experiment)
        actions = [action for action, _ in form.ops]
        self._slots = list({a.slot: None for a in actions if isinstance(a, Gate) and a.slot})
        for slot in budget.watch(self._slots):
            if stray := [each.name for each in slot.parameters if each not in self.places]:
                raise UnsupportedInstructionError(
                    f"The definition of a gate has the parameter {stray[0]}, which is not one of "
                    "the circuit's. Bind it, or make it a parameter of that gate."
                )
        # Methods see only the slots that matter to them, and an affine angle is always defined.
        self._curved = [slot for slot in budget.watch(self._slots) if not slot.affine]
        if isinstance(form, Experiment):
            if form.unfinished:
                raise UnsupportedInstructionError(
                    "A while_loop may run for more turns than are written out, and nothing "
                    "bounds what those add to a derivative. Write it as a for_loop with a break."
                )
            self.wires, form = form.qubits, form.program or form
        if isinstance(form, Program):
            form = replace(form, ops=[op for op in form.ops if op[1]])
        self.form: Program | Experiment = form

    def point(self, values: Array, wanted: Array | None) -> Columns:
        """Return values as a row, or refuse them if a wanted derivative does not exist there."""
        point = Columns(self.places, values[None])
        if self._curved:
            Angles(self._curved).at(point)
        for slot in self._curved:
            for parameter, slope in zip(slot.parameters, slot.slopes(point)):
                if math.isnan(slope) and (wanted is None or self.places[parameter] in wanted):
                    raise InvalidInputError(
                        f"Cannot differentiate the angle {slot.angle} in {parameter.name} at "
                        f"{point[parameter][0]:g}. Use an angle that is smooth there."
                    )
        return point


class _Loop(NamedTuple):
    """The jobs of all calls with one tolerance, which lack only their values.

    Attributes:
        job: The simplest job that has the answer.
        chain: An equal one for the methods that work on chains, if that suits them better.
        rounded: A bound on what simplifying has changed.
    """

    job: GradientJob | NoisyGradientJob
    chain: GradientJob | None = None
    rounded: float = 0.0


class Objective:
    """The average of one observable in one ansatz, with what the methods keep between calls."""

    def __init__(self, ansatz: Ansatz, observable: Observable) -> None:
        if not is_hermitian(observable):
            raise InvalidInputError(
                "A gradient needs a Hermitian observable, and this one has complex coefficients. "
                "Differentiate its real and its imaginary part in turn."
            )
        terms = {word: size.real for word, size in observable.items()}
        self.ansatz, self._constant = ansatz, terms.pop(("", ()), 0.0)
        self._words = [(own, tuple([ansatz.wires[q] for q in on])) for own, on in terms]
        self._scale = math.fsum(map(abs, terms.values()))
        self._weights = np.array(list(terms.values())) / (self._scale or 1)
        self._loops: dict[float, _Loop] = {}

    def evaluate(
        self, values: Array, atol: float, evaluator: Evaluator, wanted: Array | None = None
    ) -> Evaluation[tuple[float, Array]]:
        """Return the average and its derivatives, in all the parameters or in the `wanted` ones.

        The error is that of the average, and of its derivative in the angle of one plain rotation.
        """
        point, found = self.ansatz.point(values, wanted), Evaluation(np.zeros(1 + len(values)))
        if self._words:
            # What is kept is out of reach while in use, as threads may share an objective.
            loop = self._loops.pop(atol, None) or self._loop(point, atol, evaluator.budget)
            methods = with_chain(METHODS, loop.chain and replace(loop.chain, values=point))
            found = solve_in_loop(replace(loop.job, values=point), methods, evaluator)
            found, self._loops = with_bound(found, loop.rounded), {atol: loop}
        totals = self._scale * found.value
        gradient = totals[1:] if wanted is None else totals[1:][wanted]
        value = self._constant + float(totals[0]), gradient
        return Evaluation(value, float(self._scale * found.error), found.kind, found.method)

    def _loop(self, point: Columns, atol: float, budget: Budget) -> _Loop:
        form, words, weights = self.ansatz.form, self._words, self._weights
        if isinstance(form, Experiment):
            return _Loop(NoisyGradientJob(words, weights, point, atol, {}, form))
        undone = logical(form, atol / 4, budget)
        rounded = 2 * undone.error  # U counts twice in an average

        def job(program: Program, words: list[Word], weights: Array) -> GradientJob:
            program = replace(program)  # routes keep the plans of one observable with a program
            return GradientJob(
                words, weights, point, atol - rounded, {}, program, self.ansatz.dynamic
            )

        program, own = undone.program, on_wires(words, undone.program)
        if undone.chain:
            chain = job(undone.chain, on_wires(words, undone.chain), weights)
            return _Loop(job(program, own, weights), chain, rounded)
        if undone.rewritten:
            program, own, signs = in_last_bases(program, own, budget)
            weights = weights * signs
        return _Loop(job(program, own, weights), None, rounded)
