"""Amplitudes and averages from a truncated matrix product state.

A state that is off by δ in the 2-norm gives amplitudes that are off by at most δ, and averages of
Paulis and projectors that are off by at most 2δ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from operator import itemgetter

import numpy as np

from qiskit_wmc.circuits.observables import LETTERS
from qiskit_wmc.circuits.passes.cones import light_cone
from qiskit_wmc.circuits.passes.translations import chain_depth
from qiskit_wmc.circuits.program import Program
from qiskit_wmc.circuits.routes.jobs import AmplitudeJob, AverageJob
from qiskit_wmc.circuits.routes.mps.arrangement import SweptCircuit, arrange, by_site
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.operators import Word
from qiskit_wmc.solver import Method
from tn_backend.engines import CostReport, Evaluation
from tn_backend.numbers import Array, Table
from tn_backend.runtime import Budget, timings
from tn_backend.states.mps import TruncatedEvolution

# The odds against small bonds. They grow with each further coupling that passes a cut of the chain.
_CHAIN_ODDS, _WORST_ODDS = 2, 200
# Two ways to an amplitude are run for this share of the quicker one's forecast, to compare them.
_PILOT_SHARE = 0.05
# A tolerance is said to be in reach if, after a pilot of so many seconds, the forecast leaves this
# much room in the limits.
_PILOT_SECONDS, _MARGIN = 0.15, 3
_LOOSER = (1e-8, 1e-6, 1e-4, 1e-2)
# For so few amplitudes, each final state may be evolved backward to meet the initial one halfway.
_FEW_ROWS = 4
# A relative tolerance is turned into an absolute one by a first, cheap evolution with this error.
_ROUGH = 1e-3


class ChainAverages(Method[AverageJob]):
    """One evolution for each row of parameter values, which serves all the words."""

    name, job_type = "matrix product state", AverageJob
    least_share = 0.25

    def applies(self) -> bool:
        return self.job.atol > 0

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        return self.job.rows * chain_forecast(self.job.program, evaluator.budget, to_beat)

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        job, budget, values, error = self.job, evaluator.budget, [], 0.0
        zeros = [0] * job.program.num_qubits
        for row, program in enumerate(job.programs()):
            swept, rows = on_chain(felt_program(program, job.words, budget), budget), job.rows - row
            sites = [[swept.sites[wire] for wire in wires] for _, wires in job.words]
            transfers = sum([max(on) - min(on) + 1 for on in sites])
            evolution = swept.evolution(zeros, job.atol / 2, budget)
            try:
                reading = evolution.cost(transfers).seconds - evolution.cost().seconds
                state = evolution.finish(budget, rows, rows * reading)
            except TooExpensiveError as refusal:
                del evolution
                raise _advised(
                    refusal, budget, "atol", job.atol, self._quote(swept, budget)
                ) from None
            values.append(state.averages(site_products(job.words, swept.sites), budget))
            if (error := max(error, 2 * state.error)) > job.atol:
                raise _beyond_rounding("atol", error, budget)
        return Evaluation(Table(np.array(values)), error, "bound")

    def _quote(self, swept: SweptCircuit, budget: Budget) -> Callable[[float], CostReport]:
        def quote(atol: float) -> CostReport:
            evolution = swept.evolution([0] * len(swept.sites), atol / 2, budget)
            evolution.pilot(_PILOT_SECONDS, budget)
            cost = evolution.cost()
            return replace(cost, seconds=cost.seconds * self.job.rows)

        return quote


class ChainAmplitudes(Method[AmplitudeJob]):
    """An evolution to the end, or for few rows one from each end, whichever is cheaper."""

    name, job_type = "matrix product state", AmplitudeJob
    least_share = 0.25

    def applies(self) -> bool:
        return bool(self.job.atol or self.job.rtol)

    def forecast(self, evaluator: Evaluator, to_beat: float = math.inf) -> float:
        passes = 1 if self.job.atol else 2
        return passes * chain_forecast(self.job.program, evaluator.budget, to_beat)

    def run(self, evaluator: Evaluator) -> Evaluation[Table]:
        job, budget = self.job, evaluator.budget
        swept = on_chain(job.program, budget)
        # A probability is off by at most twice as much as its amplitude. For the choice of a way,
        # a relative tolerance is taken to be that of a large amplitude.
        way = self._cheaper_way(swept, job.atol / 2 or job.rtol / 8, budget)
        name, asked, unit, tolerance = "rtol", job.rtol, 0.0, _ROUGH
        if job.atol:
            name, asked, unit = "atol", job.atol, 1
        while True:
            try:
                if job.atol:
                    values, error = way.finish(budget)
                else:
                    later = way.cost().seconds * (tolerance == _ROUGH)
                    values, error = way.at(tolerance, budget).finish(budget, later)
            except TooExpensiveError as refusal:
                if unit <= 0:
                    raise

                def quote(looser: float, unit: float = unit) -> CostReport:
                    return way.at(looser * unit / 2, budget).pilot(_PILOT_SECONDS, budget)

                raise _advised(refusal, budget, name, asked, quote) from None
            sizes = np.abs(values)
            if job.atol:
                if 2 * error > job.atol:
                    raise _beyond_rounding(name, 2 * error, budget)
                return Evaluation(Table(values), error, "bound")
            if error <= job.rtol * (unit := sizes.min() - error):
                return Evaluation(Table(values), error / (sizes - error), "bound")
            if tolerance <= way.floor or job.rtol * (unit + 2 * error) < way.floor:
                raise _beyond_rounding(name, way.floor / max(unit, way.floor), budget)
            tolerance = max(min(job.rtol * sizes.min() / 2, tolerance / 4), way.floor)

    def _cheaper_way(self, swept: SweptCircuit, tolerance: float, budget: Budget) -> _Amplitudes:
        cuts = [len(swept.sweeps), *[_halfway(swept)] * (len(self.job.rows) <= _FEW_ROWS)]
        ways = [_Amplitudes(self.job, swept, cut, tolerance, budget) for cut in cuts]
        seconds = timings.NETWORK_SECONDS
        while True:
            way = min(ways, key=lambda way: way.pilot(seconds, budget).seconds)
            cost = way.cost()
            if (seconds := 2 * seconds) > min(_PILOT_SHARE * cost.seconds, _PILOT_SECONDS):
                self.plan = cost
                budget.pace.planned(cost.seconds, 0)
                return way
            budget.expect_at_least(cost.seconds)


def chain_forecast(program: Program, budget: Budget, to_beat: float) -> float:
    """Guess the time of one evolution, from that of a state with no entanglement."""
    steps = max(sum(map(len, map(itemgetter(1), program.ops))) - len(program.ops), 0)
    least = timings.MPS_STEP_SECONDS * (steps + program.num_qubits) + timings.NETWORK_SECONDS
    if _CHAIN_ODDS * least > to_beat or chain_depth(program, budget):
        return _CHAIN_ODDS * least
    bonds = {qubits for _, qubits in program.ops if len(qubits) > 1}
    crossing = sum([max(bond) - min(bond) for bond in bonds]) / max(program.num_qubits, 1)
    return least * min(_CHAIN_ODDS * 4.0 ** min(max(crossing - 1, 0), 10), _WORST_ODDS)


def on_chain(program: Program, budget: Budget) -> SweptCircuit:
    """Return a program in sweeps, or give up."""
    budget.wait(chain_forecast(program, budget, math.inf))
    if (swept := arrange(program, budget)) is None:
        raise TooExpensiveError("A gate is too wide for it.")
    return swept


class _Amplitudes:
    """The initial state evolved through the first `cut` sweeps, and each row back through the rest.

    Attributes:
        floor: The error that rounding and the smallest cutoff may leave, whatever the tolerance.
    """

    def __init__(
        self, job: AmplitudeJob, swept: SweptCircuit, cut: int, tolerance: float, budget: Budget
    ) -> None:
        self._setting = job, swept, cut
        self._factor, self._rows = swept.factor, job.rows[:, np.argsort(swept.sites)]
        back = [sweep.adjoint() for sweep in budget.watch(swept.sweeps[cut:][::-1], 1)]
        tolerance /= 2 if back else 1
        start = by_site(job.initial, swept.starts)
        self._ket = TruncatedEvolution(start, swept.sweeps[:cut], tolerance, budget)
        rows = self._rows.tolist() if back else []
        self._bras = [TruncatedEvolution(row, back, tolerance, budget) for row in rows]
        self.floor = sum([each.floor for each in (self._ket, *self._bras[:1])])

    def at(self, tolerance: float, budget: Budget) -> _Amplitudes:
        """Return the same evolutions, not yet started, with another tolerance."""
        return _Amplitudes(*self._setting, tolerance, budget)

    def pilot(self, seconds: float, budget: Budget) -> CostReport:
        for each in (self._ket, *self._bras):
            each.pilot(seconds / (1 + len(self._bras)), budget)
        return self.cost()

    def cost(self) -> CostReport:
        ket = self._ket.cost(vectors=self._rows.size)
        costs = [ket, *[bra.cost(transfers=self._rows.shape[1]) for bra in self._bras]]
        return replace(CostReport.total(costs), peak_bytes=sum([c.peak_bytes for c in costs]))

    def finish(self, budget: Budget, after: float = 0) -> tuple[Array, float]:
        """Return the amplitudes, and a bound on the error of each. Both halves cost about alike."""
        evolutions = [self._ket, *self._bras]
        ket, *bras = (
            each.finish(budget, len(evolutions) - n, after) for n, each in enumerate(evolutions)
        )
        values = [bra.overlap(ket, budget) for bra in bras] or ket.amplitudes(self._rows, budget)
        error = ket.error + max([bra.error for bra in bras], default=0)
        return self._factor * np.asarray(values), error


def _halfway(swept: SweptCircuit) -> int:
    gates = np.cumsum([0, *[len(sweep.unitaries) for sweep in swept.sweeps]])
    return int(gates.searchsorted(gates[-1] / 2))


def felt_program(program: Program, words: Sequence[Word], budget: Budget) -> Program:
    """Return the program without the gates that none of the words can feel."""
    observed = dict.fromkeys([wire for _, wires in words for wire in wires], 0)
    if len(observed) == program.num_qubits:
        return program
    return replace(program, ops=light_cone(program.ops, observed, budget))


def site_products(words: Sequence[Word], sites: Sequence[int]) -> list[dict[int, Array]]:
    """Return the matrices of each word, by site."""
    return [{sites[w]: LETTERS[own].matrix for own, w in zip(*word)} for word in words]


def _advised(
    refusal: TooExpensiveError,
    budget: Budget,
    name: str,
    asked: float,
    quote: Callable[[float], CostReport],
) -> TooExpensiveError:
    """Add to a refusal a looser tolerance that is in reach, if there is one."""
    with suppress(TooExpensiveError):
        for tolerance in [each for each in _LOOSER if each > asked]:
            cost = quote(tolerance)
            if budget.allows(_MARGIN * cost.seconds, _MARGIN * cost.peak_bytes):
                remedy = f"accept {name}={tolerance:g}, predicted to take {cost.seconds:.2g} s"
                return budget.refusal(refusal.cause, remedy, refusal.seconds, refusal.size)
    return refusal


def _beyond_rounding(name: str, error: float, budget: Budget) -> TooExpensiveError:
    """Return the refusal of a tolerance that is below the rounding of the state."""
    remedy = f"accept {name}={10.0 ** math.ceil(math.log10(2 * error)):g}" * bool(
        error < _LOOSER[-1]
    )
    return budget.refusal("Its rounding is above the tolerance", remedy, math.inf)
