"""Five steps of the kicked Ising model on the 127 qubits of IBM's Eagle processor.

Each step is rx(θ) on every qubit, and then rzz(−π/2) on every edge. The three observables are those
of IBM's experiment on that device, and here they are exact.
"""

import argparse

import numpy as np
from matplotlib import pyplot
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import WMCEstimator

QUBITS = 127


def eagle_edges():
    """Seven rows of qubits, numbered in turn with the four bridges between each two."""
    edges, number, above = [], 0, {}
    for row in range(7):
        columns = range(row == 6, 15 - (row == 0))
        qubits = dict(zip(columns, range(number, QUBITS)))
        edges += [(qubits[column], qubits[column + 1]) for column in columns[:-1]]
        edges += [(bridge, qubits[column]) for column, bridge in above.items()]
        number += len(columns)
        above = dict(zip(range(2 * (row % 2), 15, 4), range(number, QUBITS)))
        edges += [(qubits[column], bridge) for column, bridge in above.items()]
        number += len(above)
    return edges


def pauli(**qubits):
    letters = "".join(letter * len(on) for letter, on in qubits.items())
    places = [qubit for on in qubits.values() for qubit in on]
    return SparsePauliOp.from_sparse_list([(letters, places, 1)], QUBITS)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="few angles, and the magnetisation only")
parser.add_argument("--output", default="kicked_ising.png", help="where to save the plot")
options = parser.parse_args()

circuit, theta = QuantumCircuit(QUBITS), Parameter("θ")
for _ in range(5):
    circuit.rx(theta, circuit.qubits)
    for edge in eagle_edges():
        circuit.rzz(-np.pi / 2, *edge)

observables = {"magnetisation": sum(pauli(Z=[qubit]) for qubit in range(QUBITS)) / QUBITS}
if not options.quick:
    observables["weight 10"] = pauli(X=[13, 29, 31], Y=[9, 30], Z=[8, 12, 17, 28, 32])
    observables["weight 17"] = pauli(
        X=[37, 41, 52, 56, 57, 58, 62, 79], Y=[75], Z=[38, 40, 42, 63, 72, 80, 90, 91]
    )
angles = np.linspace(0, np.pi / 2, 3 if options.quick else 33)

figure, axes = pyplot.subplots(figsize=(6.5, 4.2), layout="constrained")
for name, observable in observables.items():
    [result] = WMCEstimator().run([(circuit, observable, angles[:, None])]).result()
    print(f"{name} at θ = π/4: {result.data.evs[len(angles) // 2]:.9f}")
    axes.plot(angles, result.data.evs, ".-", label=name)
axes.set_xticks(np.pi / 8 * np.arange(5), ["0", "π/8", "π/4", "3π/8", "π/2"])
axes.set(xlabel="kick angle θ", ylabel="expectation value", title="127 qubits, five steps")
axes.grid(alpha=0.3)
axes.legend()
figure.savefig(options.output, dpi=150)
print(f"Saved {options.output}")
