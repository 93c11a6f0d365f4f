import os
import signal

import pytest

from tests.backend.networks import lattice
from tn_backend import TensorCounter
from tn_backend.compiled import CompiledNetwork
from tn_backend.execution.control import Control

distributed = pytest.importorskip("distributed")


def test_a_cluster_gives_the_local_value_also_when_a_worker_dies(monkeypatch):
    networks = [lattice(17, 17), lattice(13, 13, beta=300)]
    expected = [CompiledNetwork(each, TensorCounter()).count().log_abs for each in networks]
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        counter = TensorCounter(client=client, memory_limit=300_000, executor="numpy")
        assert CompiledNetwork(networks[0], counter).count().log_abs == pytest.approx(
            expected[0], rel=1e-13
        )

        workers = set(client.run(os.getpid).values())
        victims, advance, submit, submitted = [min(workers)], Control.advance, client.submit, []

        def kill_at_the_first_result(control, work):
            if work and victims:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
                submitted.append("killed")
            advance(control, work)

        def record(function, *arguments, **options):
            submitted.append(function.__name__)
            return submit(function, *arguments, **options)

        monkeypatch.setattr(Control, "advance", kill_at_the_first_result)
        monkeypatch.setattr(client, "submit", record)
        assert CompiledNetwork(networks[0], counter).count().log_abs == pytest.approx(
            expected[0], rel=1e-13
        )
        assert submitted.count("unpack") == 1, "the network is sent once"
        assert submitted[-1] != "killed", "slices are submitted lazily, some after the death"
        assert CompiledNetwork(networks[1], counter).count().log_abs == pytest.approx(
            expected[1], rel=1e-13
        )
