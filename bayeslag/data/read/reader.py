"""From a file, a DataFrame, an array or a list of them to a panel."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions
from bayeslag.data.panel import Panel
from bayeslag.data.read.assemble import assemble
from bayeslag.data.read.roles import assign_roles
from bayeslag.data.read.sources import load_table
from bayeslag.data.wording import encodable, listed, quoted
from bayeslag.errors import Doubt, InputError

DEFAULTS = ReadOptions()


def read_panel(data: Any, options: ReadOptions = DEFAULTS) -> Panel:
    """Read time series. The result shares no memory with `data`, which is left as it was.

    `data` is a path or an open file (delimited text, xlsx, Parquet, Stata, .npy), a DataFrame, an
    array (steps, variables) or (series, steps, variables), an xarray object, or a list or dict of
    such tables, one for each replicate. Whether the result can be fitted is for `check_panel`
    to say: a short or constant table may still be forecast from.
    """
    if isinstance(data, Panel):
        return data
    if isinstance(data, list | tuple | dict):
        parts = dict(data if isinstance(data, dict) else enumerate(data))
        if not parts:
            raise InputError("There are no data: the list is empty.")
        if all(map(_is_table, parts.values())):
            return combine({encodable(key): _read_part(key, parts[key], options) for key in parts})
    table, options = load_table(data, options)
    panel = assemble(table, assign_roles(table, options), options)
    return replace(panel, source=_file_name(data))


def _is_table(part: Any) -> bool:
    """Tell a replicate from a row or a column of one table."""
    if isinstance(part, list | tuple):
        return bool(part) and isinstance(part[0], list | tuple | np.ndarray)
    tabular = isinstance(part, str | os.PathLike) or hasattr(part, "data_vars")
    return tabular or len(getattr(part, "shape", ())) > 1


def _read_part(key: Any, part: Any, options: ReadOptions) -> Panel:
    try:
        return read_panel(part, options)
    except InputError as error:
        raise part_error(key, part, error) from error


def part_error(key: Any, part: Any, error: InputError) -> InputError:
    """The same fault, saying which of several tables has it."""
    return InputError(f"In series {_series_name(key, _file_name(part))}: {error}")


def _file_name(source: Any) -> str | None:
    return encodable(Path(source).name) if isinstance(source, str | os.PathLike) else None


def _series_name(key: Any, file: str | None) -> str:
    return quoted(key) if file is None else f"{quoted(key)} ({file})"


def combine(parts: dict[str, Panel]) -> Panel:
    """Replicates, with their columns matched by name."""
    (first_key, first), panels = next(iter(parts.items())), parts.values()
    series: list[np.ndarray] = []
    labels: list[str] = []
    times: list[pd.Index] = []
    for key, panel in parts.items():
        if odd := sorted(set(panel.names) ^ set(first.names)):
            raise InputError(
                f"Series {_series_name(first_key, first.source)} and "
                f"{_series_name(key, panel.source)} have different variables: only "
                f"one has {listed(odd)}."
            )
        order = [panel.names.index(name) for name in first.names]
        series += [x if panel.names == first.names else x[:, order] for x in panel.series]
        own = panel.labels
        labels += [key] * len(panel.series) if own is None else [f"{key}/{label}" for label in own]
        times += panel.times or ()
    warnings = [warning for panel in panels for warning in panel.warnings]
    clocks = {str(panel.clock) for panel in panels if panel.clock is not None}
    if len(clocks) > 1:
        text = f"The series have different steps: {listed(sorted(clocks))}."
        warnings.append(Doubt("mixed_steps", text))
    timed = len(times) == len(series) and len({type(index) is pd.Index for index in times}) == 1
    unmarked = [panel for panel in panels if panel.marks is None]
    return replace(
        first,
        marks=None if unmarked else tuple(own for panel in panels for own in panel.marks or ()),
        headings=(unmarked or [first])[0].headings,
        series=tuple(series),
        labels=tuple(labels),
        notes=tuple(dict.fromkeys(note for panel in panels for note in panel.notes)),
        warnings=tuple(dict.fromkeys(warnings)),
        times=tuple(times) if timed else None,
        clock=first.clock if timed and len(clocks) == 1 else None,
        keys=None,
        source=None,
    )
