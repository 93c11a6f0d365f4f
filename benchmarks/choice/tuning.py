"""The problems that the solver's rules were tuned on."""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx
import numpy as np
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp, random_pauli_list
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qiskit_wmc as wmc
from benchmarks import inputs
from benchmarks.choice.problems import (
    Problem,
    bound,
    circuit_call,
    edges_of,
    shots,
    spins,
    thermal,
    trotter,
)
from qiskit_wmc.models import IsingModel, PottsModel

_HEISENBERG = {"XX": 1, "YY": 1, "ZZ": 1}
_ISING_STEP = {"rzz": 0.2, "rx": 0.2}


def _chain(sites: int) -> list[tuple[int, int]]:
    return list(nx.path_graph(sites).edges)


def _grid(rows: int, columns: int) -> list[tuple[int, int]]:
    return list(edges_of(nx.grid_2d_graph(rows, columns)))


def _z(width: int, *qubits: int) -> SparsePauliOp:
    return SparsePauliOp.from_sparse_list([("Z" * len(qubits), qubits, 1)], width)


def _hamiltonians() -> Iterator[Problem]:
    log_z = wmc.estimate_partition_function
    for sites, beta, rtol in [(8, 1, 1e-6), (12, 2, 1e-6), (16, 0.5, 1e-6), (18, 12, 1e-2)]:
        ring = spins(edges_of(nx.cycle_graph(sites)), _HEISENBERG, {})
        yield thermal(f"Heisenberg ring of {sites}, β = {beta}", log_z, ring, beta, rtol=rtol)
    for sites, beta, rtol in [
        (10, 1, 1e-6),
        (30, 0.3, 1e-6),
        (100, 1, 1e-6),
        (60, 4, 1e-4),
        (600, 1, 1e-3),
    ]:
        chain = spins(_chain(sites), {"ZZ": -1}, {"X": -1})
        yield thermal(f"critical chain of {sites}, β = {beta}", log_z, chain, beta, rtol=rtol)
    chain = spins(_chain(40), {"ZZ": -1}, {"X": -0.7, "Z": 0.2})
    yield thermal("curve of a chain of 40", wmc.thermodynamics, chain, [0.3, 0.6, 1], rtol=1e-3)
    yield thermal("marginals of a chain of 40", wmc.site_marginals, chain, 1, rtol=1e-4)
    ladder = spins(_grid(12, 2), _HEISENBERG, {})
    yield thermal("Heisenberg ladder 12×2", log_z, ladder, 0.15, rtol=1e-3)
    for side, beta, rtol in [(3, 1, 1e-6), (4, 0.3, 1e-3), (6, 0.2, 1e-3), (10, 0.3, 1e-1)]:
        grid = spins(_grid(side, side), {"ZZ": -1}, {"X": -3})
        yield thermal(f"transverse field {side}×{side}, β = {beta}", log_z, grid, beta, rtol=rtol)
    for sites, beta, rtol in [(12, 1, 1e-6), (16, 1, 1e-2), (30, 0.4, 1e-3), (60, 0.3, 1e-2)]:
        edges = inputs.random_edges(sites, 3, 1, regular=True)
        sizes = np.random.default_rng(0).normal(size=len(edges))
        graph = spins(edges, {"ZZ": sizes}, {"X": 1, "Z": 0.3})
        yield thermal(f"quantum graph of {sites}, β = {beta}", log_z, graph, beta, rtol=rtol)
    for qubits, rtol in [(9, 1e-6), (13, 2e-2)]:
        strings = SparsePauliOp(random_pauli_list(qubits, 60, seed=0, phase=False), 0.2)
        yield thermal(f"random strings on {qubits}", log_z, strings, 1, rtol=rtol)
    for side, rtol in [(8, 1e-6), (16, 1e-6), (22, 1e-6), (26, 1e-3), (40, 1e-4)]:
        yield thermal(f"glass {side}×{side}", log_z, inputs.lattice(side), 0.7, rtol=rtol)
    yield thermal("marginals of a glass 18×18", wmc.site_marginals, inputs.lattice(18), 0.5)
    yield thermal(
        "curve of a glass 12×12", wmc.thermodynamics, inputs.lattice(12), np.linspace(0.1, 1, 10)
    )
    for side, q in [(8, 5), (12, 8), (32, 6), (32, 8)]:
        potts = PottsModel(side**2, _grid(side, side), q, 1)
        yield thermal(f"Potts {side}×{side}, q = {q}", log_z, potts, 0.5, rtol=1e-3)
    for sites in (80, 140):
        yield thermal(f"classical graph of {sites}", log_z, inputs.ising_graph(sites, True), 1)
    cube = IsingModel.from_graph(nx.grid_graph([5, 5, 5]))
    yield thermal("Ising 5×5×5", log_z, cube, 0.15, rtol=3e-2)


