"""The `kalman` likelihood: the model's second moments, filtered through time.

It uses every observed cell, however short the series and wherever the gaps are. Once a series is
older than the filter's memory the gain no longer changes, and the rest of a series without gaps
is summed from its lagged moments, as in the marginal likelihood.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Bool, Float

from bayeslag.data.prepare.moments import Moments, lagged_moments
from bayeslag.model.arrays import Array, Series
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.marginal import Marginal
from bayeslag.model.stationary import stationary


class Kalman(NamedTuple):
    """Data as the Kalman likelihood sees them."""

    values: Float[Array, "series step p"]  # zero where nothing was seen
    seen: Bool[Array, "... step p"]  # without the first axis if all series share their gaps
    weights: Float[Array, "series step"]  # zero past the end of a series
    later: Moments | None  # the windows that end after the filtered steps

    @property
    def rows(self) -> float:
        return float(self.weights.sum()) + (self.later.count if self.later else 0)

    def log_likelihood(self, dynamics: Dynamics) -> Float[Array, ""]:
        # With shared gaps, vmap runs the covariance recursion once for all series.
        axes = (None, 0, None if self.seen.ndim == 2 else 0)
        by_step = jax.vmap(_filter, axes)(stationary(dynamics), self.values, self.seen)
        total = jnp.sum(by_step * self.weights)
        return total + Marginal(self.later).log_likelihood(dynamics) if self.later else total

    def value_and_gradient(self, dynamics: Dynamics) -> tuple[float, Dynamics]:
        with jax.enable_x64():
            value, gradient = jax.device_get(
                _value_and_gradient(self._replace(later=None), dynamics)
            )
        gradient = gradient._replace(
            V=(gradient.V + gradient.V.T) / 2, R=(gradient.R + gradient.R.T) / 2
        )
        if self.later:
            more, slope = Marginal(self.later).value_and_gradient(dynamics)
            value, gradient = value + more, Dynamics(*map(np.add, gradient, slope))
        return float(value), gradient


def observe_kalman(series: Series, lags: int | None = None) -> Kalman:
    """Filter whole series, or, given `lags` and no gaps, only their first `lags` steps."""
    longest = max(map(len, series))
    steps = longest if lags is None else min(lags, longest)
    values = np.zeros((len(series), steps, series[0].shape[1]))
    weights = np.zeros(values.shape[:2])
    for number, rows in enumerate(series):
        values[number, : len(rows)], weights[number, : len(rows)] = rows[:steps], 1
    seen = ~np.isnan(values)
    later = lagged_moments(series, steps) if steps < longest else None
    return Kalman(
        np.nan_to_num(values), seen[0] if (seen == seen[0]).all() else seen, weights, later
    )


_value_and_gradient = jax.jit(jax.value_and_grad(Kalman.log_likelihood, argnums=1))


def _filter(
    system: tuple[Array, Array, Array], values: Float[Array, "step p"], seen: Bool[Array, "step p"]
) -> Float[Array, "step"]:
    """Each step's log density given the steps before it. The state begins with x itself."""
    transition, noise, covariance = system
    p = values.shape[1]

    def step(state: tuple[Array, Array], row: tuple[Array, Array]) -> tuple:
        (mean, covariance), (x, seen) = state, row
        # A cell not seen is replaced by one that is independent of all else and has no error.
        crossed = jnp.where(seen[:, None], covariance[:p], 0)
        root = jnp.linalg.cholesky(jnp.where(seen, crossed[:, :p], 0) + jnp.diag(~seen))
        error = solve_triangular(root, jnp.where(seen, x - mean[:p], 0), lower=True)
        gain = solve_triangular(root, crossed, lower=True)
        mean, covariance = mean + error @ gain, covariance - gain.T @ gain
        covariance = transition @ covariance @ transition.T + noise
        log_scale = jnp.log(jnp.diag(root)).sum() + 0.5 * np.log(2 * np.pi) * seen.sum()
        return (transition @ mean, (covariance + covariance.T) / 2), -log_scale - error @ error / 2

    return lax.scan(step, (jnp.zeros(len(transition)), covariance), (values, seen))[1]
