import asyncio
import math
import os
import signal
import threading

import pytest

from tests.backend.networks import Planned, lattice, maximise, transfer_value
from tn_backend import WCNF, TensorCounter, count
from tn_backend.engines.exact.execution import cluster as spreading
from tn_backend.engines.exact.execution.job import SlicedJob
from tn_backend.errors import CounterError, TooExpensiveError
from tn_backend.kernels import KernelGroup
from tn_backend.runtime import Budget, Workers, clock, isolation

distributed = pytest.importorskip("distributed")

LOOPBACK = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
NETWORK = lattice(13, 13)
EXPECTED = pytest.approx(transfer_value(NETWORK, 13, 13), rel=1e-13)


@pytest.fixture
def client():
    """A client whose scheduler and workers run in this process, where a test can hinder them."""
    with (
        distributed.LocalCluster(
            n_workers=2, processes=False, protocol="tcp", **LOOPBACK
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def count_in_slices(client):
    counter = TensorCounter(client=client, memory_limit=100_000, executor="numpy", time_limit=60)
    return Planned(NETWORK, counter).count().log_abs


def before_each_transfer(client, hinder):
    handlers = client.cluster.scheduler.handlers
    gather = handlers["gather"]

    async def hindered(keys):
        await hinder()
        return await gather(keys=keys)

    handlers["gather"] = hindered


def test_a_cluster_gives_the_local_value_also_when_a_worker_dies(monkeypatch):
    networks = [lattice(17, 17), lattice(13, 13, beta=300)]
    expected = [Planned(each, TensorCounter()).count().log_abs for each in networks]
    with (
        distributed.LocalCluster(n_workers=2, **LOOPBACK) as cluster,
        distributed.Client(cluster) as client,
    ):
        counter = TensorCounter(client=client, memory_limit=300_000, executor="numpy")
        assert Planned(networks[0], counter).count().log_abs == pytest.approx(
            expected[0], rel=1e-13
        )

        workers = set(client.run(os.getpid).values())
        victims, advance, submit, submitted = [min(workers)], Workers.advance, client.submit, []

        def kill_at_the_first_result(local, work):
            if work and victims:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
                submitted.append("killed")
            advance(local, work)

        def record(function, *arguments, **options):
            submitted.append(function.__name__)
            return submit(function, *arguments, **options)

        monkeypatch.setattr(Workers, "advance", kill_at_the_first_result)
        monkeypatch.setattr(client, "submit", record)
        assert Planned(networks[0], counter).count().log_abs == pytest.approx(
            expected[0], rel=1e-13
        )
        assert submitted.count("unpack") == 1, "the network is sent once"
        assert submitted[-1] != "killed", "slices are submitted lazily, some after the death"
        assert Planned(networks[1], counter).count().log_abs == pytest.approx(
            expected[1], rel=1e-13
        )


def test_a_transfer_that_outlasts_many_polls_completes(client, monkeypatch):
    monkeypatch.setattr(isolation, "POLL_SECONDS", 1e-3)
    before_each_transfer(client, lambda: asyncio.sleep(0.02))
    assert count_in_slices(client) == EXPECTED


@pytest.mark.parametrize("stop", [TooExpensiveError, KeyboardInterrupt])
def test_a_job_stopped_during_a_transfer_leaves_the_client_usable(client, monkeypatch, stop):
    begun, released, now = threading.Event(), threading.Event(), clock.now
    caller = threading.current_thread()

    async def stall():
        begun.set()
        while not released.is_set():
            await asyncio.sleep(0.01)

    def stopping_clock():
        if not begun.is_set() or threading.current_thread() is not caller:
            return now()
        if stop is KeyboardInterrupt:
            raise KeyboardInterrupt
        return math.inf

    before_each_transfer(client, stall)
    with monkeypatch.context() as patch, pytest.raises(stop):
        patch.setattr(clock, "now", stopping_clock)
        count_in_slices(client)
    released.set()
    assert count_in_slices(client) == EXPECTED


def test_a_slice_that_fails_is_reported(client, monkeypatch):
    monkeypatch.setattr(SlicedJob, "total", lambda *_: 1 // 0)
    with pytest.raises(CounterError, match=r"slice failed.*ZeroDivisionError.*workers have"):
        count_in_slices(client)


def test_a_client_that_closes_is_reported(client, monkeypatch):
    monkeypatch.setattr(Workers, "advance", lambda _, work: work and client.close())
    for _ in ("in mid-run", "beforehand"):
        with pytest.raises(CounterError, match=r"cannot be reached.*client=None"):
            count_in_slices(client)


def test_the_default_memory_limit_is_that_of_a_workers_thread():
    settings = LOOPBACK | {"threads_per_worker": 4, "memory_limit": 8 << 30}
    with (
        distributed.LocalCluster(
            n_workers=1, processes=False, protocol="tcp", **settings
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert 0 < spreading.capacity(client, Budget())[1] <= 0.6 * (2 << 30)
        assert spreading.capacity(client, Budget(memory_limit=1000)) == (16, 1000)


def test_a_fresh_workers_compiling_takes_none_of_the_time_limit(client, monkeypatch):
    counter = TensorCounter(client=client, memory_limit=100_000, executor="compiled", time_limit=60)
    planned, real, compiles = Planned(NETWORK, counter), clock.monotonic, []
    assert planned.cost.slices > 1
    kernel = KernelGroup.kernel

    def slow_on_workers(group, name, budget=None):
        if not compiles and threading.current_thread() is not threading.main_thread():
            compiles.append(1000.0)
        return kernel(group, name, budget)

    monkeypatch.setattr(clock, "_skipped_seconds", 0.0)
    monkeypatch.setattr(clock, "monotonic", lambda: real() + sum(compiles))
    monkeypatch.setattr(KernelGroup, "kernel", slow_on_workers)
    monkeypatch.setattr(KernelGroup, "is_loaded", is_loaded)
    assert planned.count().log_abs == EXPECTED
    assert compiles


def is_loaded(group, name):
    return False


def test_a_cluster_leaves_an_exact_count_exact(client):
    rows = [[site, site + 1] for site in range(1, 197) if site % 14]
    grid = WCNF(196, rows + [[site, site + 14] for site in range(1, 183)])
    assert int(count(grid, counter=TensorCounter(client=client))) == int(count(grid)) > 2**53


def test_a_maximum_is_fitted_to_the_machine_that_finds_it(client, monkeypatch):
    network = lattice(15, 15)
    expected = maximise(network.sizes, network.factors, TensorCounter())
    monkeypatch.setattr(spreading, "capacity", lambda *_: (8, 100))
    assert maximise(network.sizes, network.factors, TensorCounter(client=client)) == expected
