"""Read data for a fit: short data whole, and long files in one pass with little memory."""

import ctypes
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from bayeslag.data import limits
from bayeslag.data.checks.variables import FEWEST_VALUES
from bayeslag.data.options import ReadOptions, TransformOptions
from bayeslag.data.panel import Panel
from bayeslag.data.prepare.transforms import learn_transform
from bayeslag.data.read.reader import combine, part_error, read_panel
from bayeslag.data.stream.chunks import OTHER_FORMAT, count_cells
from bayeslag.data.stream.scan import ScanPlan, require_windows, scan_file
from bayeslag.data.stream.seams import LONG
from bayeslag.data.stream.totals import Totals
from bayeslag.data.table import NeedsAllRows
from bayeslag.data.wording import quoted
from bayeslag.errors import InputError
from bayeslag.execution import LOCAL, Executor

Result = TypeVar("Result")

STREAMED_CELLS = 10_000_000  # in all the files
CHUNK_CELLS = 500_000
STRETCHES = 32
STRETCH_ROWS = 6250
STRETCH_CELLS = 125_000  # shortens the stretches past 20 variables


def read_for_fit(
    data: Any,
    reading: ReadOptions,
    transforming: TransformOptions,
    most_lags: int | None,
    executor: Executor = LOCAL,
    widest: float = np.inf,
) -> Panel:
    """What `read_panel` gives or, for long files, a sample of that with `totals` of the whole.

    The series are never transformed. The totals are those of the transformed data, so they agree
    with the series once the transform is applied. With `most_lags=None`, every row is kept, as it
    is for a table of more than `widest` variables unless that is huge.
    """
    several = isinstance(data, list | tuple | dict)
    parts = dict(data if isinstance(data, dict) else enumerate(data if several else [data]))
    if not parts or not all(isinstance(part, str | os.PathLike) for part in parts.values()):
        return read_panel(data, reading)
    paths = {str(key): Path(part).expanduser() for key, part in parts.items()}
    if not several:
        executor = LOCAL
    elif not executor.local:  # a worker has its own working folder
        paths = {key: path.absolute() for key, path in paths.items()}

    def whole() -> Panel:
        if not several:
            return read_panel(data, reading)
        jobs = {key: partial(read_panel, path, reading) for key, path in paths.items()}
        return combine(_run(jobs, executor, named=paths))

    if most_lags is None:
        return whole()
    sizes = [count_cells(path, reading) for path in paths.values()]
    if sum(sizes) < STREAMED_CELLS or reading.sheet is not None:
        return whole()
    sample = (CHUNK_CELLS, STRETCH_CELLS, STRETCH_ROWS)
    plan = ScanPlan(reading, transforming, most_lags, sum(sizes), *sample, widest)
    try:
        return _stream(paths, sizes, plan, executor, several=several)
    except NeedsAllRows as obstacle:
        note = f"The data were not streamed but held in memory, since {obstacle}."
    finally:
        _release_memory()
    try:
        panel = whole()
    except InputError as error:
        if max(sizes) > limits.MAX_CELLS:
            raise InputError(f"{error} {note}") from error
        raise
    return replace(panel, notes=(*panel.notes, note))


def _stream(
    paths: dict[str, Path], sizes: list[int], plan: ScanPlan, executor: Executor, *, several: bool
) -> Panel:
    _require_streamable(plan, sizes)
    shares = np.diff(np.round(STRETCHES * np.cumsum([0, *sizes]) / sum(sizes))).astype(int)
    jobs = {
        key: partial(scan_file, path, int(share), plan)
        for (key, path), share in zip(paths.items(), shares, strict=True)
    }
    with threadpool_limits(1, "blas"):  # the rounding depends on the number of threads
        scans = _run(jobs, executor, named=paths if several else {})
    first, *rest = scans.values()
    panel, sums = first.sample, first.sums
    if several:
        panel = combine({key: scan.sample for key, scan in scans.items()})
        starts = tuple(start for scan in scans.values() for start in scan.sample.starts or ())
        panel = replace(panel, starts=starts)
    with np.errstate(over="ignore", invalid="ignore"):
        for scan in rest:
            sums.absorb(scan.sums, [scan.sample.names.index(name) for name in panel.names])
        require_windows(sums, sums.rows)
        totals = Totals.from_sums(sums, None if several else first.span)
    _require_typical(learn_transform(panel, plan.transforming).apply(panel), totals)
    note = (
        f"Read the data in one pass. The likelihood uses all {totals.rows:,} rows. The checks, "
        "the convex estimate, the starting points and the choices of delay and structure use a "
        f"sample of {panel.rows:,} rows in {len(panel.series)} evenly spread stretches."
    )
    return replace(panel, totals=totals, notes=(*panel.notes, note))


def _require_streamable(plan: ScanPlan, sizes: list[int]) -> None:
    if plan.transforming.trend or plan.transforming.season is not None:
        raise NeedsAllRows("--trend and --season are estimated from all the rows")
    if plan.reading.transpose:
        raise NeedsAllRows("the table is transposed")
    if plan.reading.by:
        raise NeedsAllRows("--by needs the level of each row")
    if plan.reading.resample:
        raise NeedsAllRows("it is resampled")
    if plan.reading.names_from or plan.reading.values_from:
        raise NeedsAllRows(LONG)
    if not all(sizes):
        raise NeedsAllRows(OTHER_FORMAT)


def _require_typical(sample: Panel, totals: Totals) -> None:
    """The checks must not refuse a variable for being still in the sample alone."""
    spread = np.fmax.reduce(
        [np.fmax.reduce(x) - np.fmin.reduce(x) for x in sample.series if len(x)]
    )
    seen = sum(np.isfinite(x).sum(axis=0) for x in sample.series)
    odd = (totals.high > totals.low) & ~((spread > 0) & (seen >= FEWEST_VALUES))
    if odd.any():
        name = quoted(sample.names[odd.argmax()])
        raise NeedsAllRows(f"{name} changes too seldom to be judged from a sample")


def _run(
    jobs: Mapping[str, Callable[[], Any]], executor: Executor, *, named: Mapping[str, Path]
) -> dict[str, Any]:
    """The failure reported is that of the first file, whichever job ends first."""
    results = dict(zip(jobs, executor.map(_attempt, jobs.values()), strict=True))
    for key, result in results.items():
        if key in named and isinstance(result, InputError):
            raise part_error(key, named[key], result) from result
        if isinstance(result, Exception):
            raise result
    return results


def _attempt(job: Callable[[], Result]) -> Result | Exception:
    try:
        return job()
    except InputError as error:
        return error
    except NeedsAllRows as obstacle:
        return NeedsAllRows(str(obstacle))  # without the traceback, which holds the chunks


def _release_memory() -> None:
    """Arrow and glibc keep freed memory for reuse, and the fit that follows has no use for it."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
