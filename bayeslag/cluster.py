"""Run jobs on a Dask cluster, and say at once what is wrong with one that cannot run them."""

import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from bayeslag import __version__
from bayeslag.errors import InputError

_WAIT_SECONDS = 10.0  # for a connection, or for a worker to join
_SILENCE_SECONDS = 20  # a scheduler that is connected may be busy
_POLL_SECONDS = 0.5


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. In a clone of bayeslag, run: pip install '.[dask]'"
        ) from None
    try:
        client = Client(address, timeout=_WAIT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from None
    try:
        yield client
    finally:
        with suppress(OSError):  # a scheduler that has gone cannot be told
            client.close(timeout=1)


def check_workers(client: Any) -> None:
    """Refuse a cluster unless it runs jobs, and every worker has this version of bayeslag."""
    with _answering(client):
        # A cluster that scales on demand gets no worker before it has a job.
        _wait(client, [client.submit(_task(None), pure=False)])
        found = client.run(_task(None), on_error="ignore")
    for worker, (version, _) in found.items():
        _require_version(f"The Dask worker at {worker}", version)


def run_jobs(client: Any, function: Callable[[Any], Any], jobs: Iterable[Any]) -> list[Any]:
    """The results, in the jobs' order. The scheduler hands a lost worker's jobs to the others."""
    from cloudpickle import dumps
    from distributed import KilledWorker

    tasks = [_task(dumps(partial(_with_one_thread, function, job))) for job in jobs]
    futures = []
    try:
        with _answering(client):
            futures = [client.submit(task, pure=False) for task in tasks]
            failed = _wait(client, futures)
            results = [] if failed else client.gather(futures)
        if failed:
            failed.result()
    except KilledWorker as error:
        raise InputError(
            f"A job killed {error.allowed_failures + 1} Dask workers. Give each more memory."
        ) from None
    except ImportError as error:
        raise InputError(f"A Dask worker lacks a package that bayeslag needs: {error}") from None
    finally:
        for future in futures:  # so that no job is started after an error or Ctrl-C
            future.release()
    for version, _ in results:  # a worker may have joined since the check
        _require_version("A Dask worker", version)
    return [result for _, result in results]


def _wait(client: Any, futures: list[Any]) -> Any:
    """Wait until all are done, or one has raised an error, and return that one."""
    from distributed import wait

    staffed = time.monotonic()
    while True:
        with suppress(TimeoutError), client.as_current():
            wait(futures, timeout=_POLL_SECONDS)
        failed = next((future for future in futures if future.status == "error"), None)
        if failed or all(future.done() for future in futures):
            return failed
        if client.nthreads(callback_timeout=_SILENCE_SECONDS):
            staffed = time.monotonic()
        elif time.monotonic() - staffed > _WAIT_SECONDS:
            raise InputError(
                f"The Dask cluster has had no workers for {_WAIT_SECONDS:g} seconds. Start some, "
                "and wait until they have joined."
            )


@contextmanager
def _answering(client: Any) -> Iterator[None]:
    """Name the cause when the scheduler is gone, which Dask reports in many ways."""
    lost = InputError(
        "The Dask scheduler has stopped answering, or its client was closed. Start it again and "
        "repeat the fit: one with an output folder resumes from its checkpoint."
    )
    if client.status != "running":
        raise lost
    try:
        yield
    except Exception as error:
        if client.status != "running" or isinstance(error, OSError | CancelledError):
            raise lost from error
        raise


def _task(call: bytes | None) -> Callable[[], tuple[str | None, Any]]:
    """What a worker runs. It gives the worker's version and, if that is ours, the call's result.

    A nested function is sent whole, and the call stays pickled until the version is known. So
    neither the scheduler nor the worker needs bayeslag to unpack it.
    """
    ours = __version__

    def task() -> tuple[str | None, Any]:
        try:
            from bayeslag import __version__ as theirs
        except ImportError:
            return None, None
        return theirs, pickle.loads(call)() if call and theirs == ours else None

    return task


def _require_version(worker: str, version: str | None) -> None:
    if version != __version__:
        has = "cannot import bayeslag" if version is None else f"has bayeslag version {version}"
        raise InputError(f"{worker} {has}. Install bayeslag {__version__} on every worker.")


def _with_one_thread(function: Callable[[Any], Any], job: Any) -> Any:
    # The limit is the whole process's. It is not lifted afterwards, since another job may be
    # running in the same worker, and its rounding depends on the number of BLAS threads.
    import scipy.linalg  # noqa: F401  (only a library that is loaded can be limited)

    threadpool_limits(1, "blas")
    return function(job)
