"""One pass over one file: the sums of all its rows, and a sample of them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayeslag.data.options import ReadOptions, TransformOptions
from bayeslag.data.panel import Panel
from bayeslag.data.prepare.transforms import learn_transform
from bayeslag.data.read.sources import reading
from bayeslag.data.stream.chunks import chunks
from bayeslag.data.stream.seams import Seams
from bayeslag.data.stream.stretches import Stretch, StretchSampler
from bayeslag.data.stream.sums import WindowSums
from bayeslag.data.table import NeedsAllRows
from bayeslag.data.wording import encodable

MOST_WINDOW_SIZE = 6000  # variables × (lags + 1)
_MOST_HELD = 100_000_000  # cells. Past these, even a wide fit makes do with the sample.
MOST_LOST = 0.02  # share of the rows that end no window


@dataclass(frozen=True)
class ScanPlan:
    """All that the pass over a file depends on, so that it may run anywhere."""

    reading: ReadOptions
    transforming: TransformOptions
    most_lags: int
    cells: int  # in all the files, roughly
    chunk_cells: int
    stretch_cells: int
    stretch_rows: int  # at most
    widest: float = np.inf  # with more variables, the fit has no use for sums


@dataclass(frozen=True)
class Scan:
    sample: Panel  # not transformed
    sums: WindowSums  # transformed
    span: tuple[Any, Any] | None


def scan_file(path: Path, stretches: int, plan: ScanPlan) -> Scan:
    # Overflow is left to `check_panel`, which refuses huge values.
    with reading(path), np.errstate(over="ignore", invalid="ignore"):
        return _scan(path, stretches, plan)


def require_windows(sums: WindowSums, rows: float) -> None:
    """Few of `rows` may lie outside every window, since only the exact filter could use them."""
    lost = sums.rows - sums.windows
    if lost > MOST_LOST * rows:
        short = 2 * sums.series * sums.lags > lost
        raise NeedsAllRows(
            f"{'the series are so short' if short else 'there are so many gaps'} that windows of "
            f"{sums.lags + 1} steps would lose over {MOST_LOST:.0%} of the rows"
        )


def _scan(path: Path, stretches: int, plan: ScanPlan) -> Scan:
    seams, steps = Seams(plan.reading), 0
    span: tuple[Any, Any] | None = None
    for number, panel in enumerate(seams.panels(chunks(path, plan.reading, plan.chunk_cells))):
        if not number:
            width = len(panel.names)
            if width > plan.widest and plan.cells <= _MOST_HELD:
                raise NeedsAllRows("the wide structure is fitted to the rows themselves")
            transform = learn_transform(panel, plan.transforming)
            sums = WindowSums(width, min(plan.most_lags, MOST_WINDOW_SIZE // width - 1))
            sampler = StretchSampler(stretches, min(plan.stretch_rows, plan.stretch_cells // width))
        starts = (max(steps - 1, 0), *[0] * (len(panel.series) - 1))
        changed = transform.apply(replace(panel, starts=starts), keep_first=True)
        for index, values in enumerate(panel.series):
            shared = int(number > 0 and index == 0)
            skipped = max(shared, transform.lost_rows)
            sums.add(changed.series[index][skipped:], continues=bool(shared))
            times = None if panel.times is None else panel.times[index][shared:]
            label = None if panel.labels is None else panel.labels[index]
            sampler.add(Stretch(values[shared:], times, label, starts[index] + shared))
            if panel.times is not None and len(kept := panel.times[index][skipped:]):
                span = (
                    (min(span[0], kept[0]), max(span[1], kept[-1])) if span else (kept[0], kept[-1])
                )
        steps = starts[-1] + len(panel.series[-1])
        # Stop once the verdict is plain, with room for error in the estimate of the size.
        require_windows(sums, 1.5 * max(plan.cells / width, sums.rows))
    found = sampler.sample()
    sample = replace(
        seams.describe(panel),
        series=tuple(x.values for x in found),
        labels=panel.labels and tuple(str(x.label) for x in found),
        times=panel.times and tuple(x.times for x in found),
        starts=tuple(x.start for x in found),
        source=encodable(path.name),
    )
    return Scan(sample, sums, span)
