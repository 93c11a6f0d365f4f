import numba
import numpy as np

from qiskit_wmc.thermal.monte_carlo.kernels.layout import WIDTH
from qiskit_wmc.thermal.monte_carlo.kernels.simd import exp, load, log, store


def test_exp_and_log_are_far_more_accurate_than_any_sampling():
    """A bias of 1e-4 in each update would pass every short run, and spoil a long one."""

    @numba.cfunc("void(CPointer(float64), CPointer(float64), int64)", error_model="numpy")
    def both(x, y, count):
        for start in range(0, count, WIDTH):
            store(x, start, exp(load(x, start)))
            store(y, start, log(load(y, start)))

    x, y = np.linspace(-600, 600, 4096), np.geomspace(2.0**-53, 1 - 2.0**-53, 4096)
    wanted = np.exp(x), np.log(y)
    both.ctypes(*(each.ctypes.data_as(both.ctypes.argtypes[0]) for each in (x, y)), len(x))
    np.testing.assert_allclose((x, y), wanted, rtol=3e-10)
