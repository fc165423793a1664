"""What is wrong with a panel, found before anything is compiled."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from statistics import median_low
from typing import TypeVar

import numpy as np

from bayeslag.data import limits
from bayeslag.data.checks import stationarity
from bayeslag.data.checks.collinearity import (
    ROUNDED,
    exact_dependence,
    lagged_copy,
    near_dependences,
)
from bayeslag.data.panel import Panel
from bayeslag.data.wording import counted, flag, joined, listed, quoted
from bayeslag.errors import Doubt, InputError

Finding = TypeVar("Finding")

FEWEST_VALUES = 10  # of one variable
SERIES_TESTED = 9  # for drift and seasons: the longest ones
CODES = {sign * code for sign in (1, -1) for code in (99, 99.9, 99.99, 999, 999.9, 9999, 99999)}
OUTLIER = 20  # standard deviations of the other values; random delays alone give heavy tails
CYCLES: dict[str, tuple[float, ...]] = {  # in units of the clock
    "month": (12,),
    "business day": (5, 260.89),
    "day": (7, 365.25),
    "second": (3600, 86_400, 7 * 86_400, 365.25 * 86_400),
}


def check_panel(panel: Panel) -> list[Doubt]:
    """Raise `InputError` for what cannot be fitted; return a sentence for each doubt."""
    axes = list(_check_axes(panel))
    try:
        return _review(panel, [*axes, *_check_size(panel)], fitting=True)
    except InputError as error:
        raise InputError(" ".join([str(error), *axes])) from None


def review_panel(panel: Panel) -> list[Doubt]:
    """The doubts about a table that a saved fit is applied to. Nothing is refused.

    Such a table may be short, and may have a constant, empty or copied column.
    """
    return _review(panel, [], fitting=False)


def _review(panel: Panel, of_size: list[Doubt], *, fitting: bool) -> list[Doubt]:
    doubts: defaultdict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    moments: dict[int, tuple[float, float]] = {}  # of the columns that could be fitted
    starts = np.cumsum([0, *map(len, panel.series[:-1])])
    for column, name in enumerate(panel.names):
        values = np.concatenate([x[:, column] for x in panel.series])
        gaps = np.isnan(values)
        seen = values[~gaps] if gaps.any() else values
        if (fault := _fault(values, seen, starts)) is None:
            moments[column] = seen.mean(), seen.std()
        elif fitting:
            raise InputError(f"{quoted(name)} {fault}. Leave it out with {flag('--drop', name)}.")
        with np.errstate(over="ignore", invalid="ignore"):
            for code, template, detail in _doubts(panel, column, values, seen, starts):
                doubts[code, template][name] = quoted(name) + detail
    warnings = [*panel.warnings, *of_size]
    for (code, template), found in doubts.items():
        advice = ""
        if code == "mostly_missing":
            advice = f" To do without, pass {flag('--drop', *found)}."
        if code == "outlier" and (positive := _positive(panel, found)):
            advice = f" If such peaks are real, tame them with {flag('--log', *positive)}."
        warnings.append(Doubt(code, template.replace("{}", joined(found.values(), 4), 1) + advice))
    # The steps of a replicate's number are no trend.
    labels = {
        name for (code, _), found in doubts.items() for name in found if code == "series_labels"
    }
    if not moments:
        return warnings
    if len(kept := list(moments)) < len(panel.names):
        names = tuple(panel.names[column] for column in kept)
        panel = replace(panel, names=names, series=tuple(x[:, kept] for x in panel.series))
    mean, scale = np.transpose(list(moments.values()))
    warnings += [*_check_total(panel), *_check_collinearity(panel, mean, scale, fitting=fitting)]
    return [*warnings, *_check_stationarity(panel, labels)]


def _positive(panel: Panel, names: Iterable[str]) -> list[str]:
    signed = np.any([(values <= 0).any(axis=0) for values in panel.series], axis=0)
    return [name for name in names if not signed[panel.names.index(name)]]


def _check_size(panel: Panel) -> Iterator[Doubt]:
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


def _check_axes(panel: Panel) -> Iterator[Doubt]:
    """MNE keeps (epochs, channels, samples), whose last axis is the longer or the smoother."""
    shapes, width = {len(x) for x in panel.series}, len(panel.names)
    if (
        len(panel.series) < 2
        or len(shapes) > 1
        or panel.times
        or panel.names[-1] != f"x{width - 1}"
    ):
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


def _check_total(panel: Panel) -> Iterator[Doubt]:
    last = panel.series[-1]
    sums = (np.isclose(np.nansum(x[:-1]), x[-1], rtol=1e-4, atol=0) for x in last.T)
    if len(last) > 10 and all(sums):
        text = "The last row is the sum of the rows above it. If it is a total, delete it."
        yield Doubt("total_row", text)


def _fault(values: np.ndarray, seen: np.ndarray, starts: np.ndarray) -> str | None:
    """Why a variable cannot be fitted, if it cannot."""
    if len(seen) < FEWEST_VALUES:
        return f"has only {counted(len(seen), 'value')}" if len(seen) else "has no values"
    if (largest := max(-seen.min(), seen.max())) > 1e140 or 0 < largest < 1e-140:
        return f"reaches {largest:g}, which cannot be squared. Rescale it"
    if np.ptp(seen) <= 1e-13 * largest:
        return f"is constant (always {seen[0]:g}), so it says nothing of what drives what"
    if len(starts) > 1 and not _varies_within(values, starts):
        return "is constant within each series, so it says nothing of what drives what"
    return None


def _varies_within(values: np.ndarray, starts: np.ndarray) -> bool:
    starts = starts[starts < len(values)]
    return bool((np.fmax.reduceat(values, starts) > np.fmin.reduceat(values, starts)).any())


def _doubts(
    panel: Panel, column: int, values: np.ndarray, seen: np.ndarray, starts: np.ndarray
) -> Iterator[tuple[str, str, str]]:
    """For one variable: a code, a sentence with room for the names, and words for beside this."""
    if 2 * len(seen) < len(values):
        share = f" ({1 - len(seen) / len(values):.0%})"
        yield "mostly_missing", "Most values are missing in {}.", share
    if not seen.size:
        return
    low, high = seen.min(), seen.max()
    if panel.totals is not None:  # one wild value is unlikely to be in the sample
        low, high = panel.totals.low[column], panel.totals.high[column]
    inner = seen[(seen > low) & (seen < high)]
    for code in {low, high} & CODES:
        rest = inner if inner.size else seen[seen != code]
        if not rest.size or np.abs(rest - code).min() > max(np.ptp(rest), abs(code) / 4):
            advice = f"If {code:g} stands for no value in {{}}, pass --missing={code:g}."
            yield "missing_code", advice, ""
            return
    if len(seen) < FEWEST_VALUES or low == high:
        return
    if np.count_nonzero(np.diff(seen)) < min(len(seen) / 15, 200) and (np.diff(seen) >= 0).all():
        advice = flag("--series", ",".join(filter(None, [panel.series_name, panel.names[column]])))
        fact = "Values only step up now and then in {}."
        yield "series_labels", f"{fact} If it labels replicates, pass {advice}.", ""
        return
    if not inner.size:
        fact = "There are only two values in {}, and the model is for continuous ones."
        yield "two_values", fact, ""
        return
    others = inner if 2 * len(inner) > len(seen) else seen  # not if most values are the least
    mean, sd = others.mean(), others.std()
    extreme = high if high - mean > mean - low else low
    if abs(extreme - mean) > OUTLIER * sd:
        row = int(np.argmax(values == extreme))
        index = int(np.searchsorted(starts, row, side="right")) - 1
        place = f" at {panel.locate(index, row - starts[index])}" if values[row] == extreme else ""
        yield (
            "outlier",
            f"A value lies over {OUTLIER} standard deviations out in {{}}, and may decide the fit. "
            "Blank it if it is a mistake.",
            f" ({extreme:g}{place})",
        )


def _check_collinearity(
    panel: Panel, mean: np.ndarray, scale: np.ndarray, *, fitting: bool
) -> Iterator[Doubt]:
    if fitting and (found := exact_dependence(panel.series, mean, scale)):
        name, others = panel.names[found.column], [panel.names[j] for j in found.partners]
        fault = (
            f"{quoted(name)} is a duplicate of {listed(others)}, up to scale and offset"
            if len(others) == 1
            else f"{quoted(name)} is exactly collinear with {listed(others)}"
        )
        advice = f"Leave one out: {flag('--drop', name)}."
        raise InputError(f"{fault}, so their effects cannot be told apart. {advice}")
    if found := lagged_copy(panel.series, mean, scale):
        name, other = panel.names[found.column], quoted(panel.names[found.partners[0]])
        copy = f"a copy of {other} from {counted(found.lag, 'row')} earlier, up to scale and offset"
        advice = f"The model makes its own lags, so leave it out: {flag('--drop', name)}."
        if fitting and found.unexplained < ROUNDED:
            raise InputError(f"{quoted(name)} is {copy}. {advice}")
        text = f"{quoted(name)} is nearly {copy}. Was it computed from it? {advice}"
        yield Doubt("lagged_copy", text)
    for found in islice(near_dependences(panel.series, mean, scale), 5):
        name, others = panel.names[found.column], [panel.names[j] for j in found.partners]
        yield Doubt(
            "near_collinear",
            f"{quoted(name)} is nearly collinear with {listed(others)}: only "
            f"{100 * found.unexplained:.1g}% of the variance of its changes is its own, so their "
            f"edges are hard to tell apart. Leave one out: {flag('--drop', name)}.",
        )


def _check_stationarity(panel: Panel, skipped: set[str]) -> Iterator[Doubt]:
    tested = sorted(panel.series, key=len, reverse=True)[:SERIES_TESTED]
    tested = [values for values in tested if len(values) >= stationarity.SHORTEST]
    clock = panel.clock
    usual = [] if clock is None else [n / clock.size for n in CYCLES.get(clock.unit, ())]
    usual = [round(period, 2) for period in usual if period >= 2]
    findings: defaultdict[str | float, list[str]] = defaultdict(list)
    cycles: dict[str, float] = {}
    for column, name in enumerate(panel.names):
        if name in skipped:
            continue
        seasons = [stationarity.season(values[:, column], usual) for values in tested]
        drifts = [stationarity.drift(values[:, column]) for values in tested]
        cycle, drift = _majority(seasons), _majority(drifts)
        if cycle is not None:
            cycles[name] = cycle
        if drift == "trend" or (drift is not None and cycle is None):  # a slow cycle wanders too
            findings[drift].append(name)
    for name, cycle in cycles.items():  # estimates of one cycle differ a little
        alike = [other for other in cycles.values() if abs(other / cycle - 1) < 0.02]
        findings[median_low(alike)].append(name)
    for finding, names in findings.items():
        which = "every variable" if len(names) == len(panel.names) else listed(names)
        if finding == "trend":
            text = f"There is a trend in {which}. This can make false edges. --trend removes it."
            yield Doubt("trend", text)
        elif finding == "unit root":
            remedy = flag("--difference", *(names if len(names) < len(panel.names) else ())) + "."
            if positive := _positive(panel, names):
                logs = flag("--log", *(positive if len(positive) < len(panel.names) else ()))
                remedy += f" For amounts that grow by percentages, add {logs}."
            yield Doubt(
                "unit_root",
                f"The level wanders like a random walk (a unit root or a trend) in {which}. This "
                "can make false edges. Model the changes with " + remedy,
            )
        else:
            yield Doubt(
                "season",
                f"There is a strong season of {finding:g} steps in {which}. This can make false "
                f"edges. --season {finding:g} removes it.",
            )


def _majority(findings: list[Finding | None]) -> Finding | None:
    """The commonest finding, if most series have one."""
    found = Counter(finding for finding in findings if finding is not None)
    return found.most_common(1)[0][0] if 2 * found.total() > len(findings) else None
