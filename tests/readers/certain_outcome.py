"""Runs a dynamic circuit whose every measurement has a certain result."""

import operator
from functools import partial

from qiskit.circuit import CASE_DEFAULT, ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import Statevector

OPERATORS = {
    "BIT_AND": operator.and_, "BIT_OR": operator.or_, "BIT_XOR": operator.xor,
    "LOGIC_AND": operator.and_, "LOGIC_OR": operator.or_, "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne, "LESS": operator.lt, "LESS_EQUAL": operator.le,
    "GREATER": operator.gt, "GREATER_EQUAL": operator.ge, "SHIFT_LEFT": operator.lshift,
    "SHIFT_RIGHT": operator.rshift, "ADD": operator.add, "SUB": operator.sub, "MUL": operator.mul,
    "DIV": operator.floordiv,
}  # fmt: skip


def value_of(node, memory):
    """Return the value of a condition or an expression, given those of bits and variables."""
    value = partial(value_of, memory=memory)
    if isinstance(node, tuple):
        return value(node[0]) == node[1]
    if isinstance(node, ClassicalRegister):
        return sum(value(bit) << place for place, bit in enumerate(node))
    if isinstance(node, Clbit):
        return memory.get(node, 0)
    if isinstance(node, expr.Var):
        return memory[node] if node.standalone else value(node.var)
    if isinstance(node, expr.Value):
        return node.value
    if isinstance(node, expr.Index):
        return value(node.target) >> value(node.index) & 1
    if isinstance(node, expr.Cast):
        result = bool(value(node.operand)) if node.type == types.Bool() else value(node.operand)
    elif isinstance(node, expr.Unary):
        result = -1 - value(node.operand)
    else:
        result = OPERATORS[node.op.name](value(node.left), value(node.right))
    return result % 2 ** getattr(node.type, "width", 1)


def certain_outcome(circuit):
    """Return the classical bits at the end."""
    memory, state = {}, Statevector.from_int(0, 2**circuit.num_qubits)

    value = partial(value_of, memory=memory)

    def run(block):
        """Return the name of the jump that ended the block, if one did."""
        nonlocal state
        for instruction in block.data:
            op, jump = instruction.operation, None
            qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
            if op.name in ("break_loop", "continue_loop"):
                jump = op.name
            elif op.name == "if_else":
                taken = op.params[0 if value(op.condition) else 1]
                jump = taken and run(taken)
            elif op.name == "switch_case":
                cases = op.cases()
                taken = cases.get(value(op.target), cases.get(CASE_DEFAULT))
                jump = taken and run(taken)
            elif op.name == "while_loop":
                while value(op.condition) and run(op.blocks[0]) != "break_loop":
                    pass
            elif op.name == "for_loop":
                items, counter, body = op.params
                for item in items:
                    if run(body.assign_parameters([item]) if counter else body) == "break_loop":
                        break
            elif op.name == "store" and isinstance(op.lvalue, expr.Index):
                whole, place = op.lvalue.target, value(op.lvalue.index)
                memory[whole] = value(whole) & ~(1 << place) | value(op.rvalue) << place
            elif op.name == "store":
                result, target = value(op.rvalue), op.lvalue
                bits = target.var if isinstance(target.var, ClassicalRegister) else [target.var]
                new = {bit: result >> place & 1 for place, bit in enumerate(bits)}
                memory.update({target: result} if target.standalone else new)
            elif op.name == "measure":
                one = state.probabilities(qubits)[1]
                assert abs(one - round(one)) < 1e-9
                memory[instruction.clbits[0]] = round(one)
            else:
                state = state.reset(qubits) if op.name == "reset" else state.evolve(op, qubits)
            if jump:
                return jump
        return None

    run(circuit)
    return [int(value(bit)) for bit in circuit.clbits]
