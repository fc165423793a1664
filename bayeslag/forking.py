"""Run jobs in forked copies of this process.

A chain is many short NumPy calls, so threads only pass Python's lock between them.
A fork starts in milliseconds and has the data already. It is safe only in a process that is ours
alone, so the command permits it and the library never does.
"""

import ctypes
import os
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any

_PR_SET_PDEATHSIG = 1
_THREADED = ("jax", "cvxpy", "sklearn")  # a copy would wait for ever on their pools of threads

_permitted = False
_inherited: list[Any] = []  # in a copy: the function and the jobs


def permit() -> None:
    global _permitted
    _permitted = sys.platform == "linux"


def possible() -> bool:
    return _permitted and not any(name in sys.modules for name in _THREADED)


def end_with(parent: int) -> None:
    """Have Linux end this process when its parent ends."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def forked_map(function: Callable[[Any], Any], jobs: Sequence[Any], workers: int) -> list[Any]:
    """The results, in the jobs' order. Only they have to pickle."""
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
    from multiprocessing import get_context

    pool = ProcessPoolExecutor(workers, get_context("fork"), _begin, (os.getpid(), function, jobs))
    finished = False
    try:
        results, finished = list(pool.map(_run, range(len(jobs)))), True
    except BrokenProcessPool:
        raise MemoryError("a worker was ended, as happens when memory runs out") from None
    finally:
        pool.shutdown(wait=finished, cancel_futures=True)  # Ctrl-C does not wait for the jobs
    return results


def _begin(parent: int, function: Callable[[Any], Any], jobs: Sequence[Any]) -> None:
    end_with(parent)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The progress bar's thread may have held a stream's lock at the fork.
    sys.stdout = sys.stderr = None
    _inherited[:] = function, jobs


def _run(number: int) -> Any:
    function, jobs = _inherited
    return function(jobs[number])
