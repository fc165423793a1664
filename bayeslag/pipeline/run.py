"""A fit from its data to its files, for Python and for the command alike."""

from pathlib import Path
from typing import Any

from bayeslag.execution import open_executor
from bayeslag.files import PathLike, prepare_directory
from bayeslag.fitted import Fit
from bayeslag.pipeline.beliefs import Believing
from bayeslag.pipeline.job import Job
from bayeslag.report.progress import progress_bar


def run_fit(
    data: Any,
    *,
    flags: bool = False,
    out: PathLike | None = None,
    force: bool = False,
    progress: bool | None = None,
    scheduler: Any = None,
    **options: Any,
) -> Fit:
    """With `flags`, advice names the command's flags, not Python's keywords."""
    with open_executor(scheduler) as executor:
        job = Job(data, options, None if out is None else Path(out, "checkpoint"), executor)
        work = Believing(job) if job.settings.prior else job
        if out is not None:
            prepare_directory(out, force, reads=[data, options.get("prior")])
        with progress_bar(progress, flags) as bar:
            result = Fit(work.run(bar), flags=flags)
    if out is not None:
        result.write(out, force)
    if job.checkpoint:
        job.checkpoint.remove()
    return result
