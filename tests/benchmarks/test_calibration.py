from benchmarks.calibration import measurements
from tn_backend.runtime import timings


def test_every_timing_can_be_measured_anew():
    assert set(measurements()) == set(filter(str.isupper, vars(timings)))
