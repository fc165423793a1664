"""The noise that random delays add, and whether the process keeps a finite variance.

Reading z(i) at a random delay, not at the average Σ_k q_k z_{t-k}(i), adds white noise of variance

    r_i = γ_i(0) − Σ_kl q_k q_l γ_i(k − l),

where γ_i is the autocovariance of z(i). That noise feeds back into z through B, so
r = r₀ + M r for a non-negative matrix M. The variance is finite only if the mean dynamics are
stable and M's spectral radius is below 1 as well.
"""

import numpy as np
from jaxtyping import Float

from bayeslag.errors import InputError
from bayeslag.model.arrays import Matrix
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.parameters import Parameters
from bayeslag.model.statespace import (
    accumulate,
    decaying_powers,
    lagged_covariances,
    spectral_radius,
    state_space,
)

Powers = list[Float[np.ndarray, "state state"]]


def mean_dynamics(model: Parameters | Dynamics) -> Dynamics:
    """The model as it would be if averaging the delays added no noise."""
    if isinstance(model, Dynamics):
        return model
    return Dynamics(model.A, model.B, model.D, model.q, model.state_noise, model.observation_noise)


def is_stable(model: Parameters | Dynamics) -> bool:
    """Whether the random-delay process is mean-square stable: its variance stays finite.

    This asks more than stable mean dynamics. It does not depend on the noise covariances.

    Args:
        model: The process.

    Example:
        >>> from bayeslag import Parameters
        >>> is_stable(Parameters([[0.5]], B=0.3)), is_stable(Parameters([[0.5]], B=0.6))
        (True, False)
    """
    dynamics = mean_dynamics(model)
    powers = decaying_powers(state_space(dynamics).transition)
    return powers is not None and feedback_decays(powers, dynamics.q, len(dynamics.A))


def feedback_decays(powers: Powers, q: Float[np.ndarray, "delay"], p: int) -> bool:
    """Whether M has spectral radius below 1, given the `decaying_powers` of the transition."""
    # For any positive y, the radius lies between the extremes of (M y) / y. A few steps of the
    # power method usually settle the question for two Lyapunov solves each, where M takes p.
    probe = np.ones(p)
    for _ in range(min(p, 8)):
        image = _feedback(powers, q, probe)
        if (image < probe).all():
            return True
        growing = image >= probe  # a part of the system that grows alone is enough
        if (_feedback(powers, q, probe * growing) >= probe)[growing].all():
            return False
        probe = (probe + image) / (probe + image).max()
    return spectral_radius(_feedback_matrix(powers, q, p)) < 1


def delay_noise(dynamics: Dynamics) -> Float[np.ndarray, "p"]:
    """The variance r that random delays add to each variable. R − diag(r) is cov(w)."""
    system = state_space(dynamics)
    covariance = accumulate(require_decay(system.transition), system.noise)
    return delay_variance(system.transition, covariance, dynamics.q, system.variables)


def average_delays(parameters: Parameters) -> Dynamics:
    """The fixed-coefficient model with exactly the second moments of the random-delay process."""
    mean = mean_dynamics(parameters)
    p = parameters.variables
    M = _feedback_matrix(require_decay(state_space(mean).transition), mean.q, p)
    if (gain := spectral_radius(M)) >= 1:
        raise InputError(
            "The process has no finite variance: its mean dynamics are stable, but the noise from "
            f"the random delays feeds back through B with gain {gain:.3g}, which must be below 1."
        )
    r = np.linalg.solve(np.eye(p) - M, delay_noise(mean))
    return mean._replace(R=mean.R + np.diag(r))


def require_decay(transition: Float[np.ndarray, "state state"]) -> Powers:
    """`decaying_powers`, for callers that cannot go on without them."""
    powers = decaying_powers(transition)
    if powers is None:
        raise InputError(
            "The process has no finite variance: its mean dynamics have spectral radius "
            f"{spectral_radius(transition):.3g}, which must be below 1."
        )
    return powers


def delay_variance(
    transition: Float[np.ndarray, "state state"],
    covariance: Float[np.ndarray, "state state"],
    q: np.ndarray,
    p: int,
) -> Float[np.ndarray, "{p}"]:
    """r, from the stationary covariance of the state."""
    q, z = np.asarray(q), slice(p, 2 * p)
    lagged = lagged_covariances(transition, covariance[:, z], len(q) - 1)
    gamma = np.einsum("kii->ki", lagged[:, z])
    apart = 2 * np.correlate(q, q, "full")[len(q) :]  # P(two delays differ by 1, 2, ...)
    return np.maximum(apart @ (gamma[0] - gamma[1:]), 0)


def _feedback(
    powers: Powers, q: np.ndarray, variances: Float[np.ndarray, "p"]
) -> Float[np.ndarray, "p"]:
    """M y: the delay noise that observation noise of variances y causes."""
    return delay_variance(powers[0], accumulate(powers, np.diag(variances)), q, len(variances))


def _feedback_matrix(powers: Powers, q: np.ndarray, p: int) -> Matrix:
    return np.column_stack([_feedback(powers, q, unit) for unit in np.eye(p)])
