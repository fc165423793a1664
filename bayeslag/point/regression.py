"""The sums that a vector autoregression needs, in consecutive blocks for cross-validation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from bayeslag.errors import InputError
from bayeslag.model.arrays import Mask, Series

FOLDS = 5


class Regression(NamedTuple):
    """One effect's sums over the rows where it is seen. The first regressor is the constant 1."""

    gram: Float[np.ndarray, "regressor regressor"]
    cross: Float[np.ndarray, "regressor"]
    square: float

    def centred(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The regressors' covariance, their covariance with the effect, and its variance."""
        n = max(self.gram[0, 0], 1.0)
        x, y = self.gram[0, 1:] / n, self.cross[0] / n
        covariance = self.gram[1:, 1:] / n - np.outer(x, x)
        return covariance, self.cross[1:] / n - x * y, self.square / n - y**2

    def with_intercept(
        self, slopes: Float[np.ndarray, "slope fit"]
    ) -> Float[np.ndarray, "slope+1 fit"]:
        """Put the best intercept above each column of `slopes`."""
        intercept = (self.cross[0] - self.gram[0, 1:] @ slopes) / max(self.gram[0, 0], 1.0)
        return np.vstack([intercept, slopes])

    def errors(self, weights: Float[np.ndarray, "regressor fit"]) -> Float[np.ndarray, "fit"]:
        """The sum of squared errors for each column of `weights`."""
        return self.square - 2 * self.cross @ weights + (weights * (self.gram @ weights)).sum(0)


class Sums(NamedTuple):
    """Products of regressors (1, x_{t-1}, x_{t-2}, ...) and targets x_t over some rows.

    Rows with a gap among their targets are kept, to be taken out of those effects' sums.
    """

    gram: Float[np.ndarray, "regressor regressor"]
    cross: Float[np.ndarray, "regressor p"]
    squares: Float[np.ndarray, "p"]
    gappy_rows: Float[np.ndarray, "_row regressor"]
    gaps: Bool[np.ndarray, "_row p"]

    def effect(self, i: int) -> Regression:
        absent = self.gappy_rows[self.gaps[:, i]]
        gram = self.gram - absent.T @ absent if len(absent) else self.gram
        return Regression(gram, self.cross[:, i], float(self.squares[i]))

    def first(self, lags: int) -> "Sums":
        """The same rows, with fewer lags."""
        m = 1 + lags * len(self.squares)
        return self._replace(
            gram=self.gram[:m, :m], cross=self.cross[:m], gappy_rows=self.gappy_rows[:, :m]
        )


def block_sums(series: Series, filled: Series, lags: int) -> list[Sums]:
    """Targets come from `series` and regressors from `filled`. No lag crosses between series."""
    targets, past = np.vstack(series), np.vstack(filled)
    usable = np.concatenate([np.arange(len(values)) >= lags for values in series])
    rows = np.flatnonzero(usable & ~np.isnan(targets).all(axis=1))
    if len(rows) < FOLDS:
        raise InputError(
            f"A lag of {lags} leaves {len(rows)} rows to predict, and cross-validation needs at "
            f"least {FOLDS}."
        )
    blocks = []
    for block in np.array_split(rows, FOLDS):
        X = np.hstack([np.ones((len(block), 1)), *(past[block - k - 1] for k in range(lags))])
        gaps = np.isnan(targets[block])
        Y, gappy = np.where(gaps, 0, targets[block]), gaps.any(axis=1)
        blocks.append(Sums(X.T @ X, X.T @ Y, (Y**2).sum(axis=0), X[gappy], gaps[gappy]))
    return blocks


def pooled(blocks: Sequence[Sums]) -> Sums:
    *sums, rows, gaps = zip(*blocks, strict=True)
    gram, cross, squares = (np.sum(terms, axis=0) for terms in sums)
    return Sums(gram, cross, squares, np.vstack(rows), np.vstack(gaps))


def split(blocks: Sequence[Sums], held: int) -> tuple[Sums, Sums]:
    """A fold: the sums to train on, and those held out."""
    return pooled([*blocks[:held], *blocks[held + 1 :]]), blocks[held]


def with_own_lags(allowed: np.ndarray | None, p: int) -> Mask:
    """The (effect, cause) mask of permitted edges, checked, with the diagonal permitted too."""
    mask = np.ones((p, p), dtype=bool) if allowed is None else np.asarray(allowed, dtype=bool)
    if mask.shape != (p, p):
        raise InputError(f"allowed must have shape {(p, p)}, not {mask.shape}.")
    return mask | np.eye(p, dtype=bool)
