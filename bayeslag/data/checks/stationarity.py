"""Trends, unit roots and seasons. The tests are strict, so that a warning is worth reading."""

from collections.abc import Sequence

import numpy as np

LAGS = 4
LONGEST = 10_000  # steps that one test looks at
SHORTEST = 40
# Dickey-Fuller critical values (MacKinnon): with a constant at 5% and 1%, and with a trend at 1%.
ROOT_5, ROOT_1, ROOT_TREND_1 = -2.86, -3.43, -3.96


def drift(values: np.ndarray) -> str | None:
    """'trend' for a line with stationary noise around it, 'unit root' for a wandering level."""
    # Thinning and skipping gaps keep a random walk a random walk, and a line a line.
    values = values[:: -(-len(values) // LONGEST)]
    steps = np.flatnonzero(~np.isnan(values))
    if len(steps) < SHORTEST or not np.ptp(values[steps]):
        return None
    level = _standardise(values[steps])
    rest = _detrend(level, steps)
    explained, memory = 1 - rest.var(), _autocorrelation(rest)
    if rest.var() < 1e-12:
        return "trend"
    # AR(1) noise with coefficient r inflates the variance of a slope by (1 + r) / (1 - r).
    memory = max(memory, 0)
    t_squared = len(level) * explained / rest.var() * (1 - memory) / (1 + memory)
    steady = memory < 0.5 or dickey_fuller(level, trend=True) < ROOT_TREND_1
    if explained > 0.1 and t_squared > 36 and steady:
        return "trend"
    # A short stationary series often fails to reject a unit root, so it must also be persistent.
    critical = ROOT_1 if len(level) >= 1000 else ROOT_5
    if _autocorrelation(level) > 0.9 and dickey_fuller(level) > critical:
        return "unit root"
    return None


def dickey_fuller(values: np.ndarray, *, trend: bool = False) -> float:
    """The augmented Dickey-Fuller t statistic, with a constant and `LAGS` lagged changes."""
    changes = np.diff(values)
    terms = [values[LAGS:-1], *_lagged(changes)]
    if trend:
        terms.append(np.linspace(-1, 1, len(terms[0])))
    design = np.column_stack(terms)
    inverse = np.linalg.pinv(design.T @ design, hermitian=True)
    weights = inverse @ (design.T @ changes[LAGS:])
    variance = np.sum((changes[LAGS:] - design @ weights) ** 2) / (len(design) - len(terms))
    return float(weights[0] / np.sqrt(max(variance * inverse[0, 0], 1e-300)))


def season(values: np.ndarray, usual: Sequence[float]) -> float | None:
    """The length of a cycle that holds a fifth of the variance and keeps its phase.

    A stationary process can ring too, but its phase wanders. So the sinusoid at the highest
    peak must improve an autoregression by more than the best of all frequencies would by chance.
    `usual` lists the cycles that the calendar suggests.
    """
    values = values[-LONGEST:]
    steps = np.flatnonzero(~np.isnan(values))
    if len(steps) < max(SHORTEST, len(values) / 2) or not np.ptp(values[steps]):
        return None
    rest = np.zeros(len(values))
    rest[steps] = _detrend(_standardise(values[steps]), steps)
    if rest.var() < 1e-12:
        return None
    size = 1 << (8 * len(rest) - 1).bit_length()
    power = np.abs(np.fft.rfft(rest, size)) ** 2
    lowest = int(1.9 * size / len(rest))  # about two full cycles
    peak = lowest + int(power[lowest:].argmax())
    if 2 * power[peak] / len(steps) < 0.2 * (rest @ rest):
        return None
    frequency = peak / size
    angle = 2 * np.pi * frequency * np.arange(LAGS, len(rest))
    past = _lagged(rest)
    without = _residual(past, rest[LAGS:])
    with_cycle = _residual([*past, np.cos(angle), np.sin(angle)], rest[LAGS:])
    if without > 1e-10 and len(steps) * np.log(without / with_cycle) < 2 * np.log(1e5 * len(steps)):
        return None
    for period in [*usual, round(1 / frequency)]:
        harmonic = round(frequency * period)
        if 1 <= harmonic <= 3 and abs(frequency - harmonic / period) * len(rest) < 0.3:
            return period
    return float(f"{1 / frequency:.5g}")


def _lagged(values: np.ndarray) -> list[np.ndarray]:
    lags = [values[LAGS - lag : -lag] for lag in range(1, LAGS + 1)]
    return [*lags, np.ones(len(values) - LAGS)]


def _residual(terms: list[np.ndarray], target: np.ndarray) -> float:
    design = np.column_stack(terms)
    weights = np.linalg.lstsq(design, target)[0]
    return max(float(np.mean((target - design @ weights) ** 2)), 1e-300)


def _standardise(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std()


def _detrend(level: np.ndarray, steps: np.ndarray) -> np.ndarray:
    line = _standardise(steps)
    return level - line * (line @ level) / len(level)


def _autocorrelation(values: np.ndarray) -> float:
    """At lag 1, of values with mean zero."""
    return float(values[1:] @ values[:-1] / max(values[:-1] @ values[:-1], 1e-300))
