"""Which input qubits Qiskit's synthesis may borrow as clean ancillas.

`HighLevelSynthesis` lends a gate the qubits that nothing has touched yet. Whether a gate takes them
depends on its size and on the synthesis plugins, so Qiskit is asked, with the gate on its own.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from qiskit.circuit import ControlFlowOp, QuantumCircuit, library
from qiskit.circuit.equivalence_library import SessionEquivalenceLibrary
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import HighLevelSynthesis, HLSConfig, InverseCancellation

from tn_backend.runtime import Budget

# Their default synthesis takes no ancillas, and is costly to repeat.
_SELF_CONTAINED = {"PauliEvolution", "clifford", "linear_function", "permutation", "qft"}
# The same holds for their definitions.
_GIVEN_BY_DATA = (
    library.DiagonalGate,
    library.HamiltonianGate,
    library.Initialize,
    library.Isometry,
    library.StatePreparation,
    library.UCGate,
    library.UnitaryGate,
)
# They leave a qubit in |0⟩, but keep the gates on either side of them in order.
_IDLE = {"barrier", "delay", "id", "reset"}


class Borrowable(NamedTuple):
    """The qubits that are still untouched when a gate that borrows is synthesised.

    Attributes:
        in_order: Those that are if the gates are taken in the circuit's order, as Qiskit does.
        in_any_order: Those that can be once other passes have reordered gates on separate wires.
    """

    in_order: frozenset[int] = frozenset()
    in_any_order: frozenset[int] = frozenset()


def synthesis_configs(pass_manager: PassManager) -> list[HLSConfig]:
    """Return the distinct settings of the high-level synthesis passes in a pass manager."""
    found: dict[str, HLSConfig] = {}
    tasks: list[Any] = [pass_manager.to_flow_controller()]
    while tasks:
        task = tasks.pop()
        tasks += getattr(task, "tasks", ())
        if isinstance(task, HighLevelSynthesis):
            config = getattr(task.data, "hls_config", None) or HLSConfig()
            found[repr((config.methods, config.use_default_on_unspecified))] = config
    return list(found.values())


def borrowable_qubits(
    circuit: QuantumCircuit, budget: Budget, configs: Sequence[HLSConfig] = ()
) -> Borrowable:
    """Return the qubits that a transpilation may use as clean ancillas.

    Args:
        circuit: The circuit before it is transpiled, with its gates in the order of its DAG.
        budget: The limits.
        configs: The settings of the synthesis. Without any, they are Qiskit's defaults.
    """
    synthesis = _Synthesis(configs or [HLSConfig()])
    found = _untouched(circuit, synthesis, budget)
    if not any(borrows for _, borrows in synthesis.answers.values()):
        return found
    # At level 1, gates that undo each other may go before the synthesis sees them.
    more = _untouched(_inverse_cancellation()(circuit), synthesis, budget)
    return Borrowable(found.in_order | more.in_order, found.in_any_order | more.in_any_order)


def _inverse_cancellation() -> InverseCancellation:
    """Return the pass as level 1 has it."""
    try:
        return InverseCancellation()
    except TypeError:  # older versions of Qiskit have no default list of gates
        gates = library.get_standard_gate_name_mapping()
        singles = [gates[name] for name in ("h", "x", "y", "z", "cx", "cy", "cz", "ecr", "swap")]
        pairs = [(gates[name], gates[f"{name}dg"]) for name in ("s", "t", "sx")]
        return InverseCancellation([*singles, *pairs])


def _untouched(circuit: QuantumCircuit, synthesis: _Synthesis, budget: Budget) -> Borrowable:
    width = circuit.num_qubits
    # Sets of qubits, as the bits of integers. `pasts` has those touched in the past of each wire.
    pasts, touched, in_order, in_any_order = [0] * width, 0, 0, 0
    for name, qubits, borrows in budget.watch(_instructions(circuit, synthesis)):
        past, own = 0, sum([1 << qubit for qubit in qubits])
        for qubit in qubits:
            past |= pasts[qubit]
        if borrows:
            # Any other gate may be made of smaller ones, which borrow its own qubits too.
            kept = own if name == "mcx" else 0
            in_order |= ~(touched | kept)
            in_any_order |= ~(past | kept)
        if name not in _IDLE:
            past, touched = past | own, touched | own
        for qubit in qubits:
            pasts[qubit] = past
    masks = in_order, in_any_order
    return Borrowable(*[frozenset(n for n in range(width) if mask >> n & 1) for mask in masks])


class _Synthesis:
    """Qiskit's synthesis, run on single gates."""

    def __init__(self, configs: Sequence[HLSConfig]) -> None:
        options = {"basis_gates": ["cx", "u"], "equivalence_library": SessionEquivalenceLibrary}
        self.passes = [HighLevelSynthesis(config, **options) for config in configs]
        self.chosen = {name for config in configs for name in config.methods}
        self.names = self.chosen.union(self.passes[0].data.hls_op_names)
        # Holding the operation keeps its id from being reused.
        self.answers: dict[Any, tuple[Any, bool]] = {}

    def borrows(self, operation: Any) -> bool:
        """Whether the gate's synthesis changes when the qubits are known to be in |0⟩."""
        name = operation.name
        if name in _SELF_CONTAINED and name not in self.chosen:
            return False
        key = (type(operation), operation.num_qubits) if name == "mcx" else id(operation)
        if key not in self.answers:
            self.answers[key] = operation, any(_differs(each, operation) for each in self.passes)
        return self.answers[key][1]


def _differs(synthesis: HighLevelSynthesis, operation: Any) -> bool:
    width = operation.num_qubits
    alone = QuantumCircuit(2 * width + 2, operation.num_clbits)
    alone.append(operation, range(width), alone.clbits)
    outcomes: list[QuantumCircuit | None] = []
    for synthesis.qubits_initially_zero in (True, False):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                outcomes.append(synthesis(alone))
        except QiskitError:  # some gates cannot be made without clean ancillas
            outcomes.append(None)
    return bool(outcomes[0] != outcomes[1])


def _instructions(
    circuit: QuantumCircuit, synthesis: _Synthesis
) -> Iterator[tuple[str, list[int], bool]]:
    """Yield the name and qubits of each instruction, and whether it borrows.

    A gate with no synthesis plugin is replaced by its definition, between two barriers, as Qiskit
    takes it all at once. Nothing within control flow gets clean ancillas.
    """
    stack = [(iter(circuit.data), dict(zip(circuit.qubits, range(circuit.num_qubits))))]
    while stack:
        if (instruction := next(stack[-1][0], None)) is None:
            places = stack.pop()[1]
            yield "barrier", list(places.values()), False
            continue
        name, qubits = instruction.name, [stack[-1][1][qubit] for qubit in instruction.qubits]
        if name in synthesis.names:
            yield name, qubits, synthesis.borrows(instruction.operation)
        elif instruction.is_standard_gate() or (inner := _inside(instruction.operation)) is None:
            yield name, qubits, False
        else:
            yield "barrier", qubits, False
            stack.append((iter(inner.data), dict(zip(inner.qubits, qubits))))


def _inside(operation: Any) -> QuantumCircuit | None:
    if isinstance(operation, (ControlFlowOp, *_GIVEN_BY_DATA)):
        return None
    return getattr(operation, "definition", None)
