"""The tables that a saved fit is applied to: how they are read, and what is wrong with them."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

from bayeslag.data.checks.review import review_panel
from bayeslag.data.options import ReadOptions
from bayeslag.data.panel import Panel
from bayeslag.data.read.reader import read_panel
from bayeslag.data.read.sources import load_table
from bayeslag.data.wording import listed
from bayeslag.errors import Doubt, FitWarning, InputError
from bayeslag.forecasting.posterior import Posterior
from bayeslag.forecasting.steps import on_fitted_clock
from bayeslag.results.spreadsheet import spreadsheet_text
from bayeslag.text import as_keywords

READING = tuple(field.name for field in fields(ReadOptions))


class Reading(TypedDict, total=False):
    """The keywords that say how a new table differs in layout from the fitted one."""

    series: str | Sequence[str] | None
    time: str | None
    columns: Sequence[str] | None
    drop: Sequence[str]
    names_from: str | None
    values_from: str | None
    transpose: bool
    spacing: str
    date_order: str | None
    missing: Sequence[str | float]
    sheet: str | None
    header: int | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    resample: str | None


class NewTable(NamedTuple):
    panel: Panel
    options: ReadOptions  # by which it was read
    doubts: list[Doubt]


def warn(doubts: Sequence[Doubt]) -> None:
    """Issue the doubts, from the line that called the method of `Fit`."""
    for doubt in doubts:
        text = Doubt(doubt.code, as_keywords(doubt), doubt.grave)
        warnings.warn(FitWarning(text), stacklevel=4)


def unreliable(summary: Mapping[str, Any]) -> list[Doubt]:
    """For an answer that rests wholly on a fit's edges."""
    text = "The fit is unreliable, and so is this answer. Its summary says why."
    return [Doubt("unreliable_fit", text, grave=True)] * (summary["trust"] == "unreliable")


def read_table(posterior: Posterior, data: Any, overrides: Mapping[str, Any]) -> NewTable:
    """Read `data` as the fitted table was read, except where `overrides` say otherwise.

    The doubts are those that `check` has about the fitted columns, after the fit's transforms,
    unless one of its parts answers them.
    """
    if unknown := sorted(set(overrides) - set(READING)):
        raise InputError(f"There is no option {listed(unknown)} here.")
    settings, transform = posterior.summary["settings"], posterior.units.transform
    saved = {key: settings[key] for key in READING if settings.get(key) is not None}
    panel, options = _read(data, ReadOptions(**{**saved, **overrides}), "drop" in overrides)
    # `impute` defuses a name that looks like a formula, and its table may come back.
    originals = {spreadsheet_text(n): n for n in transform.names if n not in panel.names}
    names = (n if n in transform.names else originals.get(n, n) for n in panel.names)
    panel = replace(panel, names=tuple(names))
    panel = on_fitted_clock(panel, posterior.summary, transform.clock)
    settled = {code for part in posterior.units.learned.parts.values() for code in part.settles}
    doubts = [doubt for doubt in review_panel(transform.apply(panel)) if doubt.code not in settled]
    return NewTable(panel, options, doubts)


def _read(data: Any, options: ReadOptions, drop_given: bool) -> tuple[Panel, ReadOptions]:
    """A column that was dropped from the fitted table need not be in this one."""
    try:
        return read_panel(data, options), options
    except InputError:
        named = isinstance(data, str | os.PathLike)
        spent = not Path(data).expanduser().is_file() if named else hasattr(type(data), "read")
        if drop_given or not options.drop or spent:
            raise
    names = [] if isinstance(data, list | tuple | dict) else load_table(data, options)[0].names
    dropped = [*options.drop, *",".join(options.drop).split(",")]
    options = replace(options, drop=[name for name in dropped if name.strip() in names])
    return read_panel(data, options), options
