"""Route a 100-qubit QAOA circuit onto a heavy-hex device, confirm it, and catch a faulty pass."""

import rustworkx as rx
from qiskit import QuantumCircuit, generate_preset_pass_manager, transpile
from qiskit.circuit.library import RZGate
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import CouplingMap, PassManager, TransformationPass, TranspilerError

from qiskit_wmc.transpiler import with_equivalence_check

QUBITS = 100
DEVICE = {
    "coupling_map": CouplingMap.from_heavy_hex(7),
    "basis_gates": ["cz", "rz", "sx", "x"],
    "seed_transpiler": 1,
}


class NudgeOneAngle(TransformationPass):
    """A pass with a fault: one rotation among thousands ends up wrong by 0.01."""

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        node = dag.named_nodes("rz")[500]
        dag.substitute_node(node, RZGate(node.params[0] + 0.01))
        return dag


def main() -> None:
    circuit = QuantumCircuit(QUBITS, name="qaoa")
    circuit.h(range(QUBITS))
    for edge in rx.undirected_gnm_random_graph(QUBITS, 150, seed=1).edge_list():
        circuit.rzz(0.8, *edge)
    circuit.rx(0.6, range(QUBITS))

    routed = transpile(circuit, init_method="wmc", scheduling_method="wmc", **DEVICE)
    report = routed.metadata["wmc"]
    print(f"{circuit.size()} gates became {routed.size()} on {routed.num_qubits} qubits.")
    print(f"Equivalent: {report['equivalent']}. {report['reason']}")

    faulty = generate_preset_pass_manager(2, **DEVICE)
    faulty.post_optimization = PassManager([NudgeOneAngle()])
    try:
        with_equivalence_check(faulty).run(circuit)
    except TranspilerError as error:
        print(f"Caught: {error.message}")


if __name__ == "__main__":
    main()
