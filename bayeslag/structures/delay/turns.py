"""Small NumPy jobs finish sooner one after another than in threads."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from bayeslag.execution import LOCAL, Executor, Job, Result
from bayeslag.sampling.runs import Workspace

# With fewer, a job is mostly short calls, and threads spend their time passing Python's lock.
_VARIABLES = 40


class _InTurn(Executor):
    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> list[Result]:
        return [function(job) for job in jobs]


def suited(where: Workspace, variables: int) -> Workspace:
    """A cluster is kept, and so are threads if the matrices are large."""
    small = where.executor is LOCAL and variables < _VARIABLES
    return replace(where, executor=_InTurn()) if small else where
