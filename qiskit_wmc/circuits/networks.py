"""From gates to a Dirac expression."""

from __future__ import annotations

import cmath
from collections.abc import Iterable, Mapping, Sequence

from qiskit_wmc.circuits.program import Op
from qiskit_wmc.expressions.leaves import ket, matrix
from qiskit_wmc.expressions.nodes import Chain, Matrix, Step
from tn_backend.runtime import Budget

_KETS = (ket(0), ket(1))
_BRAS = (matrix([[1, 0]]), matrix([[0, 1]]))


def ket_gates_bra(
    ops: Iterable[Op],
    wires: Sequence[int],
    budget: Budget,
    *,
    kets: Mapping[int, int] = {},
    bras: Mapping[int, int | Matrix] = {},
    phase: float = 0.0,
) -> Matrix:
    """Return e^(i·phase)·⟨bras|gates|kets⟩. Wires that lack either stay open, in this order."""
    steps = [Step(_KETS[bit], (), (wire,)) for wire, bit in kets.items()]
    steps += [Step(gate.expression, qubits, qubits) for gate, qubits in budget.watch(ops)]
    steps += [Step(_BRAS[b] if isinstance(b, int) else b, (wire,), ()) for wire, b in bras.items()]
    ins, outs = ([wire for wire in wires if wire not in closed] for closed in (kets, bras))
    chain = Chain(2, ins, steps, outs, named=True)
    return chain * cmath.exp(1j * phase) if phase else chain
