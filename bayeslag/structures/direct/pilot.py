"""Settle a `Design` with quick ridge regressions: its lags, factors and wandering variables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import cho_solve

from bayeslag.data.prepare.moments import lagged_moments
from bayeslag.data.prepare.record import behind_best, make_folds
from bayeslag.errors import InputError
from bayeslag.model.arrays import cholesky, correlation
from bayeslag.model.lagged import Lagged
from bayeslag.structures.delay.evidence import window_count
from bayeslag.structures.delay.gaps import Gaps
from bayeslag.structures.direct.design import Design, Products

MANY_VARIABLES = 15  # from here on, factors can be told from edges
_LAGS = (6, 12, 24)
_MOST_CROSS_TERMS, _MOST_TERMS = 200, 1200  # in one equation, and in all
_FACTORS = 3
_EDGE_SCALE = 0.1
_FEWEST_WINDOWS = 8


def choose_design(
    series: Sequence[np.ndarray], allowed: np.ndarray, lags: int | None, rng: np.random.Generator
) -> tuple[Design, Sequence[np.ndarray]]:
    """The design, and the series with their gaps drawn if these would cost many rows.

    Unless `lags` is given, the fewest within one standard error of the best held-out score win.
    """
    p, lengths = len(allowed), np.array([len(rows) for rows in series])
    most = max(2, min(int(lengths @ lengths / lengths.sum()) // 10, _MOST_TERMS // p))
    ladder = [lags] if lags else sorted({min(count, most) for count in _LAGS})
    if (lengths - ladder[-1]).clip(0).sum() < _FEWEST_WINDOWS:
        raise InputError(
            f"The direct structure needs series of more than {ladder[-1]} rows, and these have "
            "too few. Use --structure delay."
        )

    def plain(count: int) -> Design:
        cross = lags or min(count, _LAGS[0], max(2, _MOST_CROSS_TERMS // p))
        return Design(count, cross, allowed, np.ones(p), np.empty((p, 0)), np.zeros(p, dtype=bool))

    if loses_rows(series, ladder[-1]):
        series = _completed(plain(ladder[0]), series, rng)
    spread = np.sqrt(np.diag(_ridge_fit(plain(ladder[0]), series).noise))
    designs = [replace(plain(count), spread=spread) for count in ladder]
    if (wandering := _wandering(series)).any():
        designs = [replace(design, wandering=wandering) for design in designs] + designs
    design = _best(designs, series)
    noise = _ridge_fit(design, series).noise
    spread = np.sqrt(np.diag(noise))
    return replace(design, spread=spread, loadings=_loadings(noise, series)), series


def loses_rows(series: Sequence[np.ndarray], lags: int) -> bool:
    """Whether skipping the windows with a gap would lose more than 2% of them."""
    return window_count(series, lags) < 0.98 * sum(max(len(rows) - lags, 0) for rows in series)


def ridge(design: Design, products: Products) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients under one prior scale for all edges, and the noise that they leave."""
    scale = design.prior_scale(_EDGE_SCALE) / design.spread
    coefficients = np.zeros_like(scale)
    for effect, column in enumerate(scale.T):
        used = np.flatnonzero(column)
        root = cholesky(products.xx[np.ix_(used, used)] + np.diag(column[used] ** -2))
        coefficients[used, effect] = cho_solve((root, True), products.xy[used, effect])
    noise, p = products.scatter(coefficients) / products.rows, design.variables
    shrinkage = max(p / (p + products.rows), 0.02)
    return coefficients, (1 - shrinkage) * noise + np.diag(shrinkage * np.diag(noise) + 1e-12)


def _ridge_fit(design: Design, series: Sequence[np.ndarray]) -> Lagged:
    return design.lagged(*ridge(design, design.products(lagged_moments(series, design.own_lags))))


def _completed(
    design: Design, series: Sequence[np.ndarray], rng: np.random.Generator
) -> Sequence[np.ndarray]:
    gaps = Gaps(series, design.own_lags, stationary_start=False)
    completed = [np.nan_to_num(rows) for rows in series]
    for _ in range(8):
        completed = gaps.draw_whitened(_ridge_fit(design, completed).whitener(design.own_lags), rng)
    return completed


def _wandering(series: Sequence[np.ndarray]) -> np.ndarray:
    """Variables that the data cannot tell from a random walk, by Dickey and Fuller's statistic."""
    steps = np.concatenate([np.diff(rows, axis=0) for rows in series]) ** 2
    return_rate = np.nanmean(steps, axis=0) / 2  # one less the autocorrelation
    return (return_rate < 0.05) & (return_rate * len(steps) < 30)


def _best(designs: list[Design], series: Sequence[np.ndarray]) -> Design:
    lags = max(design.own_lags for design in designs)
    folds = make_folds(series)
    if len(designs) == 1 or min(window_count(f.training, lags) for f in folds) < _FEWEST_WINDOWS:
        return designs[0]
    fits = [[_ridge_fit(design, fold.training).log_score for fold in folds] for design in designs]
    behind, error = behind_best(fits, folds, lags)
    return designs[int(np.argmax(behind + error >= 0))]


def _loadings(noise: np.ndarray, series: Sequence[np.ndarray]) -> np.ndarray:
    """The leading components of the noise, if one of them holds a quarter of its variance."""
    p, (scaled, spread) = len(noise), correlation(noise)
    values, vectors = np.linalg.eigh(scaled)
    if p < MANY_VARIABLES or values[-1] < p / 4:
        return np.empty((p, 0))
    loadings = vectors[:, : -_FACTORS - 1 : -1] / spread[:, None]
    gram, rows = lagged_moments(series, 0)
    return loadings / np.sqrt(np.diag(loadings.T @ gram @ loadings) / rows)
