"""Running chosen methods for circuits alone."""

from qiskit_wmc.circuits import amplitude, averages, methods, mixed, shots
from qiskit_wmc.evaluation import Evaluator
from qiskit_wmc.solver import solve


def allow_only(monkeypatch, *kinds):
    """Leave these as the only methods for their jobs."""
    jobs = {kind.job_type for kind in kinds}
    kept = [*kinds, *(kind for kind in methods.METHODS if kind.job_type not in jobs)]
    for module in (amplitude, averages, mixed, shots):
        monkeypatch.setattr(module, "METHODS", kept)


def run_alone(kind, job, counter=None):
    return solve(job, [kind], Evaluator.start(counter), named=True)
