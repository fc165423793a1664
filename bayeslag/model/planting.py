"""Add parts to a simulation: some change how the process runs, and others only its record."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from bayeslag.model.parameters import Parameters

LONGEST_LAG = 30
_PERIODS = (7, 12, 24, 52.18)
_PILOT_ROWS = 1500
_MOST_GROWTH = 2.5  # of a variable's spread, when edges are moved to other lags or bent


@dataclass(frozen=True)
class Process:
    parameters: Parameters
    weights: np.ndarray  # (lag, effect, cause) on the hidden state, from lag 0
    shapes: np.ndarray  # each cause acts in a straight line (0), by its size (1) or when high (2)
    spread: np.ndarray  # of each hidden state, by which those shapes are scaled

    def run(self, shocks: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """The readings, hidden states and delays that follow from (row, series, p) shocks."""
        system, (rows, count, p) = self.parameters, shocks.shape
        x = gaussian(system.observation_noise, (rows, count), rng)
        delays = rng.choice(len(system.q), shocks.shape, p=system.q)
        z, acting = np.zeros((2, *shocks.shape))
        own, at_once = np.diag(system.A), np.linalg.inv(np.eye(p) - self.weights[0]).T
        lags = np.flatnonzero(self.weights[1:].any(axis=(1, 2))) + 1
        series, variables = np.indices((count, p))
        for t in range(max(len(system.q), len(self.weights)), rows):
            drive = shocks[t] + own * z[t - 1] + x[t - 1] @ system.B.T
            z[t] = (drive + sum(acting[t - lag] @ self.weights[lag].T for lag in lags)) @ at_once
            acting[t] = self._shaped(z[t]) if self.shapes.any() else z[t]
            x[t] += z[t - delays[t], series, variables] + x[t - 1] @ system.D.T
        return x, z, delays

    def _shaped(self, z: np.ndarray) -> np.ndarray:
        folded, gated = (
            np.abs(z) - 0.8 * self.spread,
            self.spread * np.tanh(2 * z / self.spread - 1),
        )
        return np.choose(self.shapes, [z, folded, gated])


def rewired(parameters: Parameters, parts: Collection[str], rng: np.random.Generator) -> Process:
    """The process with some edges moved to other lags or bent, and shrunk until it is stable."""
    p, lag = parameters.variables, np.ones(parameters.A.shape, dtype=int)
    edges = parameters.A * ~np.eye(p, dtype=bool)
    plain = Process(parameters, np.array([0 * edges, edges]), np.zeros(p, dtype=int), np.ones(p))
    if not {"same_step", "long_lags", "nonlinear"} & set(parts):
        return plain
    pairs = rng.permutation(np.argwhere(edges))
    third = -(-len(pairs) // 3)
    if "same_step" in parts:
        for effect, cause in pairs[:third]:
            reach = np.linalg.matrix_power((lag == 0) | np.eye(p, dtype=bool), p)
            lag[effect, cause] = reach[cause, effect]  # a loop cannot close within a step
    if "long_lags" in parts:
        lag[tuple(pairs[len(pairs) - third :].T)] = rng.integers(5, LONGEST_LAG + 1, third)
    shapes = rng.permutation(np.arange(1, p + 1) % 3) * ("nonlinear" in parts)
    weights = edges * (lag == np.arange(lag.max() + 1)[:, None, None])

    def spread(process: Process) -> np.ndarray:
        shocks = gaussian(parameters.state_noise, (_PILOT_ROWS, 1), rng)
        with np.errstate(over="ignore", invalid="ignore"):
            return process.run(shocks, rng)[1][_PILOT_ROWS // 2 :].std(axis=(0, 1)) + 1e-12

    process = Process(parameters, weights, shapes, spread(plain))
    while not (spread(process) < _MOST_GROWTH * process.spread).all() and process.weights.any():
        process = replace(process, weights=np.trunc(9e5 * process.weights) / 1e6)
    return process


def draw_shocks(
    covariance: np.ndarray, size: tuple[int, int], parts: Collection[str], rng: np.random.Generator
) -> np.ndarray:
    """(row, series, p): all that moves the hidden state from outside."""
    p, sds = len(covariance), np.sqrt(np.diag(covariance))
    shocks = gaussian(covariance, size, rng)
    if "same_step" in parts:  # skewed shocks are what gives such a link a direction
        shocks = 0.5 * shocks + 0.75**0.5 * sds * (rng.exponential(size=shocks.shape) - 1)
    if "volatility" in parts:
        shocks *= np.exp(0.8 * _slow(size, 0.985, rng))[..., None]
    for _ in range(-(-p // 6) * ("hidden_drivers" in parts)):
        driver = _slow(size, rng.uniform(0.6, 0.9), rng)
        for k in rng.permutation(p)[: max(p // 2, 3)]:
            shocks[..., k] += (
                sds[k] * _signed(0.5, 1.1, 1, rng) * np.roll(driver, rng.integers(3), 0)
            )
    return shocks


def recorded(x: np.ndarray, parts: Collection[str], rng: np.random.Generator) -> np.ndarray:
    """What is written down of (series, step, p) readings."""
    (count, steps, p), sds = x.shape, x.std(axis=(0, 1)) + 1e-12
    y, step = x / sds, np.arange(steps)[:, None]
    if "sensor_noise" in parts:
        y += rng.uniform(0.4, 0.8, p) * rng.normal(size=y.shape)
    if "season" in parts:
        period = rng.choice([q for q in _PERIODS if 5 * q <= steps] or [4])
        for harmonic in (1, 2, 3):
            angle = 2 * np.pi * (harmonic * step / period + rng.random(p))
            y += rng.uniform(0.8, 2, p) * np.cos(angle) / harmonic**1.5
    if "series_levels" in parts:
        y += rng.normal(0, 0.8, (count, 1, 1)) * _signed(0.5, 1.5, p, rng)
        y += rng.normal(0, 0.6, (count, 1, p))
    if "drift" in parts:
        for one in y:
            one += _signed(1, 3, p, rng) * np.sin(
                rng.uniform(1, 4, p) * step / steps + rng.random(p)
            )
            for start in rng.uniform(0.1, 0.9, 2) * steps:
                one += (step >= start) * _signed(2, 5, p, rng) * (rng.random(p) < 0.5)
    # With both, the variables take turns.
    counted = ("counts" in parts) & ((np.arange(p) % 2 == 1) | ("skew" not in parts))
    unit = (y - y.mean(axis=(0, 1))) / (y.std(axis=(0, 1)) + 1e-12)
    y = 10 * np.exp(1.2 * unit.clip(max=12)) if "skew" in parts else y * sds
    y[..., counted] = rng.poisson(2 * np.logaddexp(0, 2 * unit[..., counted]))
    if "outliers" in parts:
        sizes = _signed(8, 30, y.shape, rng) * y.std(axis=(0, 1))
        sizes = np.abs(sizes) if "skew" in parts else sizes
        y += np.where(counted, np.abs(sizes).round(), sizes) * (rng.random(y.shape) < 0.004)
    return y


def gaussian(covariance: np.ndarray, size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    mean = np.zeros(len(covariance))
    return rng.multivariate_normal(mean, covariance, size, check_valid="ignore", method="eigh")


def _slow(size: tuple[int, int], memory: float, rng: np.random.Generator) -> np.ndarray:
    """Autoregressions of unit variance, down the rows."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=size), axis=0)


def _signed(
    low: float, high: float, size: int | tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    return rng.uniform(low, high, size) * rng.choice([-1, 1], size)