def _amplitudes() -> Iterator[Problem]:
    circuits = {
        "grid 4×4, depth 40": inputs.grid_circuit(4, 4, 40),
        "grid 4×5, depth 24": inputs.grid_circuit(4, 5, 24),
        "grid 6×6, depth 12": inputs.grid_circuit(6, 6, 12),
        "grid 2×200, depth 12": inputs.grid_circuit(2, 200, 12),
        "QFT on 40": inputs.qft(40),
        "QAOA on 60, depth 1": inputs.qaoa(60, 1),
        "QAOA on 30, depth 2": inputs.qaoa(30, 2),
        "Clifford on 12": inputs.all_to_all(12, 60, 4),
        "Clifford on 80": inputs.all_to_all(80, 30, 12),
        "ansatz on 8": bound(efficient_su2(8, reps=30)),
    }
    for name, circuit in circuits.items():
        yield circuit_call(f"amplitude, {name}", wmc.log_amplitude, circuit, 0)
    for steps, rtol in [(10, 1e-10), (30, 1e-6)]:
        chain = trotter(_chain(40), steps, {"rzz": 0.1, "rx": 0.05})
        yield circuit_call(f"amplitude, chain, {steps} steps", wmc.amplitude, chain, 0, rtol=rtol)
    rows = list(range(0, 2000, 7))
    yield circuit_call("amplitudes, grid 5×5", wmc.amplitudes, inputs.grid_circuit(5, 5, 8), rows)
    yield circuit_call("amplitudes, grid 3×5", wmc.amplitudes, inputs.grid_circuit(3, 5, 16), rows)


def _averages() -> Iterator[Problem]:
    mean = wmc.expectation_value
    for qubits, reps, links in [
        (8, 3, "linear"),
        (16, 10, "circular"),
        (20, 3, "circular"),
        (30, 2, "linear"),
        (60, 3, "pairwise"),
    ]:
        ansatz = bound(efficient_su2(qubits, reps=reps, entanglement=links))
        energy = spins(_chain(qubits), {"ZZ": -1}, {"X": -1})
        yield circuit_call(f"energy, {reps} {links} layers on {qubits}", mean, ansatz, energy)
    for qubits, depth in [(18, 3), (100, 1), (60, 2)]:
        cut = spins(inputs.random_edges(qubits, 3, qubits, regular=True), {"ZZ": 1}, {})
        yield circuit_call(
            f"energy, QAOA on {qubits}, depth {depth}", mean, inputs.qaoa(qubits, depth), cut
        )
    neel = trotter(_chain(100), 10, dict.fromkeys(["rxx", "ryy", "rzz"], 0.2), range(0, 100, 2))
    yield circuit_call("Z of a Néel state", mean, neel, _z(100, 50), atol=1e-2)
    for steps, atol in [(4, 1e-10), (10, 1e-10), (20, 1e-6)]:
        chain, total = trotter(_chain(60), steps, _ISING_STEP), spins(_chain(60), {}, {"Z": 1})
        yield circuit_call(f"mean Z, chain, {steps} steps", mean, chain, total, atol=atol)
    for side, steps in [(4, 8), (9, 4)]:
        grid = trotter(_grid(side, side), steps, _ISING_STEP)
        yield circuit_call(
            f"Z, grid {side}×{side}, {steps} steps", mean, grid, _z(side**2, side**2 // 2)
        )
    yield circuit_call("Z, Clifford on 70", mean, inputs.all_to_all(70, 20, 10), _z(70, *range(30)))
    noise = _noise()
    for qubits, steps in [(6, 8), (40, 3)]:
        chain, total = (
            trotter(_chain(qubits), steps, _ISING_STEP),
            spins(_chain(qubits), {"ZZ": 1}, {"X": 1}),
        )
        yield circuit_call(f"noisy energy on {qubits}", mean, chain, total, noise_model=noise)


def _shots() -> Iterator[Problem]:
    for seed, label in ((None, "shots"), (1, "seeded shots")):
        yield shots(f"{label}, grid 4×5", inputs.grid_circuit(4, 5, 12), 1000, seed=seed)
        yield shots(f"{label}, QAOA on 36", inputs.qaoa(36, 1), 200, seed=seed)
        yield shots(f"{label}, Clifford on 60", inputs.all_to_all(60, 20, 5), 1000, seed=seed)
        yield shots(f"{label}, chain of 50", trotter(_chain(50), 14, _ISING_STEP), 2000, seed=seed)
        chain = trotter(_chain(7), 10, _ISING_STEP)
        yield shots(f"{label}, noisy chain of 7", chain, 4000, seed=seed, noise_model=_noise())


def _noise() -> NoiseModel:
    model = NoiseModel(["rx", "rzz"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "rzz")
    return model


def problems() -> list[Problem]:
    """Return them all."""
    return [*_hamiltonians(), *_amplitudes(), *_averages(), *_shots()]
