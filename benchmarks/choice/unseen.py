"""Problems that were chosen after the solver's rules were fixed. Tune nothing on them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import networkx as nx
import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import (
    excitation_preserving,
    quantum_volume,
    real_amplitudes,
    zz_feature_map,
)
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import synth_qft_full
from qiskit.transpiler import CouplingMap
from qiskit_aer import noise

import qiskit_wmc as wmc
from benchmarks.choice.problems import (
    Edges,
    Problem,
    bound,
    circuit_call,
    edges_of,
    shots,
    spins,
    thermal,
    trotter,
)
from qiskit_wmc.models import GeneralizedPottsModel, IsingModel, PottsModel

_XXZ = {"XX": 1, "YY": 1, "ZZ": 0.5}
_EXCHANGE = dict.fromkeys(["XX", "YY", "ZZ"], 0.25)


def _lattice(*sides: int, periodic: bool = False) -> Edges:
    return edges_of(nx.grid_graph(sides, periodic))


def _heavy_hex(distance: int) -> Edges:
    return list(CouplingMap.from_heavy_hex(distance, bidirectional=False))


def _string(width: int, letters: str, *qubits: int) -> SparsePauliOp:
    return SparsePauliOp.from_sparse_list([(letters, qubits, 1)], width)


def _normal(size: int) -> np.ndarray:
    return np.random.default_rng(size).normal(size=size)


def _glass(edges: Edges, scale: float = 1, field: float = 0) -> IsingModel:
    couplings = dict(zip(edges, scale * _normal(len(edges))))
    return IsingModel(1 + max(map(max, edges)), couplings, field)


def _fermions(modes: int, hops: Edges, repulsions: Edges) -> SparsePauliOp:
    """Hopping and repulsion of fermions, by the Jordan–Wigner transformation."""
    terms = [
        (end + "Z" * (b - a - 1) + end, range(a, b + 1), -0.5) for a, b in hops for end in "XY"
    ]
    return SparsePauliOp.from_sparse_list(terms + [("ZZ", on, 1) for on in repulsions], modes)


def _hubbard(sites: int) -> SparsePauliOp:
    hops = [(mode, mode + 2) for mode in range(2 * sites - 2)]
    return _fermions(2 * sites, hops, [(2 * site, 2 * site + 1) for site in range(sites)])


def _molecule(modes: int) -> SparsePauliOp:
    """The strings of an electronic Hamiltonian, with random integrals."""
    pairs = list(itertools.combinations(range(modes), 2))
    quartets = list(itertools.combinations(range(modes), 4))[::3]
    doubles = []
    for (a, b, c, d), size in zip(quartets, _normal(modes**4)):
        for ends, sign in (("XXYY", -1), ("YYXX", -1), ("XYYX", 1), ("YXXY", 1)):
            letters = ends[0] + "Z" * (b - a - 1) + ends[1:3] + "Z" * (d - c - 1) + ends[3]
            doubles.append((letters, [*range(a, b + 1), *range(c, d + 1)], sign * size))
    orbitals = spins(pairs, {}, {"Z": np.linspace(-1, 1, modes)})
    excitations = SparsePauliOp.from_sparse_list(doubles, modes)
    return orbitals + 0.1 * _fermions(modes, pairs, pairs) + 0.02 * excitations


def _classical() -> Iterator[Problem]:
    log_z, curve = wmc.estimate_partition_function, wmc.thermodynamics
    mean, marginals = wmc.thermal_expectation, wmc.site_marginals
    torus = IsingModel.from_graph(nx.grid_graph([10, 10], True), fields=0.05)
    triangles = edges_of(nx.triangular_lattice_graph(14, 28))
    honeycomb = edges_of(nx.hexagonal_lattice_graph(9, 9))
    hubs = edges_of(nx.barabasi_albert_graph(90, 2, seed=2))
    world = edges_of(nx.watts_strogatz_graph(120, 4, 0.1, seed=2))
    angles = 2 * np.pi * np.arange(6) / 6
    table = np.cos(angles - angles[:, None])
    clock = GeneralizedPottsModel(49, 6, dict.fromkeys(_lattice(7, 7), table))
    colours = PottsModel.from_graph(nx.random_regular_graph(3, 50, seed=2), q=4, coupling=-1)
    frustrated = IsingModel(1 + max(map(max, triangles)), dict.fromkeys(triangles, -1))
    square = IsingModel.from_graph(nx.grid_graph([36, 36]), fields=0.1)
    slab = IsingModel.from_graph(nx.grid_graph([6, 6, 6], True))
    complete = _glass(edges_of(nx.complete_graph(22)), 22**-0.5)
    crowd = _glass(edges_of(nx.complete_graph(48)), 48**-0.5)
    yield thermal("Ising torus 10×10", log_z, torus, 0.44)
    yield thermal("triangular antiferromagnet", log_z, frustrated, 2, rtol=1e-8)
    yield thermal("Ising 36×36 in a field", log_z, square, 0.35, rtol=1e-5)
    yield thermal("Ising torus 6×6×6", log_z, slab, 0.2, rtol=0.05)
    yield thermal("Sherrington–Kirkpatrick, 22", log_z, complete, 1.2, rtol=1e-4)
    yield thermal("Sherrington–Kirkpatrick, 48", log_z, crowd, 0.4, rtol=0.02)
    yield thermal("clock model 7×7", log_z, clock, 0.9, rtol=1e-2)
    yield thermal("four colours on a graph of 50", log_z, colours, 3)
    yield thermal("curve of a honeycomb", curve, _glass(honeycomb), np.linspace(0.2, 2, 7))
    yield thermal("curve of a torus 6×6×6", curve, slab, [0.05, 0.1, 0.15], rtol=0.05)
    yield thermal("marginals, scale-free graph", marginals, _glass(hubs, 0.5, 0.2), 1, rtol=1e-2)
    yield thermal("marginals, small world", marginals, _glass(world, 1, 0.3), 0.6, rtol=1e-4)
    distant = [_string(100, "ZZ", 0, site) for site in range(1, 6)]
    yield thermal("correlations on a torus 10×10", mean, torus, distant, 0.4, rtol=1e-2)


def _quantum() -> Iterator[Problem]:
    log_z, curve = wmc.estimate_partition_function, wmc.thermodynamics
    mean, marginals = wmc.thermal_expectation, wmc.site_marginals
    xxz = spins(_lattice(48), _XXZ, {"Z": 0.3})
    xy = spins(_lattice(200), {"XX": 0.75, "YY": 0.25}, {"Z": 0.6})
    disordered = spins(_lattice(11), _EXCHANGE, {"Z": _normal(11)})
    zigzag = spins(edges_of(nx.circulant_graph(12, [1, 2])), _EXCHANGE, {})
    square = spins(_lattice(4, 4, periodic=True), _EXCHANGE, {})
    tree = spins(edges_of(nx.balanced_tree(2, 4)), {"ZZ": -1}, {"X": 0.8})
    hexagons = spins(_heavy_hex(5), {"ZZ": 1}, {"X": 0.6, "Z": 0.1})
    cube = spins(_lattice(4, 4, 4), {"ZZ": -1}, {"X": 2})
    collective = spins(edges_of(nx.complete_graph(10)), {"XX": -0.1}, {"Z": 0.5})
    ladder = spins(_lattice(2, 10), {"ZZ": 1}, {"X": 1.2})
    stabilizers = [("ZXZ", [n, n + 1, n + 2], -1) for n in range(22)]
    cluster = SparsePauliOp.from_sparse_list(stabilizers, 24) + spins(_lattice(24), {}, {"X": 0.4})
    yield thermal("XXZ chain of 48 in a field", log_z, xxz, 0.6, rtol=1e-3)
    yield thermal("XY chain of 200", log_z, xy, 2, rtol=1e-4)
    yield thermal("J₁–J₂ ring of 12", log_z, zigzag, 2, rtol=1e-2)
    yield thermal("Heisenberg torus 4×4", log_z, square, 1, rtol=2e-2)
    yield thermal("transverse field on a tree of 31", log_z, tree, 1.5, rtol=1e-5)
    yield thermal("transverse field, heavy-hex of 57", log_z, hexagons, 0.8, rtol=1e-3)
    yield thermal("transverse field 4×4×4", log_z, cube, 0.25, rtol=0.05)
    yield thermal("cluster chain of 24", log_z, cluster, 1, rtol=1e-4)
    yield thermal("Hubbard chain of 5", log_z, _hubbard(5), 4)
    yield thermal("molecule on 10", log_z, _molecule(10), 5, rtol=1e-3)
    yield thermal("curve of a disordered chain of 11", curve, disordered, np.geomspace(0.1, 20, 30))
    yield thermal("curve of a collective spin of 10", curve, collective, [0.5, 1, 2, 4], rtol=1e-4)
    yield thermal("curve of a ladder 2×10", curve, ladder, [0.2, 0.4], rtol=2e-2)
    yield thermal("energy of a molecule on 8", mean, _molecule(8), _molecule(8), 2)
    yield thermal("energy of a Heisenberg torus 4×4", mean, square, square, 0.8, rtol=1e-2)
    yield thermal("XX in an XXZ chain of 48", mean, xxz, _string(48, "XX", 23, 24), 0.5, rtol=1e-3)
    yield thermal("marginals, heavy-hex of 57", marginals, hexagons, 0.5, rtol=1e-2)


def _routed(circuit: QuantumCircuit, device: CouplingMap) -> QuantumCircuit:
    basis = ["ecr", "rz", "sx", "x"]
    return transpile(
        circuit, coupling_map=device, basis_gates=basis, optimization_level=1, seed_transpiler=2
    )


def _ghz(qubits: int) -> QuantumCircuit:
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    circuit.cx(range(qubits - 1), range(1, qubits))
    return circuit


def _iqp(qubits: int, degree: int) -> QuantumCircuit:
    circuit = QuantumCircuit(qubits)
    circuit.h(range(qubits))
    edges = edges_of(nx.random_regular_graph(degree, qubits, seed=2))
    for edge, angle in zip(edges, _normal(len(edges))):
        circuit.cp(angle, *edge)
    circuit.h(range(qubits))
    return circuit


def _phase_estimation(digits: int) -> QuantumCircuit:
    circuit = QuantumCircuit(digits + 1)
    circuit.x(digits)
    circuit.h(range(digits))
    for digit in range(digits):
        circuit.cp(2 * np.pi * (2**digit / 7 % 1), digit, digits)
    return circuit.compose(synth_qft_full(digits, inverse=True), range(digits))


def _grover(qubits: int, rounds: int) -> QuantumCircuit:
    circuit, last = QuantumCircuit(qubits), qubits - 1
    circuit.h(range(qubits))
    for _ in range(rounds):
        circuit.mcp(np.pi, list(range(last)), last)
        circuit.ry(np.pi / 2, range(qubits))
        circuit.mcp(np.pi, list(range(last)), last)
        circuit.ry(-np.pi / 2, range(qubits))
    return circuit


def _teleportation(hops: int) -> QuantumCircuit:
    circuit = QuantumCircuit(2 * hops + 1, 2 * hops)
    circuit.ry(0.7, 0)
    for source in range(0, 2 * hops, 2):
        circuit.h(source + 1)
        circuit.cx([source + 1, source], [source + 2, source + 1])
        circuit.h(source)
        circuit.measure([source, source + 1], [source, source + 1])
        with circuit.if_test((source + 1, 1)):
            circuit.x(source + 2)
        with circuit.if_test((source, 1)):
            circuit.z(source + 2)
    return circuit


def _cooling(qubits: int, rounds: int) -> QuantumCircuit:
    """A chain whose ends are reset after each step."""
    step = trotter(_lattice(qubits), 1, {"rx": 0.5, "rxx": 0.4, "rzz": 0.3})
    step.reset([0, qubits - 1])
    return step.repeat(rounds).decompose()


def _kicked(edges: Edges, steps: int, angle: float) -> QuantumCircuit:
    return trotter(edges, steps, {"rx": angle, "rzz": -np.pi / 2})


def _noise(damping: bool) -> noise.NoiseModel:
    model = noise.NoiseModel(["cx", "h", "ry", "rx", "rzz"])
    single = noise.amplitude_damping_error(0.01) if damping else noise.depolarizing_error(0.003, 1)
    model.add_all_qubit_quantum_error(single.tensor(single), ["cx", "rzz"])
    model.add_all_qubit_readout_error([[0.99, 0.01], [0.03, 0.97]])
    return model


def _amplitudes() -> Iterator[Problem]:
    circuits = {
        "quantum volume 16": quantum_volume(16, seed=2),
        "random gates on 24": random_circuit(24, 7, max_operands=2, seed=2),
        "IQP on 70": _iqp(70, 4),
        "phase estimation on 25": _phase_estimation(24),
        "Grover on 12": _grover(12, 25),
        "feature map on 18": bound(zz_feature_map(18, reps=2)),
        "real amplitudes on 120": bound(real_amplitudes(120, reps=7)),
        "kicked heavy-hex of 57": _kicked(_heavy_hex(5), 4, 0.6),
        "cube 3×3×3": trotter(_lattice(3, 3, 3), 2, {"ry": 0.5, "rzz": 0.7, "rx": 0.3}),
        "routed IQP on 30": _routed(_iqp(30, 3), CouplingMap.from_grid(6, 6)),
    }
    for name, circuit in circuits.items():
        yield circuit_call(f"amplitude, {name}", wmc.amplitude, circuit, 0)
    wall = trotter(_lattice(32), 12, {"rxx": 0.15, "ryy": 0.15}, range(16))
    yield circuit_call("amplitude, domain wall", wmc.amplitude, wall, 2**16 - 1, rtol=1e-4)
    ring = bound(real_amplitudes(28, reps=4, entanglement="circular"))
    yield circuit_call("amplitudes, ring of 28", wmc.amplitudes, ring, range(0, 10**8, 10**6))
    yield circuit_call("amplitudes, IQP on 20", wmc.amplitudes, _iqp(20, 7), range(4096))


def _averages() -> Iterator[Problem]:
    def mean(name: str, *arguments: object, **options: object) -> Problem:
        return circuit_call(name, wmc.expectation_value, *arguments, **options)

    hopping = QuantumCircuit(12)
    hopping.x(range(0, 12, 2))
    hopping.compose(bound(excitation_preserving(12, reps=3, entanglement="linear")), inplace=True)
    yield mean("energy of a molecule on 12", hopping, _molecule(12))
    yield mean("energy of a Hubbard chain of 16", bound(real_amplitudes(32, reps=4)), _hubbard(16))
    exchange = spins(_lattice(3, 7), _EXCHANGE, {})
    layers = trotter(_lattice(3, 7), 2, {"ry": 0.4, "rxx": 0.6, "rzz": 0.3})
    yield mean("energy of a Heisenberg lattice 3×7", layers, exchange, atol=1e-6)
    for distance, steps, angle, atol in [(7, 5, 0.7, 1e-8), (7, 9, 0.25, 1e-2), (5, 7, 1.4, 3e-2)]:
        kicked = _kicked(_heavy_hex(distance), steps, angle)
        name, width = f"Z, heavy-hex of {kicked.num_qubits}, {steps} kicks", kicked.num_qubits
        yield mean(name, kicked, _string(width, "Z", width // 5), atol=atol)
    quench = trotter(_heavy_hex(5), 8, {"rx": 0.15, "rzz": 0.25})
    yield mean(
        "mean Z, heavy-hex of 57", quench, spins(_heavy_hex(5), {}, {"Z": 1 / 57}), atol=1e-3
    )
    ring = trotter(_lattice(36, periodic=True), 7, {"rxx": 0.3, "ryy": 0.3}, range(0, 36, 3))
    yield mean("ZZ, XY ring of 36", ring, _string(36, "ZZ", 0, 3), atol=1e-4)
    yield mean("parity, quantum volume 14", quantum_volume(14, seed=2), "Z" * 14)
    yield mean("parity, IQP on 44", _iqp(44, 3), "Z" * 44)
    edges = edges_of(nx.random_regular_graph(4, 24, seed=2))
    routed = _routed(trotter(edges, 2, {"ry": 0.9, "rzz": 0.5}), CouplingMap.from_heavy_hex(5))
    cut = spins(edges, {"ZZ": 1}, {}).apply_layout(routed.layout)
    yield mean("energy, routed graph of 24", routed, cut, atol=1e-6)
    yield mean("Z after 20 teleportations", _teleportation(20), _string(41, "Z", 40))
    yield mean("mean Z, chain of 9 with resets", _cooling(9, 6), spins(_lattice(9), {}, {"Z": 1}))
    yield mean("parity, damped GHZ state of 50", _ghz(50), "X" * 50, noise_model=_noise(True))
    ansatz, energy = bound(real_amplitudes(10, reps=4)), spins(_lattice(10), _XXZ, {})
    yield mean("damped energy on 10", ansatz, energy, noise_model=_noise(True))
    kicked, z = _kicked(_heavy_hex(5), 3, 0.5), _string(57, "Z", 11)
    yield mean("noisy Z, heavy-hex of 57", kicked, z, atol=1e-3, noise_model=_noise(False))
    features = bound(zz_feature_map(40, reps=2, entanglement="linear"))
    yield circuit_call("probability of 6 bits of 40", wmc.probability, features, 0, qubits=range(6))


def _shots() -> Iterator[Problem]:
    pauli, damping = {"noise_model": _noise(False)}, {"noise_model": _noise(True)}
    routed = _routed(_phase_estimation(11), CouplingMap.from_heavy_hex(3))
    yield shots("shots, GHZ state of 150", _ghz(150), 4096)
    yield shots("shots, quantum volume 15", quantum_volume(15, seed=2), 10_000)
    yield shots("shots, phase estimation on 21", _phase_estimation(20), 1024)
    yield shots("shots, real amplitudes on 64", bound(real_amplitudes(64, reps=3)), 1024)
    yield shots("shots, kicked heavy-hex of 57", _kicked(_heavy_hex(5), 2, 0.8), 100)
    yield shots("shots, routed phase estimation", routed, 2048)
    yield shots("shots, 8 teleportations", _teleportation(8), 1000)
    yield shots("shots, damped ansatz on 8", bound(real_amplitudes(8, reps=3)), 2048, **damping)
    yield shots("seeded shots, Grover on 10", _grover(10, 25), 1024, seed=2)
    yield shots("seeded shots, IQP on 26", _iqp(26, 3), 500, seed=2)
    yield shots("seeded shots, random gates on 17", random_circuit(17, 12, seed=2), 8192, seed=2)
    lattice = trotter(_lattice(3, 12), 1, {"ry": 0.8, "rzz": 0.6, "rx": 0.4})
    yield shots("seeded shots, lattice 3×12", lattice, 2000, seed=2)
    yield shots("seeded shots, chain of 6 with resets", _cooling(6, 5), 1000, seed=2)
    yield shots("seeded shots, noisy GHZ state of 40", _ghz(40), 5000, seed=2, **pauli)
    ansatz = bound(real_amplitudes(14, reps=2))
    yield shots("seeded shots, noisy ansatz on 14", ansatz, 500, seed=2, **pauli)
    yield shots("seeded shots, damped GHZ state of 16", _ghz(16), 1000, seed=2, **damping)


def problems() -> list[Problem]:
    """Return them all."""
    return [*_classical(), *_quantum(), *_amplitudes(), *_averages(), *_shots()]
