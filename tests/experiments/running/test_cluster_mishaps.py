"""A cluster on 127.0.0.1 that loses a finished result, or is restarted."""

import threading
import warnings
from collections import deque

import pytest

from sdm_gym.errors import InputWarning
from sdm_gym.experiments.running import cluster
from sdm_gym.experiments.running.work import Work

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


@pytest.fixture
def local(monkeypatch):
    monkeypatch.setattr(cluster, "ASK_EVERY_S", 0.3)
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as started:
        yield started


def wait_until(client, condition):
    for _ in range(1200):
        if client.run_on_scheduler(condition):
            return
        threading.Event().wait(0.05)
    pytest.fail("the scheduler never got there")


def test_a_lost_result_is_waited_for_with_a_warning_and_made_again(local):
    with cluster.connected(local.scheduler_address) as client:
        results = cluster.cluster_results(Work(abs), deque([-1, -2, -3]), client)
        found = [next(results)]
        wait_until(client, lambda dask_scheduler: dask_scheduler.is_idle)
        local.scale(0)
        wait_until(client, lambda dask_scheduler: not dask_scheduler.workers)
        told = []

        def add_a_worker(message, *_):
            told.append(str(message))
            local.scale(1)

        with warnings.catch_warnings(action="always", category=InputWarning):
            warnings.showwarning = add_a_worker
            found += results
    assert sorted(found) == [(-3, 3), (-2, 2), (-1, 1)]
    assert told == [f"{local.scheduler_address} has no workers; waiting"]


def test_after_a_restart_the_tasks_are_sent_again(local):
    with cluster.connected(local.scheduler_address) as client:
        results = cluster.cluster_results(Work(abs), deque([-1, -2, -3]), client)
        found = [next(results)]
        with distributed.Client(local.scheduler_address, set_as_default=False) as other:
            other.restart()
        with pytest.warns(InputWarning, match="was restarted"):
            found += results
    assert sorted(found) == [(-3, 3), (-2, 2), (-1, 1)]
