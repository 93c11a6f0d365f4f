import _thread
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import time
import tracemalloc

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import quantum_volume
from qiskit.providers import JobStatus

from qiskit_wmc import TensorCounter, WMCBackend, WMCEstimator, WMCSampler
from qiskit_wmc.primitives.job import CancellableJob
from tests.qiskit_versions import since
from tn_backend.errors import JobCancelledError
from tn_backend.runtime import Budget, clock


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
    begun = threading.Event()
    job, ended = endless_job(begun.set)
    assert begun.wait(60) and job.running() and job.cancel() and ended.wait(60)
    assert job.status() is JobStatus.CANCELLED and job.in_final_state()
    with pytest.raises(JobCancelledError):
        job.result()


def test_ctrl_c_ends_the_work(monkeypatch):
    begun = threading.Event()
    job, ended = endless_job(begun.set)
    assert begun.wait(60)
    monkeypatch.setattr("qiskit_wmc.primitives.job.wait", lambda *_: _thread.interrupt_main())
    with pytest.raises(KeyboardInterrupt):
        job.result()
    assert ended.wait(60) and job.cancelled()


def test_ctrl_c_in_a_brief_job_reaches_the_caller(monkeypatch):
    def interrupted():
        raise KeyboardInterrupt

    monkeypatch.setattr("qiskit_wmc.primitives.job_queue.is_busy", lambda: False)
    with pytest.raises(KeyboardInterrupt):
        CancellableJob(interrupted, Budget.start(), brief=True)


def test_ctrl_c_ends_a_backends_job_that_is_awaited_with_a_timeout(monkeypatch, blocker):
    job = WMCBackend().run(QuantumCircuit(1))

    def status():
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(job, "status", status)
        job.result(timeout=60)
    assert job.cancelled()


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


@pytest.fixture
def blocker():
    """A job that keeps later ones waiting until it is cancelled."""
    job, _ = endless_job()
    yield job
    job.cancel()


def test_jobs_run_one_at_a_time_and_each_gets_its_whole_limit(monkeypatch, blocker):
    log = []
    monkeypatch.setattr(clock, "now", lambda: 0.045 * len(log))

    def job(number):
        budget = Budget.start(2)

        def work():
            log.append(number)
            time.sleep(0.001)
            log.append(number)
            return budget.left

        return CancellableJob(work, budget)

    jobs = [job(number) for number in range(60)]
    assert {job.status() for job in jobs} == {JobStatus.QUEUED}
    assert jobs.pop().cancel() and blocker.cancel()
    assert [job.result() for job in jobs] == pytest.approx([1.91] * 59)
    assert CancellableJob(log.copy, Budget.start()).result() == sorted([*range(59)] * 2)


def test_sixteen_jobs_at_once_keep_to_the_memory_limit_of_one():
    circuit, limit = quantum_volume(17, 8, seed=1).measure_all(inplace=False), 12 << 20
    sampler = WMCSampler(seed=1, default_shots=10, counter=TensorCounter(memory_limit=limit))
    alone = sampler.run([circuit]).result()[0].data.meas  # this also loads what the jobs need
    tracemalloc.start()
    try:
        jobs = [sampler.run([circuit]) for _ in range(16)]
        assert all(job.result()[0].data.meas == alone for job in jobs)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert limit / 8 < peak < limit


def test_a_job_that_waits_keeps_the_inputs_that_it_was_given(blocker):
    noise = pytest.importorskip("qiskit_aer.noise")
    model, flip = noise.NoiseModel(), noise.pauli_error([("X", 1.0)])
    model.add_all_qubit_quantum_error(noise.pauli_error([("Z", 1.0)]), "id")
    circuit, angles = QuantumCircuit(1), np.array([np.pi])
    circuit.id(0)
    circuit.rx(Parameter("a"), 0)
    measured = circuit.measure_all(inplace=False)
    estimator = WMCEstimator(noise_model=model)
    estimated = estimator.run([(circuit, "Z", angles)])
    sampled = WMCSampler().run([(measured, angles)], shots=5)
    model.add_all_qubit_quantum_error(flip, "rx")
    angles[0], estimator.noise_model = 1, "changed"
    circuit.h(0)
    measured.clear()
    blocker.cancel()
    assert estimated.result()[0].data.evs == pytest.approx(-1)
    assert sampled.result()[0].data.meas.get_counts() == {"1": 5}


def inner_job():
    assert CancellableJob(lambda: 7, Budget.start()).result() == 7
    return 8


def test_a_job_can_wait_for_one_that_it_starts():
    assert CancellableJob(inner_job, Budget.start()).result() == 8


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_does_not_wait_for_its_parents_jobs(blocker):
    child = multiprocessing.get_context("fork").Process(target=inner_job, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
