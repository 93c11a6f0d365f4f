"""What the interpreter knows at one point of a program."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from qiskit.circuit import Clbit, Parameter, QuantumCircuit

from qiskit_wmc.readers.qasm.gates import GateTable
from qiskit_wmc.readers.qasm.refusals import StatementError, check_limit
from qiskit_wmc.readers.qasm.unrolling import Tally
from qiskit_wmc.readers.qasm3.values import DeclaredType


@dataclass
class Binding:
    """What a name stands for.

    Attributes:
        value: A number, a list for an array, a bit or a tuple of them, a Qiskit register,
            parameter or variable, or `None` before the first assignment.
        type: The type that assignments convert to; `None` if it cannot be assigned to.
        depth: How many blocks that depend on a measurement surround its declaration.
        constant: Whether gates and subroutines can see it.
    """

    value: Any
    type: DeclaredType | None = None
    depth: int = 0
    constant: bool = False


class Jump(Exception):
    """A `break`, `continue`, `return` or `end` that is taken while reading. Has (word, value)."""


@dataclass
class ReaderState:
    """The circuit so far, and the names in scope.

    Attributes:
        run: Runs a list of statements in the current scope.
        call: Runs a subroutine, given its name and the nodes of its arguments.
        written: Gives the names that the program ever changes.
        exported: Gives whether Qiskit may have written the program.
        depth: How many blocks that depend on a measurement are open.
        in_gate: Whether `circuit` is the definition of a gate.
        in_qiskit_loop: Whether the innermost loop is kept as Qiskit's, and not unrolled.
        phase_gap: The specification's phase for the gate being built, less Qiskit's.
        instances: The operation and the phase gap for each gate name with its angles.
        inputs: The declared type of each input that is one of Qiskit's parameters.
        counters: Qiskit's parameters that stand for the integer of a loop.
        operations: How many quantum statements have run.
    """

    gates: GateTable
    run: Callable[[ReaderState, list[Any]], None]
    call: Callable[[ReaderState, str, list[Any]], Any]
    written: Callable[[], set[str]]
    exported: Callable[[], bool]
    circuit: QuantumCircuit = field(default_factory=QuantumCircuit)
    scope: ChainMap[str, Binding] = field(default_factory=ChainMap)
    tally: Tally = field(default_factory=lambda: Tally("MAX_QASM3_GATES"))
    subroutines: dict[str, tuple[Any, str, dict[str, Binding]]] = field(default_factory=dict)
    file: str = ""
    line: int = 1
    depth: int = 0
    calls: int = 0
    steps: int = 0
    operations: int = 0
    physical: bool = False
    in_gate: bool = False
    in_qiskit_loop: bool = False
    phase_gap: float = 0.0
    instances: dict[tuple, tuple[Any, float]] = field(default_factory=dict)
    inputs: dict[Parameter, DeclaredType] = field(default_factory=dict)
    counters: set[Parameter] = field(default_factory=set)

    def place(self) -> str:
        """Return what messages call the statement at hand."""
        return f"{self.file}, line {self.line}"

    def step(self) -> None:
        """Count a statement, or a turn of a loop."""
        self.steps += 1
        check_limit(self.steps, "MAX_QASM3_GATES", "unrolled statements")

    def bind(self, name: str, binding: Binding) -> None:
        """Declare a name in the innermost scope."""
        if name in self.scope.maps[0]:
            raise StatementError(f"{name!r} is already defined")
        self.scope[name] = binding

    def constants(self) -> dict[str, Binding]:
        """Return the names that a gate or a subroutine defined here can see."""
        return {name: binding for name, binding in self.scope.items() if binding.constant}

    def new_bits(self, size: int | None) -> Any:
        """Add and return a tuple of classical bits in no register, or with no size a single one."""
        count = 1 if size is None else size
        self.tally.declare(count, "classical bits")
        bits = tuple(Clbit() for _ in range(count))
        self.circuit.add_bits(bits)
        return bits[0] if size is None else bits

    @contextmanager
    def changed(self, **fields: Any) -> Iterator[None]:
        """Set fields inside a block. After an error they stay, so that it names the right file."""
        before = {name: getattr(self, name) for name in fields}
        vars(self).update(fields)
        try:
            yield
        except Jump:
            vars(self).update(before)
            raise
        vars(self).update(before)

    def run_block(self, statements: list[Any], names: dict[str, Binding] | None = None) -> None:
        """Run statements in a scope of their own, which sees `names` too."""
        with self.changed(scope=self.scope.new_child(names).new_child(), line=self.line):
            self.run(self, statements)
