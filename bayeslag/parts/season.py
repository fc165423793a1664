"""Cycles that keep their phase: lines in the spectrum, with their harmonics.

A stationary process can ring too, and a drift has power at long periods. But both raise a whole
band of the spectrum, and a season stands alone above the frequencies on either side of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from bayeslag.data.wording import joined
from bayeslag.parts.protocol import Part, among
from bayeslag.parts.rows import (
    Rows,
    autoregress,
    bridged,
    convolved,
    lagged,
    solve,
    spread,
    standardised,
)

_FEWEST_CYCLES, _MOST_PERIODS, _MOST_HARMONICS = 3, 4, 12
_MOST_MATCHED, _MOST_SHIFTS = 2000, 10_000  # rows of a new table, and the places tried for them
_PADDING = 4  # of the periodogram, so that a line between two frequencies is not missed
_CONTRAST = 15  # of a line's power to that beside it
_SHARE = 0.01  # of a variable's errors, below which a line does no harm
_USUAL = (7, 12, 24)
_CALENDAR = (365.25, 365.25 / 7, 365.25 * 5 / 7, 365.25 / 12)  # usual periods that are not whole


@dataclass
class Season(Part):
    name, absent = "season", "no cycle"
    settles = ("season",)
    periods: np.ndarray
    frequencies: np.ndarray  # in cycles a row
    weights: np.ndarray  # (cosines then sines, variable)

    @classmethod
    def find(cls, rows: Rows) -> Self | None:
        values = standardised(rows.values)
        memory = np.array([autoregress(v, rows.step, 1)[0].sum() for v in values.T]).clip(0, 1)
        # Gaps spread the errors' noise to long periods, where undoing the filter would amplify it.
        memory = np.minimum(memory, 1 - np.sqrt(np.isnan(values).mean(axis=0)))
        errors = values - np.where(memory > 0, memory * lagged(values, rows.step, 1), 0)
        errors -= np.nanmedian(errors, axis=0)
        search = _Search(errors, rows)
        periods = search.periods()
        if not periods:
            return None
        frequencies = _harmonics(periods, search.most)
        weights, rest = _regress(errors, frequencies, rows.tick)
        cosines, sines = np.split(weights, 2)
        # Each harmonic's chi-squared, against the spectrum around it.
        floor = search.floor(search.power(rest[search.rows]), frequencies)
        evidence = (cosines**2 + sines**2) * np.isfinite(errors).sum(axis=0) / (2 * floor)
        kept = (evidence > 5) & (evidence.max(axis=0) > 6 + 4 * np.log(len(frequencies)))
        kept &= np.nanvar(rest, axis=0) > 1e-4 * np.nanvar(errors, axis=0)  # or nothing is left
        # The errors are the values through a filter, which is undone.
        waves = kept * (cosines - 1j * sines)
        waves /= 1 - memory * np.exp(-2j * np.pi * frequencies)[:, None]
        waves = waves[used := kept.any(axis=1)] * np.nanstd(rows.values, axis=0)
        # Of a cycle, its second to fourth harmonics may have been found first.
        ratios = np.divide.outer(periods, periods)
        overtone = np.isclose(ratios[..., None], [2, 3, 4], rtol=0.003).any(axis=(0, 2))
        main = np.sort(np.array(periods)[~overtone])
        found = cls(main, frequencies[used], np.vstack([waves.real, -waves.imag]))
        return found if used.any() else None

    def at(self, ticks: np.ndarray) -> np.ndarray:
        return _waves(self.frequencies, ticks) @ self.weights

    def phase(self, values: np.ndarray, scale: np.ndarray, memory: np.ndarray) -> int:
        """The tick at which a standardised series with no times most likely starts."""
        last = values[-_MOST_MATCHED:]
        curve = self.at(np.arange(_MOST_SHIFTS + len(last))) / scale
        if len(last) > 2:
            last, curve = last[1:] - memory * last[:-1], curve[1:] - memory * curve[:-1]
        limit = np.abs(curve).max(axis=0) + 5  # so that no glitch decides
        seen, last = ~np.isnan(last[::-1]), np.nan_to_num(last[::-1]).clip(-limit, limit)
        fit = (2 * convolved(curve, last) - convolved(curve**2, seen))[len(last) - 1 : len(curve)]
        return int(fit.sum(axis=1).argmax()) - max(len(values) - _MOST_MATCHED, 0)

    def remove(self, rows: Rows) -> Rows:
        return rows.less(self.at(rows.tick))

    def describe(self, names: Sequence[str]) -> str:
        cycles = "a cycle" if len(self.periods) == 1 else "cycles"
        lengths = joined([f"{round(period, 2):g}" for period in self.periods], _MOST_PERIODS)
        return f"{cycles} of {lengths} rows in {among(names, self.weights.any(axis=0))}"


class _Search:
    """Takes the strongest line out of the spectrum, with its harmonics, until none is left."""

    def __init__(self, errors: np.ndarray, rows: Rows) -> None:
        self.rows = np.arange(len(errors))
        if np.ptp(rows.tick) > 3 * len(errors):  # stretches far apart: the longest speaks for all
            self.rows = np.flatnonzero(rows.series == np.bincount(rows.series).argmax())
        self.ticks = rows.tick[self.rows] - rows.tick[self.rows].min()
        self.span = int(self.ticks.max()) + 1
        self.size = _PADDING * fft.next_fast_len(self.span, real=True)
        self.width = int(np.clip(self.span // 16, 15, 61)) | 1
        self.most = int(np.clip(np.isfinite(errors).sum(axis=0).min() // 16, 1, _MOST_HARMONICS))
        self.errors = self.whole = errors[self.rows]
        if len(rows.starts) == 1:  # a drift or a jump would hide the lines at long periods
            slow = [median_filter(bridged(e), len(e) // 2 | 1, mode="reflect") for e in errors.T]
            self.errors = errors - np.transpose(slow)

    def periods(self) -> list[float]:
        periods: list[float] = []
        # By chance a ratio passes `cut` once in 300 tables. Its floor is estimated, hence the rise.
        cut = np.log(300 * self.span * self.errors.shape[1])
        cut *= 1 + cut / self.width
        rest, grid = self.errors, np.arange(self.size // 2 + 1) / self.size
        while self.span >= 24 and len(periods) < _MOST_PERIODS:
            rest = rest.clip(-(limit := 5 * np.array(list(map(spread, rest.T)))), limit)
            power = self.power(rest)
            ratio = power / self.floor(power, grid)
            period = self._strongest(rest, ratio, cut) or self._usual(rest, ratio, periods)
            if not period:
                break
            periods.append(period)
            rest = _regress(self.errors, _harmonics(periods, self.most), self.ticks)[1]
        return periods

    def _strongest(self, errors: np.ndarray, ratio: np.ndarray, cut: float) -> float | None:
        score = np.log1p(ratio).sum(axis=1) * (ratio.max(axis=1) > cut)
        score[: int((_FEWEST_CYCLES - 0.2) * self.size / self.span)] = 0
        for _ in range(5):
            if not score[peak := int(score.argmax())]:
                break
            # Taking out the slow movement lowers the spectrum just below the longest periods.
            longest = peak * self.span / self.size < 2 * _FEWEST_CYCLES
            lined = (self.whole if longest else errors)[:, ratio[peak] > cut]
            if self._contrast(lined, self._sharpened(lined, peak / self.size, 1)).max() > _CONTRAST:
                return self._period(lined, peak / self.size)
            score[max(peak - 3 * _PADDING, 0) : peak + 3 * _PADDING] = 0
        return None

    def _usual(self, errors: np.ndarray, ratio: np.ndarray, found: list[float]) -> float | None:
        """A period that is named in advance needs less evidence, if the variables share it."""
        for period in _USUAL:
            if period not in found and _FEWEST_CYCLES * period <= self.span:
                shared = np.quantile(ratio[round(self.size / period)], 0.5, method="lower") > 4
                if shared and np.median(self._contrast(errors, 1 / period)) > 4:
                    return float(period)
        return None

    def power(self, errors: np.ndarray) -> np.ndarray:
        """The periodogram, scaled so that white noise has its variance at each frequency."""
        places = self.ticks.round().astype(int)
        sums = np.array([np.bincount(places, np.nan_to_num(e)) for e in errors.T], dtype=np.float32)
        return np.abs(fft.rfft(sums, self.size).T) ** 2 / np.isfinite(errors).sum(axis=0).clip(1)

    def floor(self, power: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """The spectrum without its lines."""
        coarse = power[::_PADDING].T
        medians = np.array([median_filter(one, self.width, mode="mirror") for one in coarse])
        nearest = (frequencies * self.size / _PADDING).astype(int).clip(0, coarse.shape[1] - 1)
        return (medians.T / np.log(2) + 1e-9 * coarse.mean(axis=1) + 1e-20)[nearest]

    def _contrast(self, errors: np.ndarray, frequency: float) -> np.ndarray:
        """For each variable, a line's power over that on its higher side; 0 if it does no harm."""
        rest = np.nan_to_num(_regress(errors, np.array([frequency]), self.ticks)[1])
        errors = np.nan_to_num(_regress(errors, np.zeros(0), self.ticks)[1])

        def power(values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
            at = frequency + offsets / self.span
            at = at[at > 0.5 / self.span]
            return ((_waves(at, self.ticks).T @ values) ** 2).sum(axis=0) / len(at)

        beside = np.maximum(*(power(rest, side * np.arange(1, 7)) for side in (-1, 1)))
        matters = (rest**2).sum(axis=0) < (1 - _SHARE) * (errors**2).sum(axis=0)
        return matters * power(errors, np.zeros(1)) / (beside + 1e-20)

    def _misfit(self, errors: np.ndarray, frequency: float, harmonics: int) -> float:
        rest = _regress(errors, frequency * np.arange(1, harmonics + 1), self.ticks)[1]
        return float(np.isfinite(rest).sum(axis=0) @ np.log(np.nansum(rest**2, axis=0) + 1e-20) / 2)

    def _sharpened(self, errors: np.ndarray, frequency: float, harmonics: int) -> float:
        def misfit(shift: float) -> float:
            return self._misfit(errors[:, :4], frequency + shift / self.span, harmonics)

        from scipy.optimize import minimize_scalar  # slow to import, and most data have no season

        best = minimize_scalar(misfit, bounds=(-0.25, 0.25), options={"xatol": 1e-3})
        return min(frequency + best.x / self.span, 0.5)

    def _period(self, errors: np.ndarray, frequency: float) -> float:
        """A whole or a calendar's number of rows, unless the data clearly prefer another."""
        harmonics = int(np.clip(0.5 // frequency, 1, min(self.most, 4)))
        period = 1 / self._sharpened(errors, frequency, harmonics)
        allowed = self._misfit(errors, 1 / period, harmonics) + 4 + errors.shape[1] / 2
        for usual in (
            *_CALENDAR[:2],
            24 * max(round(period / 24), 1),
            round(period),
            *_CALENDAR[2:],
        ):
            near = abs(1 / usual - 1 / period) * self.span < 0.25
            if near and self._misfit(errors, 1 / usual, harmonics) < allowed:
                return float(usual)
        return period


def _harmonics(periods: Sequence[float], most: int) -> np.ndarray:
    every = np.sort([k / q for q in periods for k in range(1, min(int(q // 2), most) + 1)])
    return every[np.diff(every, prepend=0) > 1e-9]


def _waves(frequencies: np.ndarray, ticks: np.ndarray) -> np.ndarray:
    angles = (2 * np.pi * (np.outer(ticks, frequencies) % 1)).astype(np.float32)
    return np.hstack([np.cos(angles), np.sin(angles)], dtype=float)


def _regress(
    errors: np.ndarray, frequencies: np.ndarray, ticks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's weights on the waves, and what is left of it by them and by a line."""
    line = (ticks - ticks.mean()) / (np.ptp(ticks) + 1)
    design = np.column_stack([_waves(frequencies, ticks), line, np.ones(len(ticks))])
    # The ridge holds a wave that the rows cannot see, such as a sine of two rows.
    gram = design.T @ design + 1e-3 * np.eye(design.shape[1])
    weights = design.T @ np.nan_to_num(errors)
    for column, gaps in enumerate(np.isnan(errors).T):
        unseen = design[gaps]
        weights[:, column] = solve(gram - unseen.T @ unseen, weights[:, column])
    return weights[:-2], errors - design @ weights
