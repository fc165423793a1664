"""Hidden drivers. Among many variables they can be read off each row, as factors of the errors."""

import numpy as np
from jaxtyping import Float

from bayeslag.structures.wide.readings import Track
from bayeslag.structures.wide.screen import Modes

_MOST, _ROWS_EACH = 20, 40
_LEAST_REACH = 12  # variables. Simulated webs of links within a step seldom made a wider factor.
_REWEIGHTINGS = 15


def factors(errors: Track, sd: Float[np.ndarray, "p"], rows: int) -> Float[np.ndarray, "k p"]:
    """Combinations of the variables that stand well clear of Marchenko and Pastur's bound.

    `sd` is that of each variable's own noise, and `errors` are weighted and centred.
    """
    p, scaled = len(errors), errors / sd[:, None]
    sizes, axes = np.linalg.eigh(scaled @ scaled.T / rows)
    wide = (sizes > 2 * (1 + np.sqrt(p / rows)) ** 2) & ((axes**4).sum(axis=0) < 1 / _LEAST_REACH)
    combinations = (axes / np.sqrt(sizes.clip(1)) / sd[:, None]).T[wide]
    return combinations[::-1][: min(_MOST, rows // _ROWS_EACH)]


def disentangled(modes: Modes, loadings: Float[np.ndarray, "p k"]) -> Modes:
    """The weights, less any pattern across the equations that only follows the `loadings`.

    A term that has leaked into a driver is given back by a weight in every equation that the driver
    moves, and the fit is just as good. Only sparsity tells against it, so each term's weights are
    regressed on the loadings by least absolute deviations.
    """
    terms = np.flatnonzero(modes.on.any(axis=0))
    mean, sd = modes.mean[:, terms], np.sqrt(modes.variance[:, terms])
    (p, k), left = loadings.shape, mean
    squares = (loadings[:, :, None] * loadings[:, None]).reshape(p, -1)
    for _ in range(_REWEIGHTINGS):
        weights = 1 / (sd * np.maximum(np.abs(left), sd))
        among = (weights.T @ squares).reshape(-1, k, k) + 1e-6 * np.eye(k)
        leak = np.linalg.solve(among, ((weights * mean).T @ loadings)[..., None])[..., 0]
        left = mean - loadings @ leak.T
    result = modes.mean.copy()
    result[:, terms] = left
    return modes._replace(mean=result)
