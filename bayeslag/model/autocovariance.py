"""Exact autocovariances of the observed process."""

import numpy as np

from bayeslag.model.dynamics import Dynamics
from bayeslag.model.parameters import Parameters, whole_number
from bayeslag.model.stability import average_delays, require_decay
from bayeslag.model.statespace import accumulate, lagged_covariances, state_space


def autocovariances(model: Parameters | Dynamics, max_lag: int) -> np.ndarray:
    """E[x_t x_{t-k}ᵀ] for k = 0..max_lag, with shape (lag, variable, variable).

    The noise that random delays add is included. A process without a finite variance raises
    `InputError`.
    """
    whole_number("max_lag", max_lag, 0)
    system = state_space(average_delays(model) if isinstance(model, Parameters) else model)
    covariance = accumulate(require_decay(system.transition), system.noise)
    p = system.variables
    return lagged_covariances(system.transition, covariance[:, :p], max_lag)[:, :p]
