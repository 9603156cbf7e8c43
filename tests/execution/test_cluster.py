"""A batch queue ends every worker at its wall time, and starts others."""

import logging
import threading
import time
from contextlib import closing

import pytest
from support.study_cases import wait_until

from sscc_competition.execution import cluster

distributed = pytest.importorskip("distributed")
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}


def echo_unless_on(doomed, content):
    """On the `doomed` worker, it lasts as long as that worker."""
    worker = distributed.get_worker()
    while worker.address == doomed and worker.status.name == "running":
        threading.Event().wait(0.01)
    return content


def test_a_new_worker_finishes_the_task_of_the_only_one(monkeypatch):
    monkeypatch.setattr(cluster, "POLL_S", 0.05)
    options = {"processes": False, "threads_per_worker": 1, "silence_logs": logging.CRITICAL}
    with (
        distributed.LocalCluster(n_workers=1, **options, **LOOPBACK) as local,
        closing(cluster.ClusterPool(local.scheduler_address)) as pool,
    ):
        (first,) = local.workers.values()
        assert pool.size() == 1
        task = pool.submit(echo_unless_on, first.address, b"model")
        wait_until(lambda: any(one.key.startswith("echo") for one in first.state.executing.copy()))
        local.scale(0)
        wait_until(lambda: not local.scheduler.workers and not local.workers)
        assert not pool.wait([task])
        local.scale(1)
        deadline = time.monotonic() + 10
        while not pool.wait([task]):
            assert time.monotonic() < deadline, "the task waits for the worker that has gone"
        assert task.result() == b"model"
