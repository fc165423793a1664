"""The time from row to row: that a new table has the fit's, and the times that come after it."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeslag.data.panel import Panel
from bayeslag.data.time.clock import Clock
from bayeslag.errors import InputError

# The words in which a clock tells its step, as sizes of its own units.
_UNITS = {
    "year": ("month", 12),
    "quarter": ("month", 3),
    "week": ("day", 7),
    "hour": ("second", 3600),
    "minute": ("second", 60),
    "": ("number", 1),
}
_NOTE = re.compile(r"Time is '.*', in steps of (\d.*)\.")
_DRIFT = 0.02  # by which two estimates of one step may differ


def on_fitted_clock(panel: Panel, summary: dict[str, Any], exact: Clock | None) -> Panel:
    """Refuse a table of another step. Give the fit's clock to one that is too short for its own.

    `exact` is the fit's clock, if it was saved whole. A step in bare numbers cannot be compared
    with one in units of time.
    """
    stored = (summary.get("data") or {}).get("step")
    steps = [stored] if stored else _noted(summary.get("notes") or ())
    if panel.times is None or not (exact or len(steps) == 1):
        return panel
    clock = exact or _clock(steps[0])
    own = [panel.step] if panel.step else _noted(panel.notes)
    others = [
        step for step in own if step != str(clock) and _has_unit(step) == _has_unit(str(clock))
    ]
    if not others:
        return replace(panel, clock=panel.clock or _if_kept(clock, panel))
    # Monday to Thursday are days, and business days too.
    if _if_kept(clock, panel):
        return replace(panel, clock=clock)
    raise InputError(
        f"The fit was made on steps of {clock}, and these data have steps of {others[0]}. "
        "Resample them to the fit's step, or make a fit of their own."
    )


def times_after(panel: Panel, horizon: int) -> list[pd.Index] | None:
    """The next `horizon` times of each series. None if they follow no calendar."""
    noted = _noted(panel.notes)  # it has one even if skipped periods were closed up
    clock = panel.clock or (_clock(noted[0]) if len(noted) == 1 else None)
    if clock is None or panel.times is None:
        return None
    future = []
    for times in panel.times:
        # The earlier times go along, since only they show whether a 30th means a month's end.
        steps = np.append(np.zeros(min(len(times), 12)), np.arange(1, horizon + 1))
        rows = np.minimum(np.arange(len(steps)) + max(len(times) - 12, 0), len(times) - 1)
        try:
            clock.ticks(times[-1:])
            future.append(clock.advance(times[rows], steps)[-horizon:])
        except (ValueError, TypeError, OverflowError):  # not its kind of time, or too far ahead
            return None
    return future


def _if_kept(clock: Clock, panel: Panel) -> Clock | None:
    """`clock`, if every row is one of its steps after the last."""
    try:
        steps = np.concatenate([np.diff(clock.ticks(times)) for times in panel.times or ()])
    except InputError:  # it cannot count such times
        return None
    kept = not steps.size or (np.abs(steps - 1).max() < 0.5 and abs(steps.mean() - 1) < _DRIFT)
    return clock if kept else None


def _noted(notes: Iterable[str]) -> list[str]:
    """The steps that the reader noted, which is all that older fits keep of theirs."""
    return list(dict.fromkeys(match[1] for note in notes if (match := _NOTE.fullmatch(note))))


def _has_unit(step: str) -> bool:
    return " " in step


def _clock(step: str) -> Clock:
    count, _, word = step.removesuffix("s").partition(" ")
    unit, size = _UNITS.get(word, (word, 1))
    return Clock(unit, float(count) * size)
