"""Draw the gaps of a data set given the delay structure's dynamics."""

import numpy as np

from bayeslag.model import marginal
from bayeslag.model.dynamics import RUN_IN_DOUBLINGS, Dynamics
from bayeslag.model.statespace import accumulate, lagged_covariances, state_space
from bayeslag.sampling.gaps import Gaps


def draw_gaps(gaps: Gaps, dynamics: Dynamics, rng: np.random.Generator) -> list[np.ndarray]:
    head = _head_whitener(dynamics, gaps.lags) if gaps.stationary_start else None
    return gaps.draw(marginal.whitener(dynamics, gaps.lags), rng, head)


def _head_whitener(dynamics: Dynamics, steps: int) -> np.ndarray:
    """The matrix that whitens a series' first rows, laid end to end."""
    transition, noise, *_ = state_space(dynamics)
    p, powers = len(dynamics.R), [transition]
    for _ in range(RUN_IN_DOUBLINGS - 1):
        powers.append(powers[-1] @ powers[-1])
    state = accumulate(powers, noise)
    lower = np.zeros((steps, p, steps, p))
    for t in range(steps):
        lower[t:, :, t] = lagged_covariances(transition, state[:, :p], steps - t - 1)[:, :p]
        state = transition @ state @ transition.T
        state[: 2 * p, : 2 * p] += noise
    return np.linalg.inv(np.linalg.cholesky(lower.reshape(steps * p, -1)))
