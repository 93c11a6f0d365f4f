"""Random dynamic and noisy circuits, their outcomes by density matrices, and a test of fit."""

import os
import random
from collections import defaultdict

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CASE_DEFAULT, library
from qiskit.circuit.classical import expr
from qiskit.quantum_info import (
    DensityMatrix,
    Kraus,
    Operator,
    Pauli,
    random_quantum_channel,
    random_unitary,
)
from scipy.stats import chisquare

from tests.readers.certain_outcome import value_of

# How many random circuits of each kind a test takes.
SEEDS = int(os.environ.get("RANDOM_EXPERIMENTS", "3"))


def random_experiment(seed, dynamic=False, noisy=False, width=4, length=16):
    """Return a circuit with three classical bits, and no final measurements."""
    chance, circuit = random.Random(seed), QuantumCircuit(width, 3)
    bits = circuit.cregs[0]

    def gate():
        angle, number = chance.uniform(-4, 4), chance.randrange(1000)
        return chance.choice([
            library.HGate(), library.RYGate(angle), library.RXGate(angle), library.XGate(),
            library.PhaseGate(angle), library.CXGate(), library.CXGate(), library.SwapGate(),
            library.RZZGate(angle), library.CRYGate(angle), library.iSwapGate(), library.CCXGate(),
            library.CSwapGate(), library.UnitaryGate(random_unitary(4, number)),
            library.MCXGate(3, ctrl_state=number % 8), library.MCPhaseGate(angle, 3),
            library.RXGate(angle).control(2, ctrl_state=number % 4, annotated=True),
            library.PauliEvolutionGate(Pauli("ZXYZ"), angle),
        ])  # fmt: skip

    def channel():
        p, error = chance.uniform(0.1, 0.5), Pauli(chance.choice(["XZ", "ZZ"])).to_matrix()
        return chance.choice([
            Kraus([np.diag([1, (1 - p) ** 0.5]), np.diag([p**0.5], 1)]),
            Kraus([(1 - p) ** 0.5 * np.eye(4), p**0.5 * error]),
            Kraus(random_quantum_channel(chance.choice([2, 4]), rank=3, seed=chance.randrange(99))),
        ]).to_instruction()  # fmt: skip

    def condition():
        a, b = chance.sample(list(bits), 2)
        return chance.choice([
            (a, chance.random() < 0.5), (a, True), (bits, chance.randrange(4)), expr.bit_xor(a, b),
            expr.logic_or(expr.logic_not(a), b), expr.less(bits, chance.randrange(1, 8)),
            expr.equal(expr.bit_and(expr.add(bits, 3), 2), 2),
        ])  # fmt: skip

    def add(count, depth, in_loop=False):
        for _ in range(count):
            kind = chance.choice(
                "gggg" + "n" * noisy + ("mmrs" + "iiwf" * (depth > 0) + "bc" * in_loop) * dynamic
            )
            if kind in "gn":
                operation = gate() if kind == "g" else channel()
                circuit.append(operation, chance.sample(range(width), operation.num_qubits))
            elif kind == "m":
                circuit.measure(chance.randrange(width), chance.randrange(3))
            elif kind == "r":
                circuit.reset(chance.randrange(width))
            elif kind == "s":
                circuit.store(
                    bits[chance.randrange(3)], expr.bit_xor(bits[0], expr.bit_not(bits[1]))
                )
            elif kind == "i":
                with circuit.if_test(condition()) as otherwise:
                    add(2, depth - 1, in_loop)
                if chance.random() < 0.5:
                    with otherwise:
                        add(1, depth - 1, in_loop)
            elif kind == "w":
                with circuit.switch(bits) as case:
                    for labels in ((1, 2), (0,), (case.DEFAULT,))[: chance.randint(2, 3)]:
                        with case(*labels):
                            add(1, depth - 1, in_loop)
            elif kind == "f":
                with circuit.for_loop(range(2)):
                    add(3, depth - 1, True)
            else:
                with circuit.if_test(condition()):
                    (circuit.break_loop if kind == "b" else circuit.continue_loop)()

    for qubit in range(width - 1):
        circuit.ry(chance.uniform(0.5, 2.5), qubit)
    if dynamic:
        circuit.measure(0, 1)
    add(length, 2)
    return circuit


