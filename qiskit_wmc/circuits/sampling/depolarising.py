"""Cancelling a transpiler's odd angles across depolarising errors, which commute with any gate."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from qiskit_wmc.circuits.clifford.gauge import GaugeSweep
from qiskit_wmc.circuits.clifford.recognition import may_be_clifford
from qiskit_wmc.circuits.clifford.runs import passages
from qiskit_wmc.circuits.dynamic.channel import Channel, NoisyOp
from qiskit_wmc.circuits.sampling.pauli_errors import pauli_errors
from tn_backend.runtime import Budget


def without_gauge(ops: Sequence[NoisyOp], budget: Budget) -> list[NoisyOp] | None:
    """Return equal operations whose gates on one wire are Clifford, or `None` if some are not.

    This is `cancel_gauge`, but gate by gate, as errors come between the gates of a run. The
    operations must be followed by a measurement, so a last rotation about Z is left as it is.
    """
    sweep, is_clifford, passes = GaugeSweep(), cache(may_be_clifford), cache(_is_depolarising)
    found: list[NoisyOp] = []
    for action, wires in budget.watch(ops):
        if isinstance(action, Channel):
            if not passes(action):
                sweep.cross([], wires, {})
            found += [*sweep.ops, (action, wires)]
            sweep.ops = []
        elif len(wires) == 1:
            sweep.waiting[wires[0]] = action.dense @ sweep.waiting.get(wires[0], np.eye(2))
        else:
            run = [(action, wires)]
            sweep.cross(run, wires, passages(run) if is_clifford(action) else {})
        if sweep.others:
            return None
    sweep.cross([], tuple(sweep.waiting), {})
    return [*found, *sweep.ops]


def _is_depolarising(channel: Channel) -> bool:
    """Whether all Pauli strings but the identity are equally likely."""
    errors = pauli_errors(channel.kraus, 0)
    return errors is not None and all(
        not error.usual and np.ptp(error.others[1:]) <= 1e-12 * error.others[1] for error in errors
    )
