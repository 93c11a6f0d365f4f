import _thread
import pickle
import subprocess
import sys
import threading
import time

import pytest
from qiskit import QuantumCircuit
from qiskit.providers import JobStatus

from qiskit_wmc import TensorCounter, WMCEstimator
from qiskit_wmc.primitives.job import CancellableJob
from tests.qiskit_versions import since
from tn_backend.errors import JobCancelledError
from tn_backend.runtime import Budget


def endless_job(first=lambda: None):
    """A job that works until it is cancelled, and the event of its work ending."""
    budget, ended = Budget.start(), threading.Event()

    def work():
        try:
            first()
            while True:
                time.sleep(0.005)
                budget.check()
        finally:
            ended.set()

    return CancellableJob(work, budget), ended


def test_cancelling_ends_the_work():
    job, ended = endless_job()
    assert job.running() and job.cancel() and ended.wait(60)
    assert job.status() is JobStatus.CANCELLED and job.in_final_state()
    with pytest.raises(JobCancelledError):
        job.result()


def test_ctrl_c_ends_the_work():
    job, ended = endless_job()
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.5, _thread.interrupt_main).start()
        job.result()
    assert ended.wait(60) and job.cancelled()


def test_a_finished_job_stays_finished_and_can_be_pickled():
    job = WMCEstimator(counter=TensorCounter()).run([(QuantumCircuit(1), "Z")])
    since("2.1", "Results can be unpickled")
    copy = pickle.loads(pickle.dumps(job))
    assert not job.cancel() and job.done() and copy.done()
    assert job.result()[0].data.evs == copy.result()[0].data.evs == 1


def test_a_failed_job():
    job = CancellableJob(lambda: 1 / 0, Budget.start())
    with pytest.raises(ZeroDivisionError):
        job.result()
    assert job.status() is JobStatus.ERROR


def test_python_does_not_wait_for_a_job_at_exit():
    code = "from tests.primitives.test_job import endless_job; endless_job()"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0
