"""Propose terms beyond the usual ones: far lags, and bends of a cause.

A scan only proposes. Its terms have low prior odds, and the search decides. The statistics are
divided by their own sample standard errors, so that changing variance is not taken for an effect,
and then by their overall scatter.
"""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float, Int

from bayeslag.model.direct.terms import CAP, CHANGE, SIZE, USUAL_LAGS, Term, Terms, lag_odds

Rows = Float[np.ndarray, "row term"]

FARTHEST_LAG = 60
_FAR_ODDS, _BEND_ODDS = 0.02, 0.03
_NEARLY_USUAL = 3  # lags past the usual ones that keep their odds
_MOST_ROWS = 50_000


def far_lags(
    terms: Terms, rows: Rows, step: Int[np.ndarray, "row"], lags: int, length: float
) -> list[Term]:
    """Where an equation's errors follow a variable's own errors, in series of that `length`."""
    p, far = int((terms.lag == 0).sum()), np.arange(lags + 1, min(FARTHEST_LAG, length // 5) + 1)
    if not far.size or 3 * rows.shape[1] > len(rows):
        return []
    rows, step, far = rows[:_MOST_ROWS], step[:_MOST_ROWS], far.astype(int)
    errors = _unexplained(rows[:, :p], rows[:, p:]).clip(-4, 4).astype(np.float32)
    squares, z = errors**2, np.empty((len(far), p, p))  # lag, cause, effect
    for k, lag in enumerate(far):
        late = np.flatnonzero(step[lag:] < lag + lags)  # rows whose partner is in the next series
        products, variances = (
            x[:-lag].T @ x[lag:] - x[late].T @ x[late + lag] for x in (errors, squares)
        )
        z[k] = products / np.sqrt(variances.clip(0) + 1e-9)
    z = _calibrated(z)
    near = far <= lags + _NEARLY_USUAL
    # A variable's own next few lags are far likelier than any one of the others.
    z[near] *= 1 + 0.3 * np.eye(p)
    odds = np.where(near, lag_odds(USUAL_LAGS + 1), _FAR_ODDS)
    found = [(j, far[k], terms.shape[j], odds[k]) for k in range(len(far)) for j in range(p)]
    known = set(zip(*terms[:3], strict=True))
    return [term for term in _standing_out(found, z, 5, 2 * p) if term[:3] not in known]


def nonlinear_terms(
    terms: Terms,
    build: Callable[[Terms], Rows],
    x: Float[np.ndarray, "n p"],
    wandering: Bool[np.ndarray, "p"],
) -> list[Term]:
    """Bends of a cause that explain what the straight terms leave of some effect."""
    p, lags = x.shape[1], range(1, min(terms.lag[terms.shape <= CHANGE].max(), USUAL_LAGS) + 1)
    causes = [j for j in range(p) if not wandering[j] and len(np.unique(x[:1000, j])) > 3]
    bends = [(j, lag, shape, _BEND_ODDS) for j in causes for lag in lags for shape in (SIZE, CAP)]
    if not bends or 3 * len(terms.lag) > len(x):
        return []
    straight = build(terms)[:_MOST_ROWS]
    both = np.hstack([straight[:, :p], build(Terms.of(bends))[:_MOST_ROWS]])
    left = _unexplained(both, straight[:, p:])
    return _standing_out(bends, _calibrated(_robust_z(left[:, p:], left[:, :p])), 3, 2 * p)


def _unexplained(targets: np.ndarray, terms: np.ndarray) -> np.ndarray:
    left = targets - terms @ np.linalg.solve(
        terms.T @ terms + np.eye(terms.shape[1]), terms.T @ targets
    )
    return left / (left.std(axis=0) + 1e-12)


def _robust_z(causes: np.ndarray, effects: np.ndarray) -> np.ndarray:
    return causes.T @ effects / np.sqrt((causes**2).T @ effects**2 + 1e-9)


def _calibrated(z: np.ndarray) -> np.ndarray:
    return np.abs(z) / max(np.median(np.abs(z)) / 0.675, 1)


def _standing_out(found: list[Term], z: np.ndarray, rarity: float, most: int) -> list[Term]:
    """Those whose best effect is beyond what chance gives in far fewer than 1 / `rarity` scans."""
    best = z.max(axis=-1).ravel()
    return [
        found[k] for k in np.argsort(-best)[:most] if best[k] ** 2 > 2 * np.log(rarity * z.size)
    ]
