"""Exact autocovariances of the observed process."""

from bayeslag.model.arrays import Covariances
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.parameters import Parameters, whole_number
from bayeslag.model.stability import average_delays, require_decay
from bayeslag.model.statespace import accumulate, lagged_covariances, state_space


def autocovariances(model: Parameters | Dynamics, max_lag: int) -> Covariances:
    """E[x_t x_{t-k}ᵀ] for k = 0..max_lag, with shape (lag, variable, variable).

    The noise that random delays add is included.

    Args:
        model: The process.
        max_lag: The last lag wanted.

    Raises:
        InputError: The process has no finite variance.

    Example:
        >>> process = Parameters([[0.5]], state_noise=0.75, observation_noise=0.0)
        >>> autocovariances(process, max_lag=2).ravel().round(3).tolist()
        [1.0, 0.5, 0.25]
    """
    whole_number("max_lag", max_lag, 0)
    system = state_space(average_delays(model) if isinstance(model, Parameters) else model)
    covariance = accumulate(require_decay(system.transition), system.noise)
    p = system.variables
    return lagged_covariances(system.transition, covariance[:, :p], max_lag)[:, :p]
