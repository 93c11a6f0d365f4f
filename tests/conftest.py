import pytest
from hypothesis import HealthCheck, settings

from tn_backend.native import loading

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def no_kernels_yet(monkeypatch):
    """Start as a new process does, whatever earlier tests have loaded."""
    monkeypatch.setattr(loading, "_kernels", {})
    monkeypatch.setattr(loading, "_interpreted_flops", 0.0)
