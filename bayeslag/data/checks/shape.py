"""Too few rows or variables, swapped axes, and a total in the last row."""

from collections.abc import Iterator

import numpy as np

from bayeslag.data import limits
from bayeslag.data.panel import Panel
from bayeslag.data.wording import flag, listed
from bayeslag.errors import Doubt, InputError


def check_size(panel: Panel) -> Iterator[Doubt]:
    variables = len(panel.names)
    limits.require_variables(variables)
    if variables < 2:
        fault = f"The only variable is {listed(panel.names)}, and a graph needs at least two."
        values = np.concatenate(panel.series)
        if panel.times and 3 * len(np.unique(values)) < len(values) and not (values % 1 > 0).any():
            events = flag("--names-from", *panel.names)
            raise InputError(f"{fault} If it numbers kinds of events, pass {events}.")
        raise InputError(" ".join([fault, *panel.warnings]))
    if unsavable := [name for name in panel.names if "\0" in name]:
        raise InputError(f"The name {listed(unsavable)} holds a NUL character. Rename the column.")
    held = [~np.isnan(values).all(axis=1) for values in panel.series]
    rows = sum(int(steps.sum()) for steps in held)
    if variables >= rows and variables >= 10:
        raise InputError(
            f"There are too few rows, {rows} for {variables} variables, and the table looks "
            "transposed. Time should run down the rows; if it runs across, pass --transpose."
        )
    if rows < limits.MIN_ROWS:
        raise InputError(f"There are too few rows: {rows}, and a fit needs {limits.MIN_ROWS}.")
    pairs = sum(int((steps[1:] & steps[:-1]).sum()) for steps in held)
    if pairs < limits.MIN_ROWS / 2:
        raise InputError(
            f"There are too few rows in succession: {pairs} of {rows} follow another of their "
            "series. Check --series, --time and --spacing."
        )
    if rows < max(50, 5 * variables):
        yield Doubt(
            "few_rows",
            f"There are only {rows} rows for {variables} variables, so only the strongest edges "
            "can show.",
        )


def check_axes(panel: Panel) -> Iterator[Doubt]:
    """MNE keeps (epochs, channels, samples), whose last axis is the longer or the smoother."""
    shapes, width = {len(x) for x in panel.series}, len(panel.names)
    from_array = not panel.times and panel.names[-1] == f"x{width - 1}"
    if not from_array or len(panel.series) < 2 or len(shapes) > 1:
        return
    steps, cube = shapes.pop(), np.nan_to_num(panel.series[:20])
    if steps > limits.MAX_VARIABLES or min(steps, width) < 2:
        return
    with np.errstate(over="ignore", invalid="ignore"):
        down, across = (np.abs(np.diff(cube, axis=axis)).mean() for axis in (1, 2))
    if width > steps or (width >= limits.MIN_ROWS and across < 0.8 * down):
        yield Doubt(
            "axis_order",
            f"The array was read as {len(panel.series):,} series of {steps} steps and {width} "
            "variables. If it is (epochs, channels, samples), as in MNE, pass --transpose.",
        )


def check_total(panel: Panel) -> Iterator[Doubt]:
    last = panel.series[-1]
    sums = (np.isclose(np.nansum(x[:-1]), x[-1], rtol=1e-4, atol=0) for x in last.T)
    if len(last) > 10 and all(sums):
        text = "The last row is the sum of the rows above it. If it is a total, delete it."
        yield Doubt("total_row", text)
