"""How a shock to one variable spreads to the readings of all."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from bayeslag.errors import InputError
from bayeslag.forecasting.forecasts import check_horizon
from bayeslag.forecasting.mixture import tails
from bayeslag.forecasting.posterior import Posterior
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.lagged import Lagged
from bayeslag.results.fit import Fit

_MAX_ROWS = 20_000_000
_STATE_CELLS = 20_000_000  # draws × lags × p²


def impulse_response(fit: Fit, horizon: int = 10, *, level: float = 0.9) -> pd.DataFrame:
    """The expected change in each reading, 0 to `horizon` steps after a unit shock.

    The shock adds one of the cause's units to its hidden state or, under the direct structure,
    to its reading. The columns are `step`, `cause`, `effect`, and the posterior `mean`, `lower`
    and `upper` of the response in the effect's units.

    A differenced effect's response is summed into that of its level. A logged variable's unit is
    one of its log, so that between two such variables the response is an elasticity.
    """
    check_horizon(horizon)
    ends = tails(level)
    posterior = Posterior.of(fit)
    names, units, p = posterior.names, posterior.units, len(posterior.names)
    if (horizon + 1) * p**2 > _MAX_ROWS:
        raise InputError(f"{horizon} steps of {p}² responses are too many. Use a shorter horizon.")
    stride = -(-len(posterior.draws[0]) * posterior.state_size * p // _STATE_CELLS)
    draws = type(posterior.draws)(*(field[::stride] for field in posterior.draws))
    responses = _direct(draws) if isinstance(draws, Lagged) else _delayed(draws)

    total, summaries = np.zeros((p, p)), []
    for x in islice(responses, horizon + 1):
        total = total + x
        response = np.where(units.differenced[:, None], total, x)
        response = (response * units.scale[:, None] / units.scale).mT.reshape(len(x), -1)
        summaries.append([response.mean(axis=0), *np.quantile(response, ends, axis=0)])

    step, cause, effect = np.indices((horizon + 1, p, p)).reshape(3, -1)
    figures = dict(zip(("mean", "lower", "upper"), np.hstack(summaries), strict=True))
    return pd.DataFrame({"step": step, "cause": names[cause], "effect": names[effect]} | figures)


def _delayed(draws: Dynamics) -> Iterator[np.ndarray]:
    A, B, D, q, _, _ = draws
    hidden, x = [np.broadcast_to(np.eye(A.shape[1]), A.shape)], np.zeros(A.shape)  # newest first
    while True:
        x = D @ x + sum(q[:, k, None, None] * z for k, z in enumerate(hidden))
        hidden = [A @ hidden[0] + B @ x, *hidden][: q.shape[1]]
        yield x


def _direct(draws: Lagged) -> Iterator[np.ndarray]:
    weights, shape = draws.weights, draws.noise.shape
    past = [np.broadcast_to(np.eye(shape[1]), shape)]
    while True:
        yield past[0]
        latest = np.sum([weights[:, k] @ x for k, x in enumerate(past)], axis=0)
        past = [latest, *past][: weights.shape[1]]
