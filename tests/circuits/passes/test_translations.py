import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, Statevector

from qiskit_wmc.circuits.passes.translations import representatives
from qiskit_wmc.circuits.program import read_program
from tests.circuits.chains import ising_chain
from tn_backend.runtime import Budget


def classes(circuit, words):
    return representatives(read_program(circuit, Budget()), words, Budget())


def test_a_uniform_chain_has_one_class_for_each_distance_from_its_ends():
    words = [("Z", (n,)) for n in range(30)]
    assert classes(ising_chain(30, 4), words) == [min(n, 29 - n, 4) for n in range(30)]


def test_a_uniform_ring_has_one_class():
    circuit = QuantumCircuit(12)
    for _ in range(9):
        circuit.rzz(0.3, range(12), [*range(1, 12), 0])
        circuit.rx(0.2, range(12))
    assert set(classes(circuit, [("Y", (n,)) for n in range(12)])) == {0}


@pytest.mark.parametrize("seed", range(40))
def test_words_of_one_class_have_one_average(seed):
    """Layers that repeat along a chain or a ring, with a few flaws."""
    rng, width = np.random.default_rng(seed), 10
    circuit = QuantumCircuit(width)
    circuit.u(0.7, 0.4, 0, range(width))
    for _ in range(rng.integers(1, 4)):
        name, reach, step = rng.choice(["rzz", "rxx", "crx", "rzx"]), *rng.integers(1, 3, 2)
        for qubit in range(rng.integers(step), width - reach * (seed % 2), step):
            if rng.random() > 0.03:
                getattr(circuit, name)(0.9, qubit, (qubit + reach) % width)
        getattr(circuit, rng.choice(["ry", "rx", "rz"]))(0.5, range(width))
    words = [(letter, (n,)) for n in range(width) for letter in "XZ"]
    words += [(both, (n, (n + 1) % width)) for n in range(width) for both in ("YZ", "ZY")]
    state = Statevector(circuit)
    exact = np.array([state.expectation_value(Pauli(w[::-1]), list(on)) for w, on in words])
    assert exact[classes(circuit, words)] == pytest.approx(exact, abs=1e-12)
