"""Amplitudes and averages from a truncated matrix product state.

A state that is off by δ in the 2-norm gives amplitudes that are off by at most δ, and averages of
Paulis and projectors that are off by at most 2δ.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from qiskit_wmc.circuits.observables import LETTERS
from qiskit_wmc.circuits.passes.cones import light_cone
from qiskit_wmc.circuits.passes.translations import chain_depth
from qiskit_wmc.circuits.program import Program
from qiskit_wmc.circuits.routes.jobs import AmplitudeJob, AverageJob, Offer
from qiskit_wmc.circuits.routes.mps.arrangement import SweptCircuit, arrange, by_site
from qiskit_wmc.errors import TooExpensiveError
from qiskit_wmc.evaluation import Evaluator
from tn_backend.engines import CostReport, Evaluation
from tn_backend.numbers import Array, Table
from tn_backend.runtime import Budget, timings
from tn_backend.states.mps import TruncatedEvolution

_NAME = "matrix product state"
# The first sweeps are run to see how fast the bonds grow: for this share of the best offer so far,
# and at most this long.
_PILOT_SHARE, _PILOT_SECONDS = 0.1, 0.15
# A long forecast rests on few of the sweeps. To set it beside a rival, they go on for this share.
_LONGER_PILOT = 0.02
# An evolution gives up once it is heading for so many times the best offer so far.
_OVERRUN = 2
# A tolerance is said to be in reach if the forecast leaves this much room in the limits.
_MARGIN = 3
_LOOSER = (1e-8, 1e-6, 1e-4, 1e-2)
# From so many gates on each bond, planning the exact count takes longer than a pilot.
_DEEP = {AmplitudeJob: 24, AverageJob: 12}
# For so few amplitudes, each final state may be evolved backward to meet the initial one halfway.
_FEW_ROWS = 4
# A relative tolerance is turned into an absolute one by a first, cheap evolution with this error.
_ROUGH = 1e-3


def is_deep_chain(job: AmplitudeJob | AverageJob, budget: Budget) -> bool:
    """Whether the gates couple the qubits as sparsely as a chain or a ring, many times over."""
    return chain_depth(job.program, budget) >= _DEEP[type(job)]


def averages(job: AverageJob, evaluator: Evaluator, rival: float) -> Offer | None:
    """Offer one evolution for each row of parameter values, which serves all the words."""
    budget, programs = evaluator.budget, (_cone(each, job, evaluator) for each in job.programs())
    if not job.atol or (first := _arranged(next(programs), budget, rival / job.rows)) is None:
        return None
    zeros = [0] * job.program.num_qubits

    def quote(atol: float) -> tuple[TruncatedEvolution, CostReport]:
        evolution = first.evolution(zeros, atol / 2, budget)
        evolution.pilot(min(_PILOT_SHARE * rival, _PILOT_SECONDS), budget)
        sites = [[first.sites[wire] for wire in wires] for _, wires in job.words]
        cost = evolution.cost(transfers=sum([max(on) - min(on) + 1 for on in sites]))
        return evolution, replace(
            cost, flops=cost.flops * job.rows, seconds=cost.seconds * job.rows
        )

    piloted, cost = quote(job.atol)

    def run() -> Evaluation | None:
        values, error, own = [], 0.0, budget.within(_OVERRUN * rival)
        try:
            for row, swept in enumerate(chain([first], (arrange(each, own) for each in programs))):
                assert swept is not None
                evolution = swept.evolution(zeros, job.atol / 2, own) if row else piloted
                # Rows may differ in cost, but none may take what several others will need.
                state = evolution.finish(own.share(_OVERRUN / (job.rows - row)))
                values.append(state.averages(_products(job, swept.sites), own))
                if (error := max(error, 2 * state.error)) > job.atol:
                    break
        except TooExpensiveError:
            _advise(rival, budget, "atol", job.atol, lambda atol: quote(atol)[1])
            return None
        if error > job.atol:
            _advise_on_rounding(rival, "atol", error)
            return None
        return Evaluation(Table(np.array(values)), error)

    return Offer(_NAME, cost, run, truncates=True)


def amplitudes(job: AmplitudeJob, evaluator: Evaluator, rival: float) -> Offer | None:
    """Offer an evolution to the end, or for few rows one from each end, whichever is cheaper."""
    budget = evaluator.budget
    if not (job.atol or job.rtol) or (swept := _arranged(job.program, budget, rival)) is None:
        return None
    seconds = min(_PILOT_SHARE * rival, _PILOT_SECONDS)

    def quote(tolerance: float) -> _Amplitudes:
        cuts = [len(swept.sweeps), *[_halfway(swept)] * (len(job.rows) <= _FEW_ROWS)]
        ways = [_Amplitudes(job, swept, cut, tolerance, budget) for cut in cuts]
        return min(ways, key=lambda way: way.pilot(seconds / len(ways), budget).seconds)

    # A probability is off by at most twice as much as its amplitude. For the quote, a relative
    # tolerance is taken to be that of a large amplitude.
    way = quote(job.atol / 2 or job.rtol / 8)
    if rival < math.inf:
        way.pilot(_LONGER_PILOT * min(way.cost().seconds, rival), budget)

    def to_atol() -> Evaluation | None:
        try:
            values, error = way.finish(budget.within(_OVERRUN * rival))
        except TooExpensiveError:
            _advise(rival, budget, "atol", job.atol, lambda atol: quote(atol / 2).cost())
            return None
        if 2 * error > job.atol:
            _advise_on_rounding(rival, "atol", 2 * error)
            return None
        return Evaluation(Table(values), error / max(np.abs(values).max(), error))

    def to_rtol() -> Evaluation | None:
        own, tolerance, least = budget.within(_OVERRUN * rival), _ROUGH, 0.0
        while True:
            try:
                values, error = way.at(tolerance, own).finish(own)
            except TooExpensiveError:
                break
            sizes = np.abs(values)
            if error <= job.rtol * (least := sizes.min() - error):
                return Evaluation(Table(values), error / sizes.max())
            if tolerance <= way.floor or job.rtol * (least + 2 * error) < way.floor:
                _advise_on_rounding(rival, "rtol", way.floor / max(least, way.floor))
                return None
            tolerance = max(min(job.rtol * sizes.min() / 2, tolerance / 4), way.floor)
        if least <= 0:
            return None
        _advise(rival, budget, "rtol", job.rtol, lambda rtol: quote(rtol * least / 2).cost())
        return None

    if job.atol:
        return Offer(_NAME, way.cost(), to_atol, truncates=True)
    # Small amplitudes drown in the rounding of the state. Then the offer serves only to say so.
    cost, rough = way.cost(), way.at(_ROUGH, budget)
    if rough.pilot(seconds, budget).seconds <= 2 * seconds:
        values, error = rough.finish(budget)
        if job.rtol * (np.abs(values).min() + error) < way.floor:
            cost = replace(cost, seconds=math.inf)
    return Offer(_NAME, cost, to_rtol, truncates=True)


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

    def finish(self, budget: Budget) -> tuple[Array, float]:
        """Return the amplitudes, and a bound on the error of each."""
        ket = self._ket.finish(budget.share(1 / (1 + len(self._bras) / _OVERRUN)))
        bras = [bra.finish(budget) for bra in self._bras]
        values = [bra.overlap(ket, budget) for bra in bras] or ket.amplitudes(self._rows, budget)
        error = ket.error + max([bra.error for bra in bras], default=0)
        return self._factor * np.asarray(values), error


def _halfway(swept: SweptCircuit) -> int:
    gates = np.cumsum([0, *[len(sweep.unitaries) for sweep in swept.sweeps]])
    return int(gates.searchsorted(gates[-1] / 2))


def _arranged(program: Program, budget: Budget, rival: float) -> SweptCircuit | None:
    """Return the program on a chain, unless even a state with no entanglement would be too slow."""
    steps = sum([max(len(qubits) - 1, 0) for _, qubits in program.ops])
    if steps * timings.MPS_STEP_SECONDS > _OVERRUN * min(rival, budget.left):
        return None
    try:
        return arrange(program, budget.within(min(rival, budget.left) / 2))
    except TooExpensiveError:
        return None


def _cone(program: Program, job: AverageJob, evaluator: Evaluator) -> Program:
    """Return the program without the gates that none of the words can feel."""
    observed = dict.fromkeys([wire for _, wires in job.words for wire in wires], 0)
    if len(observed) == program.num_qubits:
        return program
    return replace(program, ops=light_cone(program.ops, observed, evaluator.budget))


def _products(job: AverageJob, sites: Sequence[int]) -> list[dict[int, Array]]:
    return [{sites[w]: LETTERS[own].matrix for own, w in zip(*word)} for word in job.words]


def _advise(
    rival: float, budget: Budget, name: str, asked: float, forecast: Callable[[float], CostReport]
) -> None:
    """Raise an error that names a looser tolerance that is in reach, unless there is a rival."""
    budget.check()
    for tolerance in [each for each in _LOOSER if each > asked and rival == math.inf]:
        cost = forecast(tolerance)
        if budget.allows(_MARGIN * cost.seconds, _MARGIN * cost.peak_bytes):
            raise budget.refusal(
                "The circuit is too costly to contract exactly, and too entangled for a matrix "
                "product state at this tolerance",
                f"accept {name}={tolerance:g}, which is predicted to take {cost.seconds:.2g} s",
            )


def _advise_on_rounding(rival: float, name: str, error: float) -> None:
    """Raise an error that names the tolerance that rounding allows, unless there is a rival."""
    if rival == math.inf and error < _LOOSER[-1]:
        raise TooExpensiveError(
            "The circuit is too costly to contract exactly, and a matrix product state cannot "
            f"prove the tolerance beyond its rounding. Accept {name}="
            f"{10.0 ** math.ceil(math.log10(2 * error)):g}, or raise the counter's limits."
        )
