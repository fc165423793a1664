"""Sample every equation, and gather the figures of every edge at every level."""

from collections.abc import Iterator

import numpy as np

from bayeslag.structures.levels import prior
from bayeslag.structures.levels.equations import Equation, Regression
from bayeslag.structures.levels.figures import Own, Shared, edge_figures, shifts
from bayeslag.structures.levels.sampler import Draws, sample
from bayeslag.structures.levels.shared import SharedFit

_BATCH = 5000  # equations × levels that are sampled together


def level_edges(
    pooled: dict[str, np.ndarray],
    shared: SharedFit,
    regression: Regression,
    interval: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each level's figures, and `differs`. An edge that no sampled term touches stays `pooled`."""
    p, levels, terms = len(shared.wandering), regression.levels, shared.terms
    figures = {name: np.tile(x, (levels, 1, 1)) for name, x in pooled.items()}
    differs = np.zeros((p, p))

    for i, equation, draws in _sampled(regression, p, levels, rng):
        weights = (draws.weights - equation.zero) * equation.unit
        shift = shifts(equation, draws) * equation.unit
        causes = np.where(equation.kind == prior.FIXED, i, terms.cause[equation.places])
        for j in np.setdiff1d(causes, i):
            mine, lag = causes == j, int(pooled["lag"][i, j])
            own_lags = terms.lag[equation.places[mine]]
            lags = np.unique([lag, *own_lags, *_acting(shared, i, j)])
            edge = Shared(
                *(lags, shared.weights_at(lags, i, j), shared.strength[:, i, j]),
                *(shared.sizes(regression.covariance, lags, i, j), lag),
                pooled["probability"][i, j],
            )
            own = Own(own_lags, weights[..., mine], draws.varies[:, mine], shift[:, mine])
            found = edge_figures(edge, own, shared.threshold, interval)
            differs[i, j] = found.pop("differs")
            for name, values in found.items():
                figures[name][:, i, j] = values
        np.add.at(differs[i], terms.cause, equation.elsewhere * (1 - differs[i, terms.cause]))
    return figures, differs.clip(0, 1)


def _acting(shared: SharedFit, effect: int, cause: int) -> list[int]:
    return [lag for lag, weights in shared.weights.items() if weights[:, effect, cause].any()]


def _sampled(
    regression: Regression, variables: int, levels: int, rng: np.random.Generator
) -> Iterator[tuple[int, Equation, Draws]]:
    batches = min(-(-variables * levels // _BATCH), variables)
    for effects in np.array_split(np.arange(variables), batches):
        equations = [regression.equation(effect) for effect in effects]
        yield from zip(effects, equations, sample(equations, variables, rng), strict=True)
