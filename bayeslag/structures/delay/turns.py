"""Small NumPy jobs finish sooner in forks, or one after another, than in threads."""

from dataclasses import replace

from bayeslag.execution import LOCAL, SERIAL, forked
from bayeslag.sampling.runs import Workspace

# With fewer, a job is mostly short calls, and threads spend their time passing Python's lock.
_VARIABLES = 40


def suited(where: Workspace, variables: int) -> Workspace:
    """A cluster is kept, and so are threads if the matrices are large."""
    small = where.executor is LOCAL and variables < _VARIABLES
    return replace(where, executor=forked(SERIAL)) if small else where
