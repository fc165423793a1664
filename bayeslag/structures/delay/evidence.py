"""Standardised series in the form that a likelihood needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayeslag.data.prepare.moments import Moments, complete_runs
from bayeslag.data.prepare.record import Record
from bayeslag.model import marginal
from bayeslag.model.dynamics import Dynamics
from bayeslag.sampling.gaps import Gaps
from bayeslag.structures.delay.gaps import draw_gaps

SMALL_SHARE = 0.02
_TOLERABLE_SHARE = 0.1


class Evidence:
    """The marginal or the Kalman likelihood, with windows of `lags` rows.

    Under `kalman`, gaps are integrated out by drawing them. Starts of series that make up under 2%
    of the rows are conditioned on, since filtering them would multiply the cost for nothing.
    `auto` is a `kalman` that nobody asked for, and conditions on up to a tenth of the rows.
    """

    def __init__(self, record: Record, likelihood: str, lags: int) -> None:
        self.record, self.lags = record, lags
        self.series = series = record.series
        self._filtered = filters(series, likelihood, lags)
        gappy = likelihood != "marginal" and record.has_gaps
        self.gaps = Gaps(series, lags, self._filtered) if gappy else None

    def observe(self, completed: Sequence[np.ndarray] | None = None) -> Any:
        """The data as they are or, if their gaps must be drawn, one completion of them."""
        record = Record(completed) if self.gaps and completed else self.record
        if not self._filtered:
            return marginal.Marginal(record.moments(self.lags))
        from bayeslag.model.kalman import observe_kalman

        return observe_kalman(record.series, self.lags)

    def fill(self, dynamics: Dynamics, rng: np.random.Generator) -> list[np.ndarray]:
        """The series with their gaps drawn afresh."""
        return draw_gaps(self.gaps, dynamics, rng) if self.gaps else self.series


def filters(series: Sequence[np.ndarray], likelihood: str, lags: int) -> bool:
    """Whether the series' starts go through the Kalman filter, which JAX has to compile."""
    most = {"marginal": 1, "auto": _TOLERABLE_SHARE}.get(likelihood, SMALL_SHARE)
    return start_share(series, lags) > most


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


def longest_lags(max_delay: int) -> int:
    """The most that `needed_lags` gives."""
    return marginal.filter_order(max_delay) + 2 * max_delay + 12


def needed_lags(dynamics: Dynamics, rows: float) -> int:
    """The shortest window whose truncation biases the fit by a fraction of its standard error.

    Truncation at H loses δ(H) a row, and δ grows about as the 2H-th power of the filter's roots.
    Its slope, 2H δ, is weighed against a sampling error of √(p / rows).
    """
    max_delay, p = len(dynamics.q) - 1, len(dynamics.R)
    order = marginal.filter_order(max_delay)
    longest = longest_lags(max_delay) - order - (8 if p > 40 else 0)
    loss = marginal.truncation_loss(dynamics, order + longest + 2)
    for history in range(max_delay + 2, longest, 2):
        if 2 * history * loss[history] < 0.5 * np.sqrt(p / rows):
            return order + history
    return order + longest


def start_share(series: Sequence[np.ndarray], lags: int) -> float:
    return sum(min(len(rows), lags) for rows in series) / sum(map(len, series))


def window_count(series: Sequence[np.ndarray], lags: int) -> int:
    return sum(max(len(run) - lags, 0) for run in complete_runs(series))
