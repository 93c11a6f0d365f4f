"""log Z of a 100-qubit Hamiltonian and an amplitude of a 400-qubit circuit, each checked."""

import time

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from qiskit_wmc import amplitude, estimate_partition_function

rng = np.random.default_rng(1)

# A disordered transverse-field Ising chain. Free fermions give its exact log Z.
couplings, fields = rng.uniform(0.5, 1.5, 99), rng.uniform(0.5, 1.5, 100)
terms = [("ZZ", [i, i + 1], -j) for i, j in enumerate(couplings)]
terms += [("X", [i], -h) for i, h in enumerate(fields)]
started = time.perf_counter()
result = estimate_partition_function(SparsePauliOp.from_sparse_list(terms, 100), beta=1.0)
print(f"Ising chain, 100 qubits, in {time.perf_counter() - started:.2f} s")
modes = np.linalg.svd(np.diag(fields) + np.diag(couplings, 1), compute_uv=False)
exact = np.log(2 * np.cosh(modes)).sum()
print(f"  {result}\n  exact   {exact:.8f}")
assert abs(result.log_z - exact) <= result.error

# Random ZZ rotations along a line. The amplitude of all zeros is a product of cosines.
circuit = QuantumCircuit(400)
circuit.h(range(400))
angles = rng.uniform(0, np.pi, 399)
for qubit, angle in enumerate(angles):
    circuit.rzz(angle, qubit, qubit + 1)
circuit.h(range(400))
started = time.perf_counter()
value = amplitude(circuit, "0" * 400)
print(f"Circuit of 400 qubits, in {time.perf_counter() - started:.2f} s")
exact = np.cos(angles / 2).prod()
print(f"  amplitude = {value:.8g}\n  exact       {exact:.8g}")
assert abs(value - exact) <= 1e-9 * exact
