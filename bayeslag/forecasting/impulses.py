"""How a shock to one variable spreads to the readings of all."""

import numpy as np
import pandas as pd

from bayeslag.errors import InputError
from bayeslag.forecasting.forecasts import check_horizon
from bayeslag.forecasting.mixture import tails
from bayeslag.forecasting.posterior import Posterior

_MAX_ROWS = 20_000_000
_STATE_CELLS = 5_000_000  # draws × lags × p²


def impulse_response(
    posterior: Posterior, horizon: int = 10, *, level: float = 0.9
) -> pd.DataFrame:
    """The expected change in each reading, 0 to `horizon` steps after a unit shock.

    The shock adds one of the cause's units to its hidden state or, if the model has none,
    to its reading. The columns are `step`, `cause`, `effect`, and the posterior `mean`, `lower`
    and `upper` of the response in the effect's units.

    A differenced effect's response is summed into that of its level. A logged variable's unit is
    one of its log, so that between two such variables the response is an elasticity.
    """
    check_horizon(horizon)
    ends = tails(level)
    names, units, p = posterior.names, posterior.units, len(posterior.names)
    if (horizon + 1) * p**2 > _MAX_ROWS:
        raise InputError(f"{horizon} steps of {p}² responses are too many. Use a shorter horizon.")
    count = max(_STATE_CELLS // (posterior.forms.state_size * p), 1)
    systems = list(posterior.systems(count, filtered=False))

    states, summaries = [system.shock for system in systems], []
    for _ in range(horizon + 1):
        response = np.concatenate([state[:, :p] for state in states])
        states = [system.forward(state) for system, state in zip(systems, states, strict=True)]
        response = (response * units.scale[:, None] / units.scale).mT.reshape(-1, p**2)
        summaries.append([response.mean(axis=0), *np.quantile(response, ends, axis=0)])

    step, cause, effect = np.indices((horizon + 1, p, p)).reshape(3, -1)
    figures = dict(zip(("mean", "lower", "upper"), np.hstack(summaries), strict=True))
    return pd.DataFrame({"step": step, "cause": names[cause], "effect": names[effect]} | figures)
