"""VQE for a transverse-field Ising chain that is too wide for a state vector.

Run `python examples/vqe.py [SITES]`. The estimator plans once, and reuses the plans in every step.
"""

import sys

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import minimize

from qiskit_wmc import WMCEstimator

FIELD = 1.5
LAYERS = 2
STEP = 1e-6


def main(sites: int) -> tuple[float, float]:
    """Return the energy that VQE finds, and the exact ground energy."""
    bonds = [(site, site + 1) for site in range(sites - 1)]
    terms = [("ZZ", bond, -1.0) for bond in bonds] + [("X", [s], -FIELD) for s in range(sites)]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, sites)

    angles = ParameterVector("θ", 2 * LAYERS)
    ansatz = QuantumCircuit(sites)
    ansatz.h(range(sites))
    for layer in range(LAYERS):
        for bond in bonds:
            ansatz.rzz(angles[2 * layer], *bond)
        ansatz.rx(angles[2 * layer + 1], range(sites))

    estimator = WMCEstimator()

    def energy_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
        sweep = np.vstack([point, point + STEP * np.eye(len(point))])
        [result] = estimator.run([(ansatz, hamiltonian, sweep)]).result()
        per_site = result.data.evs / sites
        return per_site[0], (per_site[1:] - per_site[0]) / STEP

    best = minimize(energy_and_gradient, np.full(len(angles), 0.3), jac=True, tol=1e-4)
    # The chain is a system of free fermions, whose energies are these singular values.
    exact = -np.linalg.svdvals(FIELD * np.eye(sites) + np.eye(sites, k=1)).sum()
    print(f"VQE on {sites} qubits: {sites * best.fun:.6f} after {best.nfev} sweeps")
    print(f"Exact ground energy: {exact:.6f}")
    return sites * best.fun, exact


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 60)
