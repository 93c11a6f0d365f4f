"""Systems with lone spins, or with no couplings at all, against dense matrices."""

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm

from qiskit_wmc import estimate_partition_function, thermal_expectation, thermodynamics
from qiskit_wmc.models import IsingModel

SYSTEMS = {
    "one spin": {"X": 0.7, "Z": 0.2},
    "no couplings": {"XI": 0.7, "IY": -0.4, "IZ": 0.1},
    "a pair and a lone spin": {"IZZ": 1, "IIX": 0.5, "IXI": 0.5, "XII": 0.8},
    "a pair and an idle spin": {"IZZ": 1, "IIX": 0.5},
    "a quantum and a classical pair": {"IIZZ": 1, "IIIX": 0.5, "ZZII": -1},
}


@pytest.mark.parametrize("beta", [0, 0.8])
@pytest.mark.parametrize("name", SYSTEMS)
def test_compression_takes_them(name, beta):
    h = SparsePauliOp.from_list(SYSTEMS[name].items())
    weights = expm(-beta * h.to_matrix())
    z, options = weights.trace().real, {"method": "compress", "rtol": 1e-4}
    energy = (weights @ h.to_matrix()).trace().real / z
    found = estimate_partition_function(h, beta, **options)
    assert abs(found.log_z - np.log(z)) <= found.error + 1e-14
    assert thermodynamics(h, [beta], **options).energy[0] == pytest.approx(energy, abs=1e-3)
    assert thermal_expectation(h, [h], beta, **options).values[0] == pytest.approx(energy, abs=1e-3)


@pytest.mark.parametrize("sites", [0, 3])
def test_a_model_without_terms(sites):
    found = estimate_partition_function(IsingModel(sites, {}), 1.0, method="compress")
    assert found.log_z == pytest.approx(sites * np.log(2))
