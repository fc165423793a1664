"""Where independent jobs run: in this process's threads, in forks of it, or on a Dask cluster.

A job is a pure function of its argument and carries its own random stream, so its result is the
same wherever it runs and however often it is run again.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from bayeslag import cluster, forking
from bayeslag.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")


class Executor:
    """Runs jobs in local threads, one for each core."""

    local = True

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
        """The results, in the jobs' order. For a cluster, `function` and the jobs must pickle."""
        jobs = list(jobs)
        threads = min(len(jobs), _cores())
        if threads < 2:
            return [function(job) for job in jobs]
        pool = ThreadPoolExecutor(threads)
        try:
            return list(pool.map(function, jobs))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C does not wait for the jobs


class _Forked(Executor):
    local = False

    def __init__(self, otherwise: Executor) -> None:
        self._otherwise = otherwise

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
        jobs = list(jobs)
        if (workers := min(len(jobs), _cores())) > 1 and forking.possible():
            return forking.forked_map(function, jobs, workers)
        return self._otherwise.map(function, jobs)


class _Cluster(Executor):
    local = False

    def __init__(self, client: Any) -> None:
        cluster.check_workers(client)
        self._client = client

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
        return cluster.run_jobs(self._client, function, jobs)


class _Serial(Executor):
    """For work inside a job, which already has a core to itself, or that threads would slow."""

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
        return [function(job) for job in jobs]


LOCAL, SERIAL = Executor(), _Serial()


def forked(executor: Executor) -> Executor:
    """For jobs of many short calls: forks in place of this process, where they are permitted."""
    return _Forked(executor) if executor.local and forking.possible() else executor


@contextmanager
def open_executor(scheduler: Any) -> Iterator[Executor]:
    """Given None, local threads; otherwise a Dask client, or the address of a Dask scheduler."""
    if scheduler is None:
        yield LOCAL
    elif isinstance(scheduler, str):
        with cluster.connect(scheduler) as client:
            yield _Cluster(client)
    elif hasattr(scheduler, "submit") and hasattr(scheduler, "gather"):
        yield _Cluster(scheduler)
    else:
        raise InputError(f"scheduler is an address or a Dask Client, not {scheduler!r}.")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
