"""`bayeslag.plan`: from a study to the rows that it needs."""

import math
from collections.abc import Callable
from functools import cache
from numbers import Real
from os import PathLike as OSPath
from typing import TYPE_CHECKING, Any

from bayeslag.data.limits import MAX_CELLS, MIN_ROWS
from bayeslag.errors import InputError
from bayeslag.files import PathLike
from bayeslag.model.parameters import whole_number
from bayeslag.planning.study import Study, most_edges
from bayeslag.planning.systems import MEMORY, System, pilot_system, typical_system
from bayeslag.planning.wording import Plan, assumptions, cautions
from bayeslag.power.saved import extent
from bayeslag.power.selection import Graph, selection_chance
from bayeslag.results.summary import DEFAULT_THRESHOLD, edge_threshold
from bayeslag.text import as_keywords

if TYPE_CHECKING:
    from bayeslag.fitted import Fit

_SHOWN = (0.25, 0.5, 0.75, 1, 1.5, 2)  # multiples of the answer, in the table of power
_LONG = 200  # rows; a pilot's series that are longer than this are not taken for a diary's


def plan(
    variables: int | None = None,
    strength: float | None = None,
    *,
    max_delay: int | None = None,
    power: float = 0.8,
    sensor_noise: float | None = None,
    series_length: int | None = None,
    gaps: float | None = None,
    edges: int | None = None,
    memory: float | None = None,
    threshold: float | None = None,
    pilot: "Fit | PathLike | None" = None,
) -> Plan:
    """How many rows a fit needs to select an edge of a given strength.

    The result has `rows`, and `series` if a `series_length` was given. Print it for the
    assumptions and a table of power against rows.

    Args:
        variables: How many will be recorded. By default, as many as the pilot has.
        strength: The weakest edge that matters, as in the `strength` column of `Fit.edges`.
        max_delay: Readings are late by up to so many rows, at random. By default they are not.
        power: The chance of selecting the edge.
        sensor_noise: The sd of the noise on each reading, as a multiple of that of the true value.
            By default there is none or, with delays, noise as large as the shocks.
        series_length: Plan for several series of so many rows, each with its own levels.
        gaps: The share of the readings that will be missing.
        edges: How many edges there are in all. By default, one for each variable.
        memory: A typical variable's weight on its own last value. By default, 0.5.
        threshold: The one that the fit will be given. By default, 0.05.
        pilot: A fit or its path, from which to take the memory, the noise, the delays and the
            edges already found, and the defaults of the other arguments.

    Raises:
        InputError: A value is out of range, or no table within the limits would be enough.

    Example:
        >>> study = bayeslag.plan(variables=6, strength=0.2, series_length=30)
        >>> people = study.series
    """
    try:
        return make_plan(**locals())
    except InputError as error:
        raise InputError(as_keywords(str(error))) from None


def make_plan(pilot: "Fit | PathLike | None", **options: Any) -> Plan:
    """The same, with errors that name the command's flags."""
    given = {name: value for name, value in options.items() if value is not None}
    if "strength" not in given:
        raise InputError("Give --strength: the weakest edge that matters, such as 0.2.")
    if isinstance(given["strength"], Real):
        given["strength"] = abs(given["strength"])
    defaults: dict[str, Any] = {"max_delay": 0, "sensor_noise": None, "memory": MEMORY}
    defaults |= {"series_length": None, "gaps": 0.0, "threshold": DEFAULT_THRESHOLD, "power": None}
    summary, system = None, None
    if pilot is not None:
        fit = _opened(pilot, given)
        summary, system = fit._model.summary, pilot_system(fit._model, fit._table)
        defaults |= _as_in(fit)
    elif "variables" not in given:
        raise InputError("Give --variables, or a fit to start from with --pilot.")
    settings = defaults | given
    whole_number("--variables", variables := settings["variables"], 2)
    known = len(system.known) if system else 0
    usual = min(max(variables, known + 1), most_edges(variables))
    study = Study(**{"edges": usual} | settings)
    if "edges" in given and study.edges <= known:
        raise InputError(f"--edges must be more than the {known} that the pilot selected.")

    chance = _power_curve(study, system, max(study.edges - known, 1))
    rows, unit = _enough(chance, study), study.series_length or 1
    shown = {max(_rounded(rows * share / unit) * unit, _fewest(study)) for share in _SHOWN}
    return Plan(
        rows=rows,
        series=rows // unit if study.series_length else None,
        rows_if_alone=_enough(_power_curve(study, system, 1), study, MAX_CELLS),
        curve=[{"rows": n, "power": round(chance(n), 3)} for n in sorted(shown)],
        assumptions=assumptions(study, summary, known),
        warnings=cautions(study, summary, rows),
        **{name: getattr(study, name) for name in ("variables", "strength", "power")},
    )


def _opened(pilot: "Fit | PathLike", given: dict[str, Any]) -> "Fit":
    from bayeslag.fitted import Fit, load

    for name in ("max_delay", "sensor_noise", "memory"):
        if name in given:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"The pilot settles what {flag} would, so give only one of them.")
    if isinstance(pilot, str | OSPath):
        return load(pilot)
    if not isinstance(pilot, Fit):
        raise InputError(f"The pilot is a fit or its path, not a {type(pilot).__name__}.")
    return pilot


def _as_in(pilot: "Fit") -> dict[str, Any]:
    series, length, gaps, memory = extent(pilot._model)
    return {
        "variables": len(pilot.variables),
        "series_length": max(round(length), 5) if series > 1 and length <= _LONG else None,
        "gaps": min(gaps, 0.8),
        "memory": memory,
        "threshold": edge_threshold(pilot._model.summary),
    }


def _power_curve(study: Study, system: System | None, sought: int) -> Callable[[int], float]:
    """The chance of selection at any number of rows, if `sought` edges have the strength."""
    found = system or typical_system(
        study.strength, sought / study.variables, study.memory, study.max_delay, study.sensor_noise
    )
    graph = Graph(study.variables, sought, study.strength, study.threshold, *found)
    return cache(lambda rows: selection_chance(graph, study.worth(rows), study.lags(rows)))


def _enough(chance: Callable[[int], float], study: Study, most: int = 0) -> int:
    """The fewest rows that have the power, in whole series and to two figures."""
    unit, limit = study.series_length or 1, most or MAX_CELLS // study.variables
    low = high = _fewest(study) // unit
    while chance(high * unit) < study.power:
        low, high = high, _rounded(4 * high)
        if low * unit > limit:
            raise InputError(
                f"Even {limit:,} rows, which is the most that a fit takes, would not give a power "
                f"of {study.power:g}. Plan for a larger --strength or a lower --power."
            )
    while low < (middle := _rounded(math.sqrt(low * high))) < high:
        low, high = (middle, high) if chance(middle * unit) < study.power else (low, middle)
    return high * unit


def _fewest(study: Study) -> int:
    unit = study.series_length or 1
    return math.ceil(MIN_ROWS / unit) * unit


def _rounded(count: float) -> int:
    return round(float(f"{count:.2g}"))
