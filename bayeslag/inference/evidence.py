"""Standardised series in the form that a likelihood needs, and the choice of that likelihood."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayeslag.data.moments import Moments, complete_runs, lagged_moments
from bayeslag.errors import InputError
from bayeslag.inference.gaps import Gaps
from bayeslag.model import marginal
from bayeslag.model.dynamics import Dynamics

# The exact likelihood samples one hidden state for each cell and sums over delays for each.
MOST_EXACT_TERMS = 200_000
_SMALL_SHARE = 0.02
_MOST_LOST = 0.15


class Evidence:
    """The marginal or the Kalman likelihood, with windows of `lags` rows.

    Under `kalman`, gaps are integrated out by drawing them. Starts of series that make up under 2%
    of the rows are conditioned on, since filtering them would multiply the cost for nothing.
    """

    def __init__(self, series: Sequence[np.ndarray], likelihood: str, lags: int) -> None:
        self.series, self.lags = series, lags
        kalman = likelihood != "marginal"
        self._filtered = kalman and start_share(series, lags) > _SMALL_SHARE
        gappy = kalman and any(np.isnan(rows).any() for rows in series)
        self.gaps = Gaps(series, lags, self._filtered) if gappy else None

    def observe(self, series: Sequence[np.ndarray]) -> Any:
        if not self._filtered:
            return marginal.Marginal(lagged_moments(series, self.lags))
        from bayeslag.model.kalman import observe_kalman

        return observe_kalman(series, self.lags)

    def fill(self, dynamics: Dynamics, rng: np.random.Generator) -> list[np.ndarray]:
        """The series with their gaps drawn afresh."""
        return self.gaps.draw(dynamics, rng) if self.gaps else list(self.series)


def average(copies: list[Any]) -> Any:
    """Observations whose log likelihood is the mean of those of several completions."""
    first = copies[0]

    def mean(moments: list[Moments]) -> Moments:
        return Moments(np.mean([part.gram for part in moments], axis=0), moments[0].count)

    if isinstance(first, marginal.Marginal):
        return marginal.Marginal(mean([copy.moments for copy in copies]))
    return first._replace(
        values=np.concatenate([copy.values for copy in copies]),
        weights=np.concatenate([copy.weights for copy in copies]) / len(copies),
        later=first.later and mean([copy.later for copy in copies]),
    )


def usual_lags(max_delay: int) -> int:
    """The window that searches use, before the filter's decay is known."""
    return marginal.filter_order(max_delay) + max_delay + 3


def needed_lags(dynamics: Dynamics, rows: float) -> int:
    """The shortest window whose truncation biases the fit by a fraction of its standard error.

    Truncation at H loses δ(H) a row, and δ grows about as the 2H-th power of the filter's roots.
    Its slope, 2H δ, is weighed against a sampling error of √(p / rows).
    """
    max_delay, p = len(dynamics.q) - 1, len(dynamics.R)
    order = marginal.filter_order(max_delay)
    longest = 2 * max_delay + (12 if p <= 40 else 4)
    loss = marginal.truncation_loss(dynamics, order + longest + 2)
    for history in range(max_delay + 2, longest, 2):
        if 2 * history * loss[history] < 0.5 * np.sqrt(p / rows):
            return order + history
    return order + longest


def start_share(series: Sequence[np.ndarray], lags: int) -> float:
    return sum(min(len(rows), lags) for rows in series) / sum(map(len, series))


def window_count(series: Sequence[np.ndarray], lags: int) -> int:
    return sum(max(len(run) - lags, 0) for run in complete_runs(series))


def choose_likelihood(series: Sequence[np.ndarray], wanted: str, max_delay: int) -> tuple[str, str]:
    """The likelihood to use and a sentence that says why. One that cannot work is refused."""
    lags, rows = usual_lags(max_delay), sum(map(len, series))
    gaps = sum(int(np.isnan(values).sum()) for values in series)
    windows, starts = window_count(series, lags), start_share(series, lags)
    lost = 1 - windows / rows
    if wanted == "exact":
        _require_exact(series, max_delay, gaps)
    if wanted == "marginal" and windows < 10:
        raise InputError(
            f"The marginal likelihood needs stretches of more than {lags} rows without a gap at "
            f"--max-delay {max_delay}, and the data have too few. Use --likelihood kalman."
        )
    if wanted == "marginal" and lost > _MOST_LOST:
        return (
            wanted,
            f"It was asked for. It predicts only {1 - lost:.0%} of the rows; kalman uses all.",
        )
    if wanted != "auto":
        return wanted, "It was asked for."
    if gaps and lost - starts > _SMALL_SHARE:
        return (
            "kalman",
            f"The data have {gaps:,} gaps, which would cost marginal {lost:.0%} of the rows.",
        )
    if lost > _MOST_LOST:
        return (
            "kalman",
            f"The series are short: their starts would cost marginal {lost:.0%} of the rows.",
        )
    cause = f"few gaps ({gaps:,})" if gaps else "no gaps"
    return (
        "marginal",
        f"The series have {cause}, and this, the fastest, uses {1 - lost:.0%} of their rows.",
    )


def _require_exact(series: Sequence[np.ndarray], max_delay: int, gaps: int) -> None:
    terms = sum(values.size for values in series) * (max_delay + 1)
    if terms > MOST_EXACT_TERMS:
        raise InputError(
            f"The exact likelihood is for small data: rows × variables × (max delay + 1) is "
            f"{terms:,} and the limit is {MOST_EXACT_TERMS:,}. Use --likelihood marginal."
        )
    if gaps:
        raise InputError(
            f"The exact likelihood cannot take gaps, and there are {gaps:,}. Use --likelihood kalman."
        )
