"""A basis for each qubit in which as much of a Hamiltonian as possible is diagonal.

X is conjugated with H and Y with S·H. The conjugations of all Trotter steps cancel each other, so
one pair remains at the ends of the product, and none under a trace.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from qiskit_wmc.operators import PAULIS, PauliSum, Term
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

_H = np.array([[1.0, 1], [1, -1]]) / np.sqrt(2)
_S = np.diag([1, 1j])
# For each gate G, what G†·P·G is for P = X, Y and Z.
_GATES: dict[str, tuple[Array, dict[str, tuple[str, int]]]] = {
    "H": (_H, {"X": ("Z", 1), "Y": ("Y", -1), "Z": ("X", 1)}),
    "S": (_S, {"X": ("Y", -1), "Y": ("X", 1), "Z": ("Z", 1)}),
    "Z": (PAULIS["Z"], {"X": ("X", -1), "Y": ("Y", -1), "Z": ("Z", 1)}),
}


@dataclass(frozen=True)
class LocalBasis:
    """A unitary F: on each qubit, the product from left to right of the gates named in a string."""

    gates: dict[int, str]

    def matrix(self, qubit: int) -> Array:
        """Return F on one qubit."""
        return np.linalg.multi_dot([np.eye(2), *(_GATES[name][0] for name in self.gates[qubit])])

    def rotate(self, operator: PauliSum, budget: Budget) -> PauliSum:
        """Return F†·operator·F."""
        if not self.gates:
            return operator
        terms = []
        for qubits, letters, coefficient in budget.watch(operator.terms):
            turned = ""
            for qubit, letter in zip(qubits, letters):
                for name in self.gates.get(qubit, ""):
                    letter, sign = _GATES[name][1][letter]
                    coefficient *= sign
                turned += letter
            terms.append(Term(qubits, turned, coefficient))
        return PauliSum(operator.num_qubits, tuple(terms), operator.constant)


def choose_basis(h: PauliSum, negative_beta: bool, budget: Budget) -> LocalBasis:
    """Turn a qubit that is coupled through one Pauli only to Z, and a lone field across it to −X.

    The first keeps the network narrow: a diagonal factor adds no variable. The second makes the
    tables of a transverse-field model real and positive; at negative β that takes +X.
    """
    coupled: dict[int, set[str]] = defaultdict(set)
    for qubits, letters, _ in budget.watch(h.terms):
        if len(qubits) > 1:
            for qubit, letter in zip(qubits, letters):
                coupled[qubit].add(letter)
    gates = {
        qubit: "H" if used == {"X"} else "SH"
        for qubit, used in coupled.items()
        if used in ({"X"}, {"Y"})
    }
    transverse: dict[int, list[Term]] = defaultdict(list)
    for term in budget.watch(LocalBasis(gates).rotate(h, budget).terms):
        for qubit, letter in zip(term.qubits, term.letters):
            if letter != "Z":
                transverse[qubit].append(term)
    for qubit, (term, *others) in budget.watch(transverse.items()):
        if not others and len(term.qubits) == 1:
            turn = "S" * (term.letters == "Y") + "Z" * ((term.coefficient > 0) != negative_beta)
            if turn:
                gates[qubit] = gates.get(qubit, "") + turn
    return LocalBasis(gates)
