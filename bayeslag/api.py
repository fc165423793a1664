"""Fitting and backtesting from Python."""

import warnings
from typing import TYPE_CHECKING, Any

from bayeslag.errors import FitWarning
from bayeslag.files import PathLike
from bayeslag.fitted import Fit
from bayeslag.pipeline.run import run_fit

if TYPE_CHECKING:
    from bayeslag.forecasting.backtests import Backtest


def fit(
    data: Any,
    max_delay: int | str = "auto",
    *,
    method: str = "nuts",
    likelihood: str = "auto",
    seed: int = 0,
    out: PathLike | None = None,
    force: bool = False,
    progress: bool | None = None,
    scheduler: Any = None,
    **options: Any,
) -> Fit:
    """Find what drives what in a table of time series, with time down the rows.

    `data` is a path, a DataFrame, an array, an xarray object, or a list of replicates.
    `max_delay` is the longest delay between a hidden state and its observation. With "auto",
    held-out scores choose it, and choose between the paper's model and a sparse autoregression;
    `structure="delay"` or `"direct"` settles the latter. `method` is "nuts", "laplace"
    (approximate, in seconds) or a point estimate: "convex" (the paper's Algorithm 1),
    "granger-lasso" or "sparse-lowrank".

    Given `out`, the four outputs are written to that folder, and an interrupted run resumes from
    the checkpoint kept there. `force` replaces an earlier result. `progress` shows or hides the
    progress bar. `scheduler` is a Dask client or address; the result is the same without it.

    Every other flag of `bayeslag fit` is a keyword with underscores for its dashes, such as
    `forbid=[("sales", "weather")]`, `difference=True` or `drop=["notes"]`.

    Raises `InputError` for data or settings that cannot be used, and issues a `FitWarning` if the
    fit is unreliable. All other warnings are in `fit.summary()["warnings"]`.
    """
    options |= {"max_delay": max_delay, "method": method, "likelihood": likelihood, "seed": seed}
    result = run_fit(data, out=out, force=force, progress=progress, scheduler=scheduler, **options)
    summary = result.summary()
    if summary["trust"] == "unreliable":
        warnings.warn(summary["warnings"][0], FitWarning, stacklevel=2)
    return result


def backtest(data: Any, train: int, horizon: int, **options: Any) -> "Backtest":
    """Fit the first `train` rows of each series, then forecast from every later row in turn.

    The result's `scores` set the forecasts beside the last value and Granger Lasso, and its `fit`
    is that of the training rows. `level` sets the intervals; other options go to `fit`.
    """
    from bayeslag.forecasting import backtests

    return backtests.backtest(fit, data, train, horizon, **options)
