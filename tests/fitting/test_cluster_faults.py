"""Dask clusters that cannot do the work. Each is a real one, on loopback."""

import sys
import threading
import time
from contextlib import contextmanager

import pytest

from bayeslag import InputError, cluster
from bayeslag.execution import open_executor

distributed = pytest.importorskip("distributed")


@contextmanager
def local_client(workers, processes=False):
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=processes,
            host="127.0.0.1",
            protocol="tcp",
            dashboard_address="127.0.0.1:0",
        ) as local,
        distributed.Client(local, set_as_default=False, timeout=3) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(cluster, "_WAIT_SECONDS", 1.0)


def refused(scheduler, match):
    with pytest.raises(InputError, match=match), open_executor(scheduler):
        pass


def test_no_workers():
    with local_client(0) as client:
        refused(client, "no workers")
        refused(client.scheduler.address, "no workers")


def test_a_worker_with_another_version_or_none():
    def pretend(version):
        sys.modules["bayeslag"].__version__ = version

    def uninstall():
        sys.modules["bayeslag"] = None

    with local_client(1, processes=True) as client, open_executor(client) as executor:
        assert executor.map(abs, [-1, -2]) == [1, 2]
        with pytest.raises(FileNotFoundError):  # a job's own error is not blamed on the cluster
            executor.map(open, [""])
        client.run(pretend, "0.0.1")
        refused(client, r"worker at tcp://127.0.0.1:\d+ has bayeslag version 0.0.1")
        with pytest.raises(InputError, match=r"version 0\.0\.1"):
            executor.map(abs, [1])
        client.run(uninstall)
        refused(client, "cannot import bayeslag")


def test_a_scheduler_that_dies_and_stays_dead():
    with local_client(1) as client:
        address = client.scheduler.address
        with (
            pytest.raises(InputError, match="scheduler has stopped"),
            open_executor(address) as far,
        ):
            (closing := threading.Timer(0.3, client.cluster.close)).start()
            far.map(time.sleep, [0.1] * 1000)
        closing.join()
        refused(client, "scheduler has stopped")
        refused(address, "No Dask scheduler answers")
