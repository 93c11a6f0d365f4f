"""The mean magnetisation of a kicked Ising model on 127 qubits, ideal and under a device's noise.

Both curves are exact, with no shots. The circuit is that of Kim et al., Nature 618, 500 (2023),
and the noise is Aer's model of a fake backend with the same heavy-hex layout.
"""

import argparse

import numpy as np
import rustworkx
from matplotlib import pyplot
from qiskit import QuantumCircuit, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.noise import NoiseModel

from qiskit_wmc import expectation_value


def heavy_hex(rows):
    """Return the edges of rows of up to 15 qubits, with four bridges from each to the next."""
    places = []
    for row in range(rows):
        places += [(2 * row, x) for x in range(row == rows - 1, 15 - (row == 0))]
        places += [(2 * row + 1, x) for x in range(2 * (row % 2), 15, 4) if row < rows - 1]
    number = {place: qubit for qubit, place in enumerate(places)}
    links = [((y, x), near) for y, x in places for near in ((y, x + 1), (y + 1, x))]
    return [(number[a], number[b]) for a, b in links if b in number]


def kicked_ising(edges, angle, steps):
    """Return steps of rx(angle) on every qubit and rzz(−π/2) on every edge, in three layers."""
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list(edges)
    colours = rustworkx.graph_bipartite_edge_color(graph)
    circuit = QuantumCircuit(len(graph))
    for _ in range(steps):
        circuit.rx(angle, circuit.qubits)
        for place in sorted(colours, key=colours.get):
            circuit.rzz(-np.pi / 2, *edges[place])
    return circuit


def main(rows=7, steps=3, points=9, output="noisy_kicked_ising.png"):
    edges = heavy_hex(rows)
    width = 1 + max(map(max, edges))
    backend = GenericBackendV2(width, ["ecr", "rz", "sx", "x"], coupling_map=edges, seed=1)
    model = NoiseModel.from_backend(backend)
    mean_z = SparsePauliOp.from_sparse_list([("Z", [q], 1 / width) for q in range(width)], width)
    angles, ideal, noisy = np.linspace(0, np.pi / 2, points), [], []
    for angle in angles:
        circuit = kicked_ising(edges, angle, steps)
        ideal.append(expectation_value(circuit, mean_z))
        # Level 0 keeps the gates that cancel at special angles, as an experiment would.
        native = transpile(circuit, backend, initial_layout=range(width), optimization_level=0)
        noisy.append(expectation_value(native, mean_z, noise_model=model))
        print(f"θ = {angle:.3f}: ideal {ideal[-1]:.6f}, noisy {noisy[-1]:.6f}")
    figure, axes = pyplot.subplots(figsize=(6.5, 4.2), layout="constrained")
    axes.plot(angles, ideal, ".-", label="ideal")
    axes.plot(angles, noisy, ".-", label="with the backend's noise")
    axes.set(xlabel="θ", ylabel="mean ⟨Z⟩", title=f"Kicked Ising, {width} qubits, {steps} steps")
    axes.legend()
    figure.savefig(output, dpi=150)
    print(f"Saved {output}")
    return ideal, noisy


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="noisy_kicked_ising.png", help="where to save the plot")
    main(output=parser.parse_args().output)
