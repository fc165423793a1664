"""Summaries of a predictive distribution that is one Gaussian for each posterior draw."""

from numbers import Real

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from bayeslag.errors import InputError


def tails(level: float) -> tuple[float, float]:
    """The probabilities at the ends of a central interval."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"level is a probability between 0 and 1, such as 0.9, not {level!r}.")
    return (1 - level) / 2, (1 + level) / 2


def expectation(means: np.ndarray, sds: np.ndarray, logged: np.ndarray) -> np.ndarray:
    """The mean of each Gaussian, or of its exponential where `logged`."""
    return np.where(logged, np.exp(np.where(logged, means + sds**2 / 2, 0)), means)


def summarise(
    means: np.ndarray, sds: np.ndarray, logged: np.ndarray, level: float
) -> dict[str, np.ndarray]:
    """The mean and interval of each cell, from (draw, cell) arrays. `logged` cells are undone."""
    with np.errstate(over="ignore", invalid="ignore"):
        summary = {"mean": expectation(means, sds, logged).mean(axis=0)}
        for name, probability in zip(("lower", "upper"), tails(level), strict=True):
            end = _quantile(means, sds, probability)
            summary[name] = np.exp(end, out=end, where=logged)
    if not np.isfinite(list(summary.values())).all():
        raise InputError(
            "The result is not finite: some posterior draws are explosive or ill-conditioned. "
            "Use a shorter horizon, or fit with --difference and without near-duplicate columns."
        )
    return summary


def _quantile(means: np.ndarray, sds: np.ndarray, probability: float) -> np.ndarray:
    # The root is sought in units of each cell's spread, between the draws' own quantiles.
    centre, unit = np.median(means, axis=0), np.median(sds, axis=0)
    means, sds = (means - centre) / unit, sds / unit
    own = means + ndtri(probability) * sds

    def excess(x: np.ndarray, cell: np.ndarray) -> np.ndarray:
        return ndtr((x - means[:, cell]) / sds[:, cell]).mean(axis=0) - probability

    bracket = own.min(axis=0) - 1e-3, own.max(axis=0) + 1e-3
    root = find_root(excess, bracket, args=(np.arange(len(unit)),), tolerances={"xatol": 1e-7})
    return centre + unit * root.x
