"""Bounds on log Z from diagonalising small clusters of qubits, for any Hamiltonian."""

from __future__ import annotations

import math
from collections import Counter, defaultdict

import numpy as np

from qiskit_wmc.operators import PauliSum, Term
from qiskit_wmc.operators.symplectic import Symplectic, signs
from tn_backend.numbers import Array
from tn_backend.runtime import Budget

_MOST_QUBITS = 6
# Clusters shrink until qubits × temperatures × the entries of one matrix is at most this.
_WORK = 1 << 16
_SWEEPS = 6
# The weights that the upper bound tries for the terms between clusters.
_CUT_WEIGHTS = (1e-9, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7)


class Clusters:
    """A Hamiltonian cut into clusters of a few qubits, across its weakest terms.

    Both bounds are on log Z less its value at β = 0.
    """

    def __init__(self, h: PauliSum, num_betas: int, budget: Budget) -> None:
        size = min(int(math.log(max(_WORK / (h.num_qubits * num_betas), 4), 4)), _MOST_QUBITS)
        self._watch = budget.watch
        cluster_of: dict[int, tuple[int, ...]] = {qubit: (qubit,) for qubit in range(h.num_qubits)}
        for term in budget.watch(sorted(h.terms, key=lambda term: -abs(term.coefficient))):
            joined = {member for qubit in term.qubits for member in cluster_of[qubit]}
            if len(joined) <= size:
                cluster_of.update(dict.fromkeys(joined, tuple(sorted(joined))))
        members = sorted(set(cluster_of.values()))
        home = {q: (n, at) for n, qubits in enumerate(members) for at, q in enumerate(qubits)}
        self._matrices = [np.zeros((1 << len(qubits),) * 2, complex) for qubits in members]
        self._cut: list[Term] = []
        # For each cluster, its factors of the cut terms: term number, columns and entries by row.
        self._factors: list[list[tuple[int, Array, Array]]] = [[] for _ in members]
        for term in budget.watch(h.terms):
            pieces: dict[int, Term] = defaultdict(lambda: Term((), "", 1.0))
            for qubit, letter in zip(term.qubits, term.letters):
                n, at = home[qubit]
                pieces[n] = Term((*pieces[n].qubits, at), pieces[n].letters + letter, 1.0)
            for n, (x, z, phase) in zip(pieces, map(Symplectic.of, pieces.values())):
                rows = np.arange(len(self._matrices[n]))
                if len(pieces) == 1:
                    self._matrices[n][rows, rows ^ x] += term.coefficient * phase * signs(z, rows)
                else:
                    self._factors[n].append((len(self._cut), rows ^ x, phase * signs(z, rows)))
            if len(pieces) > 1:
                self._cut.append(term)

    def lower(self, betas: Array) -> Array:
        """Peierls–Bogoliubov: log Z ≥ S − β⟨H⟩ in any state, here that of cluster mean field."""
        # Non-zero starting values let the state break a symmetry.
        means: list[dict[int, Array]] = [{} for _ in self._cut]
        for n, factors in enumerate(self._factors):
            for term, _, _ in factors:
                means[term][n] = np.full(len(betas), 0.5)
        own = np.zeros((len(self._matrices), len(betas)))
        for n in self._watch(list(range(len(own))) * _SWEEPS, every=1):
            matrix, factors = self._matrices[n], self._factors[n]
            rows, dressed = np.arange(len(matrix)), np.tile(matrix, (len(betas), 1, 1))
            for term, columns, entries in factors:
                others = math.prod(mean for m, mean in means[term].items() if m != n)
                dressed[:, rows, columns] += np.outer(self._cut[term].coefficient * others, entries)
            levels, vectors = np.linalg.eigh(dressed * betas[:, None, None])
            logs = levels[:, :1] - levels
            logs -= np.logaddexp.reduce(logs, axis=1, keepdims=True)
            state = (vectors * np.exp(logs)[:, None]) @ vectors.conj().transpose(0, 2, 1)
            for term, columns, entries in factors:
                means[term][n] = (state[:, columns, rows] @ entries).real
            entropy = -(np.exp(logs) * logs).sum(axis=1) - math.log(len(matrix))
            own[n] = entropy - betas * np.einsum("bij,ji->b", state, matrix).real
        between = (t.coefficient * math.prod(m.values()) for t, m in zip(self._cut, means))
        return own.sum(axis=0) - betas * sum(between)

    def upper(self, betas: Array) -> Array:
        """Shearer's inequality: log⟨exp Σh⟩ ≤ Σ w·log⟨exp(h/w)⟩, for normalised traces ⟨·⟩.

        It holds if the weights w of the parts h on each qubit add up to at most 1.
        """
        degrees = Counter(qubit for term in self._cut for qubit in term.qubits)
        shares = np.array([1 / max(map(degrees.__getitem__, t.qubits)) for t in self._cut])
        cut = np.multiply.outer(betas, [term.coefficient for term in self._cut])
        spectra = [
            np.multiply.outer(-betas, np.linalg.eigvalsh(m)) for m in self._watch(self._matrices)
        ]
        bounds = []
        for weight in _CUT_WEIGHTS if self._cut else (0.0,):
            w = weight * shares
            between = (np.logaddexp(cut / w, -cut / w) - math.log(2)) @ w
            inside = sum(
                np.logaddexp.reduce(powers / (1 - weight), axis=-1) - math.log(powers.shape[-1])
                for powers in self._watch(spectra)
            )
            bounds.append(between + (1 - weight) * inside)
        return np.min(bounds, axis=0)
