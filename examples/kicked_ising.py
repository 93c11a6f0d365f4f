"""The kicked Ising model on the 127 qubits of IBM's Eagle processor, for 5 and for 20 steps.

Each step is rx(θ) on every qubit, and then rzz(−π/2) on every edge. The observables are those of
IBM's experiment on that device. After five steps they are exact. After twenty they come from a
graph state, with an estimated error, and the angles that entangle too much for it are marked.
"""

import argparse

import numpy as np
from matplotlib import pyplot
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import TooExpensiveError, WMCEstimator

QUBITS = 127
PRECISION = 0.05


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


def kicked_ising(steps):
    circuit, theta = QuantumCircuit(QUBITS), Parameter("θ")
    for _ in range(steps):
        circuit.rx(theta, circuit.qubits)
        for edge in eagle_edges():
            circuit.rzz(-np.pi / 2, *edge)
    return circuit


def middle_z(circuit, angle):
    """Return ⟨Z⟩ on qubit 62 with its error, or two NaNs if that is out of reach."""
    try:
        [found] = WMCEstimator().run([(circuit, pauli(Z=[62]), [angle], PRECISION)]).result()
    except TooExpensiveError:
        print(f"20 steps, θ = {angle:.3f}: out of reach")
        return np.nan, np.nan
    value, error = float(found.data.evs), found.metadata["error_bound"]
    print(f"20 steps, θ = {angle:.3f}: {value:.5f} ± {error:.1g} ({found.metadata['method']})")
    return value, error


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="few angles and observables")
parser.add_argument("--output", default="kicked_ising.png", help="where to save the plot")
options = parser.parse_args()

observables = {"magnetisation": sum(pauli(Z=[qubit]) for qubit in range(QUBITS)) / QUBITS}
if not options.quick:
    observables["weight 10"] = pauli(X=[13, 29, 31], Y=[9, 30], Z=[8, 12, 17, 28, 32])
    observables["weight 17"] = pauli(
        X=[37, 41, 52, 56, 57, 58, 62, 79], Y=[75], Z=[38, 40, 42, 63, 72, 80, 90, 91]
    )
angles = np.linspace(0, np.pi / 2, 3 if options.quick else 33)

figure, (five, twenty) = pyplot.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
for name, observable in observables.items():
    [result] = WMCEstimator().run([(kicked_ising(5), observable, angles[:, None])]).result()
    print(f"5 steps, {name} at θ = π/4: {result.data.evs[len(angles) // 2]:.9f}")
    five.plot(angles, result.data.evs, ".-", label=name)

spacing = np.pi / 32
kicks = spacing * np.array([2, 10] if options.quick else range(17))
deep = kicked_ising(20)
values, errors = np.transpose([middle_z(deep, kick) for kick in kicks])
twenty.errorbar(kicks, values, errors, fmt=".-", capsize=4, label="Z on qubit 62, with its error")
missing = [(kick - spacing / 2, spacing) for kick in kicks[np.isnan(values)]]
twenty.broken_barh(missing, (0, 1), color="0.88", label=f"out of reach to ±{PRECISION}")

for axes, title in (five, "five steps"), (twenty, "twenty steps"):
    axes.set_xticks(np.pi / 8 * np.arange(5), ["0", "π/8", "π/4", "3π/8", "π/2"])
    axes.set(xlabel="kick angle θ", ylabel="expectation value", title=f"127 qubits, {title}")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
figure.savefig(options.output, dpi=150)
print(f"Saved {options.output}")
