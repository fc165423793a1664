"""Summaries of a predictive distribution that is one Gaussian for each posterior draw."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from bayeslag.errors import InputError


def tails(level: float) -> tuple[float, float]:
    """The probabilities at the ends of a central interval."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"level is a probability between 0 and 1, such as 0.9, not {level!r}.")
    return (1 - level) / 2, (1 + level) / 2


@dataclass(frozen=True)
class Warp:
    """For each variable, the map from its readings to a scale on which they are Gaussian."""

    logged: np.ndarray
    knees: np.ndarray  # of asinh(x / knee), or 0
    floored: np.ndarray  # never below zero

    def __getitem__(self, index: Any) -> "Warp":
        return Warp(self.logged[index], self.knees[index], self.floored[index])

    def apply(self, readings: np.ndarray) -> np.ndarray:
        bent = np.arcsinh(readings / np.where(self.knees, self.knees, 1))
        values = np.where(self.knees, bent, readings)
        return np.log(values, out=values, where=self.logged)

    def undo(self, means: np.ndarray, sds: np.ndarray | float = 0.0) -> np.ndarray:
        """The mean reading, where its warped value is Gaussian."""
        if (curved := self.logged | (self.knees > 0)).any():
            up, down = (
                np.exp(np.where(curved, x + sds**2 / 2, 0)) for x in (means, -means * ~self.logged)
            )
            means = np.where(self.logged, up, np.where(curved, self.knees * (up - down) / 2, means))
        return np.where(self.floored, means.clip(0), means)


def summarise(
    means: np.ndarray, sds: np.ndarray, warp: Warp, level: float
) -> dict[str, np.ndarray]:
    """The mean and interval of each cell's reading, from (draw, cell) arrays."""
    with np.errstate(over="ignore", invalid="ignore"):
        summary = {"mean": warp.undo(means, sds).mean(axis=0)}
        for name, probability in zip(("lower", "upper"), tails(level), strict=True):
            summary[name] = warp.undo(_quantile(means, sds, probability))
    require_finite(list(summary.values()))
    return summary


def require_finite(figures: Any) -> None:
    if not np.isfinite(figures).all():
        raise InputError(
            "The result is not finite: some posterior draws are explosive or ill-conditioned. "
            "Use a shorter horizon, or fit with --difference and without near-duplicate columns."
        )


def _quantile(means: np.ndarray, sds: np.ndarray, probability: float) -> np.ndarray:
    from scipy.optimize.elementwise import find_root  # slow to import

    # The root is sought in units of each cell's spread, between the draws' own quantiles.
    centre, unit = np.median(means, axis=0), np.median(sds, axis=0)
    means, sds = (means - centre) / unit, sds / unit
    own = means + ndtri(probability) * sds

    def excess(x: np.ndarray, cell: np.ndarray) -> np.ndarray:
        return ndtr((x - means[:, cell]) / sds[:, cell]).mean(axis=0) - probability

    bracket = own.min(axis=0) - 1e-3, own.max(axis=0) + 1e-3
    root = find_root(excess, bracket, args=(np.arange(len(unit)),), tolerances={"xatol": 1e-7})
    return centre + unit * root.x
