import pytest


@pytest.fixture(params=["folded", "selected"], scope="module")
def sums(request):
    """Small sums become one table, so without this few would reach the selector variables."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "selected":
            patch.setattr("qiskit_wmc.lowering.network.small_value", lambda node: None)
        yield
