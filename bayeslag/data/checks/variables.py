"""What is wrong with one variable, taken alone."""

from collections.abc import Iterator

import numpy as np

from bayeslag.data.panel import Panel
from bayeslag.data.wording import counted, flag

FEWEST_VALUES = 10  # of one variable
CODES = {sign * code for sign in (1, -1) for code in (99, 99.9, 99.99, 999, 999.9, 9999, 99999)}
OUTLIER = 20  # standard deviations of the other values; random delays alone give heavy tails


def fault_in(values: np.ndarray, seen: np.ndarray, starts: np.ndarray) -> str | None:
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


def doubts_about(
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
