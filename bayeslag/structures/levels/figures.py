"""Each level's edges: the shared draws, with the level's own weights wherever those vary."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from bayeslag.structures.levels import prior
from bayeslag.structures.levels.equations import Equation
from bayeslag.structures.levels.sampler import Draws

_MOST_CELLS = 25_000  # draws × levels


class Shared(NamedTuple):
    """One edge in the fit of all rows, on the standardised scale."""

    lags: Int[np.ndarray, "lag"]
    weights: Float[np.ndarray, "draw lag"]
    strength: Float[np.ndarray, "draw"]
    covariance: Float[np.ndarray, "lag lag"]  # under which the weights' norm is a strength
    lag: int  # the leading one
    probability: float


class Own(NamedTuple):
    """An edge's terms that were sampled, on the standardised scale."""

    lags: Int[np.ndarray, "k"]
    weights: Float[np.ndarray, "own_draw level k"]
    varies: np.ndarray  # (own_draw, k)
    shift: Float[np.ndarray, "own_draw k"]  # of the shared weight, where it does not vary


def shifts(equation: Equation, draws: Draws) -> Float[np.ndarray, "draw k"]:
    """What allowing for the levels does to the shared weights.

    If a drives b and b drives c, both with signs that flip between levels, then the fit of all
    rows sees neither, and has an edge from a to c in their place.
    """
    power = np.einsum("gkk->gk", equation.gram) + 1e-12
    centre = (draws.weights * power).sum(axis=1, keepdims=True) / power.sum(axis=0)
    used = np.flatnonzero(equation.kind <= prior.PRESENT)
    pull = np.tensordot(draws.weights - centre, equation.gram[:, :, used], 2)
    gram = equation.gram.sum(axis=0)[np.ix_(used, used)] + np.eye(len(used)) / prior.SLAB**2
    shift = np.zeros(draws.varies.shape)
    shift[:, used] = -np.linalg.solve(gram, pull.T).T
    return shift


def edge_figures(
    shared: Shared, own: Own, threshold: float, interval: tuple[float, float]
) -> dict[str, np.ndarray]:
    """`differs`, and for each level the columns of the table of edges."""
    levels, sizes = own.weights.shape[1], (len(shared.weights), len(own.weights))
    count = max(min(sizes[0], _MOST_CELLS // levels), sizes[1])
    theirs, ours = (np.arange(count) * size // count for size in sizes)
    old, before = shared.weights[theirs, None], shared.strength[theirs, None]
    new, columns = old.repeat(levels, axis=1), np.searchsorted(shared.lags, own.lags)
    moved = old[..., columns] + own.shift[ours, None] * (old[..., columns] != 0)
    new[..., columns] = np.where(own.varies[ours, None], own.weights[ours], moved)
    varies = own.varies[ours].any(axis=1)[:, None]

    def norm(weights: np.ndarray) -> np.ndarray:
        return np.sqrt((weights * (weights @ shared.covariance)).sum(axis=-1).clip(0))

    # The straight terms make little of an edge that acts through a bend, and the rest stays.
    size, bent = norm(old), np.abs(before) * (norm(old) < np.abs(before) / 2)
    largest = np.take_along_axis(new, np.abs(new).argmax(axis=-1)[..., None], axis=-1)[..., 0]
    ratio = np.divide(norm(new), size, out=np.ones(new.shape[:2]), where=(size > 0) & (bent == 0))
    turned = np.where((new * old).sum(axis=-1) < 0, -1, 1)
    strength = np.where(
        varies, np.copysign(np.hypot(norm(new), bent), largest), before * ratio * turned
    )

    acts, acted = np.abs(strength) > threshold, np.abs(before) > threshold
    kept = ((acts & acted & ~varies).sum(axis=0) + 1e-9) / ((acted & ~varies).sum() + 1e-9)
    probability = np.where(varies, acts, shared.probability * kept).mean(axis=0)
    reach = np.ptp(new, axis=1) * np.sqrt(np.diag(shared.covariance))
    differs = np.mean(np.linalg.norm(reach, axis=1) > threshold)

    lead = np.full(levels, np.searchsorted(shared.lags, shared.lag))
    if differs > 0.5:
        sizes_by_lag = np.abs(new.mean(axis=0))
        usual = sizes_by_lag.sum(axis=0).argmax()
        lead = np.where(probability > 0.5, sizes_by_lag.argmax(axis=1), usual)
    lower, median, upper = np.quantile(
        new[:, np.arange(levels), lead], [interval[0], 0.5, interval[1]], axis=0
    )
    return {
        "differs": differs,
        "probability": probability,
        "strength": np.median(strength, axis=0) + 0.0,
        "coefficient": median,
        "lower": lower,
        "upper": upper,
        "lag": shared.lags[lead],
    }
