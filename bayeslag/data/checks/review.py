"""What is wrong with a panel, found before anything is compiled."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from statistics import median_low
from typing import TypeVar

import numpy as np

from bayeslag.data.checks import stationarity
from bayeslag.data.checks.collinearity import (
    ROUNDED,
    exact_dependence,
    lagged_copy,
    near_dependences,
)
from bayeslag.data.checks.shape import check_axes, check_size, check_total
from bayeslag.data.checks.variables import doubts_about, fault_in
from bayeslag.data.panel import Panel
from bayeslag.data.wording import counted, flag, joined, listed, quoted
from bayeslag.errors import Doubt, InputError

Finding = TypeVar("Finding")

SERIES_TESTED = 9  # for drift and seasons: the longest ones
CYCLES: dict[str, tuple[float, ...]] = {  # in units of the clock
    "month": (12,),
    "business day": (5, 260.89),
    "day": (7, 365.25),
    "second": (3600, 86_400, 7 * 86_400, 365.25 * 86_400),
}


def check_panel(panel: Panel) -> list[Doubt]:
    """Raise `InputError` for what cannot be fitted; return a sentence for each doubt."""
    axes = list(check_axes(panel))
    try:
        return _review(panel, [*axes, *check_size(panel)], fitting=True)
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
        if (fault := fault_in(values, seen, starts)) is None:
            moments[column] = seen.mean(), seen.std()
        elif fitting:
            raise InputError(f"{quoted(name)} {fault}. Leave it out with {flag('--drop', name)}.")
        with np.errstate(over="ignore", invalid="ignore"):
            for code, template, detail in doubts_about(panel, column, values, seen, starts):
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
    warnings += [*check_total(panel), *_check_collinearity(panel, mean, scale, fitting=fitting)]
    return [*warnings, *check_stationarity(panel, labels)]


def _positive(panel: Panel, names: Iterable[str]) -> list[str]:
    signed = np.any([(values <= 0).any(axis=0) for values in panel.series], axis=0)
    return [name for name in names if not signed[panel.names.index(name)]]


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


def check_stationarity(panel: Panel, skipped: set[str]) -> Iterator[Doubt]:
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
