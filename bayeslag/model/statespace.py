"""Linear state-space systems: the one form in which every structure predicts."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bayeslag.model.arrays import namespace
from bayeslag.model.bends import Bends
from bayeslag.model.dynamics import Dynamics

# Squaring a matrix this often takes any spectral radius that rounds below 1 down to 0.
_MAX_SQUARINGS = 60


class StateSpace(NamedTuple):
    """s_t = F s_{t-1} + e_t with cov(e) = Q, for a state whose first p entries are the readings.

    `noise` and `shock` may stop short of the state's length: the rest of each is zero.
    """

    transition: np.ndarray
    noise: np.ndarray  # Q, or its leading corner
    shock: np.ndarray  # (entry, p): what a unit shock to each variable adds to the state
    hidden: slice | None = None  # where the p hidden states are, if there are any
    bends: Bends | None = None  # what nonlinear effects add to F s_{t-1}

    @property
    def variables(self) -> int:
        return self.shock.shape[1]


class Forms(NamedTuple):
    """A posterior's draws, each put in state-space form on demand. Their states may differ,
    but all or none of them have hidden states."""

    draws: int
    form: Callable[[int], StateSpace]
    places: np.ndarray | None = None  # in the chains laid end to end, if some draws have no form

    def spread(self, count: int) -> Iterator[StateSpace]:
        """At most `count` draws, evenly spaced so that every chain has its share."""
        count = min(count, self.draws)
        return (self.form(k * self.draws // count) for k in range(count))

    @property
    def state_size(self) -> int:
        """The largest among a few draws, to judge the cost of work on them."""
        return max(len(form.transition) for form in self.spread(8))


def state_space(dynamics: Dynamics) -> StateSpace:
    """The delay structure's form, in NumPy or JAX as its parameters are.

    The state is (x_t, z_t, z_{t-1}, ..., z_{t-θ+1}), and only its first two blocks receive noise.
    A shock is to z, which the reading shows at once with weight q₀.
    """
    A, B, D, q, V, R = dynamics
    xp, p = namespace(*dynamics), len(A)
    size = p * (max(len(q) - 1, 1) + 1)
    hidden = xp.hstack([B, A, xp.zeros((p, size - 2 * p))])
    delayed = xp.kron(q[1:], np.eye(p)) if len(q) > 1 else xp.zeros((p, p))
    F = xp.vstack([q[0] * hidden + xp.hstack([D, delayed]), hidden, np.eye(size, k=-p)[2 * p :]])
    Q = xp.block([[R + q[0] ** 2 * V, q[0] * V], [q[0] * V, V]])
    return StateSpace(F, Q, xp.vstack([q[0] * np.eye(p), np.eye(p)]), slice(p, 2 * p))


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


def take_draw(draws: Dynamics, index: int) -> Dynamics:
    """One draw out of a set of posterior draws."""
    return Dynamics(*(np.asarray(field[index], dtype=float) for field in draws))
