"""The tables that a saved fit is applied to."""

from dataclasses import fields, replace
from typing import Any

from bayeslag.data.options import ReadOptions
from bayeslag.data.panel import Panel
from bayeslag.data.read.reader import read_panel
from bayeslag.data.wording import listed
from bayeslag.errors import InputError
from bayeslag.forecasting.posterior import Posterior

READING = tuple(field.name for field in fields(ReadOptions))


def read_table(posterior: Posterior, data: Any, overrides: dict[str, Any]) -> Panel:
    """Read `data` as the fitted table was read, except where `overrides` say otherwise."""
    if unknown := sorted(set(overrides) - set(READING)):
        raise InputError(f"There is no option {listed(unknown)} here.")
    settings = posterior.summary["settings"]
    saved = {key: settings[key] for key in READING if settings.get(key) is not None}
    options = ReadOptions(**saved | overrides)
    try:
        return read_panel(data, options)
    except InputError:
        if not options.drop or "drop" in overrides:
            raise
        # A column that was dropped from the fitted table need not be in this one.
        return read_panel(data, replace(options, drop=()))