def matrix_of(operation):
    # The definition of the evolution of one Pauli is exact, and its matrix warns of slow SciPy.
    return Operator(operation.definition if operation.name == "PauliEvolution" else operation)


def final_states(circuit):
    """Return the unnormalised density matrix for each value of the classical bits."""
    number = {bit: place for place, bit in enumerate(circuit.clbits)}
    one, lower = np.diag([0, 1]), np.diag([1], 1)

    def run(block, record, state):
        """Return (record, state, jump) for each way through a block."""
        ways = {(record, None): state}
        for instruction in block.data:
            after = defaultdict(int)
            for (record, jump), state in ways.items():
                for key, new in (
                    [((record, jump), state)] if jump else step(instruction, record, state)
                ):
                    if np.trace(new).real > 1e-15:
                        after[key] = after[key] + new
            ways = after
        return ways.items()

    def step(instruction, record, state):
        op, qubits = instruction.operation, [circuit.find_bit(q).index for q in instruction.qubits]
        memory = {bit: record >> place & 1 for bit, place in number.items()}

        def evolved(action):
            return DensityMatrix(state).evolve(action, qubits).data

        def stored(bit, value):
            return record & ~(1 << number[bit]) | value << number[bit], None

        if op.name == "measure":
            sides = enumerate((np.eye(2) - one, one))
            return [(stored(instruction.clbits[0], v), evolved(Kraus([p]))) for v, p in sides]
        if op.name == "store":
            return [(stored(op.lvalue.var, value_of(op.rvalue, memory)), state)]
        if op.name in ("break_loop", "continue_loop"):
            return [((record, op.name), state)]
        if op.name == "for_loop":
            ways = [((record, None), state)]
            for _ in op.params[0]:
                ways = [
                    ((new, jump if jump == "break_loop" else None), after)
                    for (old, left), before in ways
                    for (new, jump), after in (
                        [((old, left), before)] if left else run(op.blocks[0], old, before)
                    )
                ]
            return [((record, None), state) for (record, _), state in ways]
        if op.name in ("if_else", "switch_case"):
            if op.name == "if_else":
                taken = op.params[0 if value_of(op.condition, memory) else 1]
            else:
                taken = op.cases().get(value_of(op.target, memory), op.cases().get(CASE_DEFAULT))
            return [((record, None), state)] if taken is None else run(taken, record, state)
        if op.name in ("reset", "kraus"):
            return [((record, None), evolved(Kraus(op.params or [np.eye(2) - one, lower])))]
        return [((record, None), evolved(matrix_of(op)))]

    start = DensityMatrix.from_int(0, 2**circuit.num_qubits).data
    return {record: state for (record, _), state in run(circuit, 0, start)}


def distribution(circuit):
    """Return the probability of each value of the classical bits."""
    states = final_states(circuit)
    values = range(2**circuit.num_clbits)
    return np.array([np.trace(states[x]).real if x in states else 0.0 for x in values])


def fits(outcomes, probabilities):
    """Pearson's test, which a true sample fails once in 100,000 times. Rare outcomes are pooled."""
    seen = np.bincount(outcomes, minlength=len(probabilities))
    expected = len(outcomes) * np.asarray(probabilities) / np.sum(probabilities)
    if seen[expected < 1e-9].any():
        return False
    order = np.argsort(expected)
    pooled = np.searchsorted(np.cumsum(expected[order]), 10) + 1
    pooled = max(pooled, np.count_nonzero(expected < 10))
    seen, expected = ([x[order[:pooled]].sum(), *x[order[pooled:]]] for x in (seen, expected))
    return len(seen) == 1 or chisquare(seen, expected).pvalue > 1e-5
