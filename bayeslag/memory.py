"""How much memory there is, so that work which cannot fit is refused before it starts."""

import math
import os
import sys
from contextlib import suppress
from pathlib import Path

from bayeslag.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SIGNS = ("RESOURCE_EXHAUSTED", "bad_alloc", "failed to map segment", "can't start new thread")


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse `what` if its `size`, in bytes, is more than this process can have."""
    if size > (limit := memory_limit()):
        raise InputError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, and the limit here is "
            f"{limit / 1e9:,.1f} GB. {advice}"
        )


def memory_limit() -> float:
    """The least of the machine's memory, its container's, and what `ulimit -v` has left.

    What other programs use just now is not counted, so the answer does not change by the minute.
    """
    if sys.platform == "win32":
        return math.inf
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits = [page * os.sysconf("SC_PHYS_PAGES"), *map(_first_number, _CONTAINER_LIMITS)]
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(max(cap - page * _first_number("/proc/self/statm"), 1))
    return min(filter(None, limits))


def is_exhaustion(error: Exception) -> bool:
    """Whether memory ran out. JAX, the loader and threads have no class of error for it."""
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in _SIGNS)


def _first_number(path: str) -> int:
    """0 if there is no such file, or it holds no number."""
    with suppress(OSError, ValueError, IndexError):
        return int(Path(path).read_text().split()[0])
    return 0
