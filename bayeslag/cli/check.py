"""`bayeslag check`: how a file is read and what is worrying in it, without fitting."""

from __future__ import annotations

import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from bayeslag.cli.reading import (
    add_reading_arguments,
    add_transform_arguments,
    reading_keywords,
    transform_keywords,
)
from bayeslag.data.options import ReadOptions, TransformOptions
from bayeslag.data.wording import counted, listed, show_time
from bayeslag.text import printable

if TYPE_CHECKING:
    from bayeslag.data.panel import Panel
    from bayeslag.errors import Doubt

SHOWN = 30  # variables
# As for a fit that chooses its own delay, so that the same files are streamed. Working it out here
# would import JAX.
LAGS = 73


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "data", metavar="DATA", help="a CSV, TSV, xlsx, Parquet, Stata or .npy file"
    )
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")
    parser.add_argument("--by", metavar="COL", help="the levels that a fit would compare")
    add_reading_arguments(parser)
    add_transform_arguments(parser)


def run(args: Namespace) -> int:
    from bayeslag.data.checks.review import check_panel
    from bayeslag.data.levels import find_levels
    from bayeslag.data.prepare.transforms import learn_transform
    from bayeslag.data.stream.streaming import read_for_fit

    reading = ReadOptions(**reading_keywords(args))
    transforms = TransformOptions(**transform_keywords(args))
    panel = read_for_fit(args.data, reading, transforms, LAGS)
    transform = learn_transform(panel, transforms)
    if reading.by:
        levels = find_levels(panel, reading.by, transform.lost_rows).names
        note = f"--by finds {len(levels):,} levels: {listed(levels, 6)}."
        panel = replace(panel, notes=(*panel.notes, note))
    panel = transform.apply(panel)
    if args.json:
        print(json.dumps(_findings(panel, check_panel(panel)), indent=2))
        return 0
    # Shown before the checks, since how the file was read often explains why one fails.
    _show(*_outline(panel), "", *_variables(panel), "")
    warnings = check_panel(panel)
    _show(*(f"Warning: {warning}" for warning in warnings))
    _show("It can be fitted." if warnings else "Nothing worrying. It can be fitted.")
    return 0


def _findings(panel: Panel, warnings: list[Doubt]) -> dict[str, object]:
    whole = panel.totals or panel
    return {
        "rows": whole.rows,
        "variables": panel.names,
        "series": panel.totals.series if panel.totals else len(panel.series),
        "gaps": whole.gaps,
        "step": panel.step,
        "warnings": warnings,
        "warning_codes": [warning.code for warning in warnings],
        "notes": panel.notes,
    }


def _outline(panel: Panel) -> Iterator[str]:
    whole = panel.totals or panel
    series = panel.totals.series if panel.totals else len(panel.series)
    yield (
        f"{panel.source}: {counted(whole.rows, 'row')}, {counted(len(panel.names), 'variable')}, "
        f"{series:,} series, {counted(whole.gaps, 'gap')}"
    )
    if times := [index for index in panel.times or () if len(index)]:
        first, last = min(index[0] for index in times), max(index[-1] for index in times)
        if panel.totals and panel.totals.span:
            first, last = panel.totals.span
        yield f"  From {show_time(first)} to {show_time(last)}."
    yield from (f"  {note}" for note in panel.notes)


def _variables(panel: Panel) -> Iterator[str]:
    names = [printable(name).replace("\n", "\\n") for name in panel.names[:SHOWN]]
    width = max(len("variable"), *map(len, names))
    titles = ("gaps", "mean", "sd", "min", "max")
    yield f"  {'variable':{width}}" + "".join(f"{title:>12}" for title in titles)
    for column, name in enumerate(names):
        gaps, figures = _figures(panel, column)
        yield f"  {name:{width}}{gaps:12,}" + "".join(f"{figure:12.5g}" for figure in figures)
    if len(panel.names) > SHOWN:
        yield f"  and {len(panel.names) - SHOWN} more"


def _figures(panel: Panel, column: int) -> tuple[int, tuple[float, ...]]:
    """One variable's gaps and, if it has values, their mean, sd, least and greatest."""
    import numpy as np

    if (totals := panel.totals) is not None:
        figures = tuple(x[column] for x in (totals.mean, totals.scale, totals.low, totals.high))
        return totals.rows - int(totals.seen[column]), figures if totals.seen[column] else ()
    values = np.concatenate([series[:, column] for series in panel.series])
    seen = values[~np.isnan(values)]
    with np.errstate(over="ignore"):
        figures = (seen.mean(), seen.std(), seen.min(), seen.max()) if seen.size else ()
    return len(values) - len(seen), figures


def _show(*lines: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), flush=True)
