"""Random programs against their own evaluator. QASM_PROGRAMS sets how many, in each version."""

import io
import os

import numpy as np
import pytest
from qiskit.quantum_info import Operator

from qiskit_wmc import circuit_to_dirac
from qiskit_wmc.dirac import value
from qiskit_wmc.errors import InvalidInputError
from qiskit_wmc.readers import read_circuit
from tests.readers.qasm_programs import IllegalError, RandomProgram

COUNT = int(os.environ.get("QASM_PROGRAMS", "50"))


@pytest.mark.parametrize("version", [2, 3])
def test_a_program_has_its_unitary_or_is_refused_at_the_illegal_line(version):
    legal = 0
    for seed in range(COUNT):
        program = RandomProgram(seed, version)
        try:
            expected = program.unitary()
        except IllegalError as error:
            with pytest.raises(InvalidInputError, match=f"line {program.line_of(*error.args)}:"):
                read_circuit(io.StringIO(program.text))
            continue
        legal += 1
        circuit = read_circuit(io.StringIO(program.text))
        assert np.abs(Operator(circuit).data - expected).max() < 1e-8, program.text
        if seed % 5 == 0:
            assert np.abs(value(circuit_to_dirac(circuit)) - expected).max() < 1e-8, program.text
    print(f"OpenQASM {version}: {legal} of {COUNT} were legal")
    assert COUNT / 2 < legal < COUNT
