"""The paper's stock and climate forecasts.

Errors are mean squares, with each variable standardised by the training rows of all places.
Nothing is refitted as the origin moves through the test rows.
"""

from argparse import Namespace
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd
from datasets import Dataset, load, standardised
from output import cached, plot, show

import bayeslag
from bayeslag.point.covariances import lag_sums
from bayeslag.point.granger_lasso import GrangerLasso, fit_granger_lasso
from bayeslag.point.program import ProgramShape, Solution, solve
from bayeslag.point.quick import solve_quickly

TRADING_YEAR, STOCK_HORIZON = 252, 10
CLIMATE_TRAINING = 120
FOLDS = 10
SHARED_LAGS = (0.0, 0.2, 0.4, 0.6, 0.8, 0.95)
BOUNDS = (0.01, 0.05, 0.2, 0.8, 3.2, 12.8)  # on K₁'s off-diagonal, for one row


def stocks(options: Namespace) -> None:
    """The last year is forecast, with θ = 0 and one lag as the paper's cross-validation chose."""
    data = load(options.data / "stocks20")
    task = data, len(data.series[0]) - TRADING_YEAR, STOCK_HORIZON
    errors, tuned = cached(options.out, "stocks-delay0", partial(_at_delay, *task, 0))
    errors |= cached(options.out, "stocks-default", partial(_by_default, *task))
    table = pd.DataFrame(errors, index=range(1, STOCK_HORIZON + 1))
    show(f"Stocks: error by days ahead (Algorithm 1 chose d = {tuned['d']})", table.T, 4)
    _plot(options, "Stocks", table, "days ahead")


def climate(options: Namespace) -> None:
    """One month ahead. Granger Lasso has θ + 1 lags."""
    task = load(options.data / "ccds"), CLIMATE_TRAINING, 1
    default = cached(options.out, "climate-default", partial(_by_default, *task))
    rows, chosen = [], []
    for delay in range(options.climate_delay + 1):
        key = f"climate-delay{delay}"
        errors, tuned = cached(options.out, key, partial(_at_delay, *task, delay))
        rows.append({name: values[0] for name, values in (errors | default).items()})
        chosen.append(tuned["d"])
    table = pd.DataFrame(rows)
    show(f"Climate: error by maximum delay θ (Algorithm 1 chose d = {chosen})", table.T, 3)
    _plot(options, "Climate", table, "maximum delay θ")


def _plot(options: Namespace, title: str, table: pd.DataFrame, xlabel: str) -> None:
    labels = {"xlabel": xlabel, "ylabel": "mean squared error", "xticks": table.index}
    plot(options.out / f"{title.lower()}.png", {title: table}, "o", ylim=(0, None), **labels)


def _by_default(data: Dataset, train: int, horizon: int) -> dict[str, list[float]]:
    errors = _backtest(data, train, horizon)
    return {
        "bayeslag, default": errors["bayeslag"],
        "Granger Lasso, lags chosen": errors["granger_lasso"],
        "Last value": errors["last_value"],
    }


def _at_delay(
    data: Dataset, train: int, horizon: int, delay: int
) -> tuple[dict[str, Any], dict[str, float]]:
    series = standardised(data.series, train)
    training = [values[:train] for values in series]
    convex, tuned = _algorithm_1(training, delay)
    posterior = _backtest(data, train, horizon, max_delay=delay, structure="delay", parts="none")
    errors = {
        "bayeslag, paper's model": posterior["bayeslag"],
        "Algorithm 1": _errors(convex, series, train, horizon),
        "Granger Lasso": _errors(fit_granger_lasso(training, delay + 1), series, train, horizon),
    }
    return errors, tuned


def _backtest(data: Dataset, train: int, horizon: int, **options: Any) -> dict[str, list[float]]:
    result = bayeslag.backtest(
        data.path, train, horizon, method="laplace", progress=False, **options
    )
    return result.scores.pivot(index="horizon", columns="method", values="mse").to_dict("list")


def _algorithm_1(series: list[np.ndarray], delay: int) -> tuple[GrangerLasso, dict[str, float]]:
    """With D = dI, and d and the L1 bound chosen by ten-fold cross-validation, as in the paper.

    The paper does not say what its folds score. Here it is the error one step ahead.
    """
    x, highest = np.array(series), max(2 * delay + 2, 3)  # (series, step, variable)
    p, lags = x.shape[2], max(delay + 1, 2)
    windows = np.lib.stride_tricks.sliding_window_view(x, lags + 1, axis=1).mT
    candidates = [
        (ProgramShape(delay, np.ones((p, p), dtype=bool), d), (p * bound, 0.0))
        for d, bound in product(SHARED_LAGS, BOUNDS)
    ]
    errors = np.zeros(len(candidates))
    for start, end in pairwise(np.linspace(lags, x.shape[1], FOLDS + 1).astype(int)):
        covariances = lag_sums([*x[:, :start], *x[:, end:]], highest).covariances()
        held = windows[:, start - lags : end - lags]
        for k, candidate in enumerate(candidates):
            model = _autoregression(solve_quickly(covariances, *candidate, squared=True))
            errors[k] += np.nansum((model.predict(held[:, :, :-1]) - held[:, :, -1]) ** 2)
    structure, bounds = candidates[errors.argmin()]
    solution = solve(lag_sums(series, highest).covariances(), structure, bounds)
    return _autoregression(solution), {"d": structure.shared_lag or 0.0, "bound": bounds[0]}


def _autoregression(solution: Solution) -> GrangerLasso:
    """x_t = B (K₁ x_{t-1} − K₂ x_{t-2} + Σ_k q_k x_{t-1-k}), the recursion that was fitted.

    The paper gives no predictor. This one has the θ + 1 lags that it ascribes to its model.
    """
    zeros = np.zeros(len(solution.b1))
    return GrangerLasso(-solution.polynomial()[1:] / solution.b1[:, None], zeros, zeros)


def _errors(model: GrangerLasso, series: list[np.ndarray], train: int, horizon: int) -> np.ndarray:
    squares = []
    for values in series:
        origins = np.arange(train, len(values))
        padded = np.pad(values, [(0, horizon), (0, 0)], constant_values=np.nan)
        actual = padded[origins[:, None] + np.arange(horizon)]
        squares.append((model.forecast(values, origins, horizon) - actual) ** 2)
    return np.nanmean(np.concatenate(squares), axis=(0, 2))
