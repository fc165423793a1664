"""Where independent jobs run: in this process's threads, or on a Dask cluster.

A job is a pure function of its argument and carries its own random stream, so its result is the
same wherever it runs and however often it is run again.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from bayeslag.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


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


class _Cluster(Executor):
    """Dask's scheduler hands a lost worker's jobs to the others."""

    local = False

    def __init__(self, client: Any) -> None:
        self._client = client

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
        # Wrapped, so that Dask does not take a job's tuples and lists for parts of its own graph.
        calls = [partial(_with_one_thread, function, job) for job in jobs]
        return self._client.gather([self._client.submit(call, pure=False) for call in calls])


LOCAL = Executor()


@contextmanager
def open_executor(scheduler: Any) -> Iterator[Executor]:
    """Given None, local threads; otherwise a Dask client, or the address of a Dask scheduler."""
    if scheduler is None:
        yield LOCAL
    elif isinstance(scheduler, str):
        with _connect(scheduler) as client:
            yield _Cluster(client)
    elif hasattr(scheduler, "submit") and hasattr(scheduler, "gather"):
        yield _Cluster(scheduler)
    else:
        raise InputError(f"scheduler is an address or a Dask Client, not {scheduler!r}.")


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In a clone of bayeslag, run: pip install '.[dask]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"The Dask scheduler at {address!r} has no workers.") from None
        yield client


def _with_one_thread(function: Callable[[Job], Result], job: Job) -> Result:
    # The limit is the whole process's. It is not lifted afterwards, since another job may be
    # running in the same worker, and its rounding depends on the number of BLAS threads.
    import scipy.linalg  # noqa: F401  (only a library that is loaded can be limited)

    threadpool_limits(1, "blas")
    return function(job)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
