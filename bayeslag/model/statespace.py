"""The model's second moments as a linear state-space system."""

from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from bayeslag.model.arrays import namespace
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.lagged import Lagged

Draws = TypeVar("Draws", bound=Dynamics | Lagged)

# Squaring a matrix this often takes any spectral radius that rounds below 1 down to 0.
_MAX_SQUARINGS = 60


class StateSpace(NamedTuple):
    """s_t = F s_{t-1} + e_t with cov(e) = Q, for s_t = (x_t, z_t, z_{t-1}, ..., z_{t-θ+1}).

    The state always holds x_t and z_t, and only those two blocks receive noise, so `noise` is
    just the leading 2p × 2p corner of Q. For an autoregression, z_t is x_{t-1}.
    """

    transition: np.ndarray
    noise: np.ndarray

    @property
    def variables(self) -> int:
        return len(self.noise) // 2


def state_space(dynamics: Dynamics | Lagged) -> StateSpace:
    """The state-space form of one set of parameters, in NumPy or JAX as they are."""
    if isinstance(dynamics, Lagged):
        lags, p, _ = dynamics.weights.shape
        F = np.eye(max(lags, 2) * p, k=-p)
        F[:p, : lags * p] = np.hstack(list(dynamics.weights))
        return StateSpace(F, np.pad(dynamics.noise, (0, p)))
    A, B, D, q, V, R = dynamics
    xp, p = namespace(*dynamics), len(A)
    size = p * (max(len(q) - 1, 1) + 1)
    hidden = xp.hstack([B, A, xp.zeros((p, size - 2 * p))])
    delayed = xp.kron(q[1:], np.eye(p)) if len(q) > 1 else xp.zeros((p, p))
    F = xp.vstack([q[0] * hidden + xp.hstack([D, delayed]), hidden, np.eye(size, k=-p)[2 * p :]])
    return StateSpace(F, xp.block([[R + q[0] ** 2 * V, q[0] * V], [q[0] * V, V]]))


def spectral_radius(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def decaying_powers(transition: np.ndarray) -> list[np.ndarray] | None:
    """F, F², F⁴, ... until they are negligible, or None if they never are (F is unstable)."""
    powers = [transition]
    for _ in range(_MAX_SQUARINGS):
        size = np.linalg.norm(powers[-1])
        if size < 1e-8:
            return powers
        if not size < 1e50:
            break
        powers.append(powers[-1] @ powers[-1])
    return None


def accumulate(powers: list[np.ndarray], noise: np.ndarray) -> np.ndarray:
    """Σ_k F^k Q F^kᵀ over k < 2^len(powers): with `decaying_powers`, the Lyapunov solution.

    Doubling needs only products, which beats a Schur decomposition at these sizes, and the
    powers serve any number of right-hand sides.
    """
    total = np.zeros_like(powers[0])
    total[: len(noise), : len(noise)] = noise
    for power in powers:
        total += power @ total @ power.T
    return (total + total.T) / 2


def lagged_covariances(transition: np.ndarray, columns: np.ndarray, max_lag: int) -> np.ndarray:
    """cov(s_t, y_{t-k}) for k = 0..max_lag, given `columns` = cov(s_t, y_t) for y part of s."""
    result = [columns]
    for _ in range(max_lag):
        result.append(transition @ result[-1])
    return np.array(result)


def take_draw(draws: Draws, index: int) -> Draws:
    """One draw out of a set of posterior draws."""
    fields: list[Any] = [np.asarray(field[index], dtype=float) for field in draws]
    return cast(Draws, type(draws)(*fields))


def state_size(draws: Dynamics | Lagged) -> int:
    return len(state_space(take_draw(draws, 0)).transition)


def spread_draws(draws: Draws, count: int) -> list[Draws]:
    """At most `count` draws, evenly spaced so that every chain has its share."""
    total = len(draws[0])
    count = min(count, total)
    return [take_draw(draws, k * total // count) for k in range(count)]
