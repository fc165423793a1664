"""Fitting and backtesting from Python."""

import warnings
from collections.abc import Sequence
from inspect import Parameter, signature
from typing import Any, Never

from bayeslag.errors import Doubt, FitWarning
from bayeslag.files import PathLike
from bayeslag.fitted import Fit
from bayeslag.forecasting import backtests
from bayeslag.pipeline.run import run_fit
from bayeslag.settings import Edge


def fit(
    data: Any,
    max_delay: int | str = "auto",
    *,
    method: str = "nuts",
    structure: str = "auto",
    parts: str | Sequence[str] = "auto",
    likelihood: str = "auto",
    seed: int = 0,
    threshold: float = 0.05,
    by: str | None = None,
    out: PathLike | None = None,
    force: bool = False,
    progress: bool | None = None,
    scheduler: Any = None,
    forbid: Sequence[Edge] = (),
    require: Sequence[Edge] = (),
    exogenous: Sequence[str] = (),
    prior: Any = None,
    graph: str = "A",
    own_lag: str = "free",
    positive: bool = False,
    chains: int = 2,
    warmup: int | None = None,
    draws: int | None = None,
    target_accept: float = 0.85,
    as_printed: bool = False,
    log: bool | Sequence[str] = False,
    difference: bool | Sequence[str] = False,
    trend: bool = False,
    season: float | None = None,
    time: str | None = None,
    series: str | Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    drop: Sequence[str] = (),
    names_from: str | None = None,
    values_from: str | None = None,
    transpose: bool = False,
    spacing: str = "auto",
    date_order: str | None = None,
    missing: Sequence[str] = (),
    sheet: str | None = None,
    header: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    resample: str | None = None,
    **misspelt: Never,  # refused with the nearest name
) -> Fit:
    """Find what drives what in a table of time series, with time down the rows.

    Args:
        data: A path, a DataFrame, an array, an xarray object, or a list of replicates.
        max_delay: The longest delay, in rows, between a hidden state and its reading. With "auto",
            held-out scores choose it. A number implies the delay structure.
        method: "nuts", "laplace" (approximate), or a point estimate: "convex" (the paper's
            Algorithm 1), "granger-lasso" or "sparse-lowrank".
        structure: "delay" (the paper's model), "direct" (a sparse autoregression), "wide" (that,
            equation by equation, for hundreds of variables) or "auto".
        parts: What to look for besides edges: "auto", "none", or any of "delay", "sensor_noise",
            "same_step", "hidden_drivers", "long_lags", "nonlinear", "season", "drift",
            "series_levels", "outliers", "volatility", "skew" and "counts".
        likelihood: The delay structure's: "marginal", "kalman", "exact" or "auto".
        seed: The same seed gives the same result.
        threshold: The least |strength| that counts as an edge.
        by: Give each level of this column its own edges, in `fit.by()`, and each edge a
            probability that it `differs`. Also "series", "month", "season", "year" or "window:200".
        out: A folder for the results, and for a checkpoint that an interrupted run resumes from.
        force: Replace an earlier result in `out`.
        progress: Show or hide the progress bar. By default a terminal or a notebook shows it.
        scheduler: A Dask client or address. The result is the same without it.
        forbid: Edges known to be absent, as "a->b", "*->b" or (cause, effect).
        require: Edges known to be present.
        exogenous: Inputs, which no other variable drives.
        prior: Probabilities of edges before the data: a file or DataFrame with the columns cause,
            effect and probability, or a mapping such as {"a->b": 0.8}. The data are also fitted
            without it, and `summary()["prior"]` has the findings that it decided.
        graph: The delay structure's matrix that holds the edges: "A", "B" or "D".
        own_lag: The diagonal of its D: "free", "zero" or "shared".
        positive: Keep the diagonals of its B and D positive, as the paper does.
        chains: The sampler's chains.
        warmup: Each chain's warm-up steps. By default, as suits the sampler.
        draws: Each chain's draws. By default, until the edges have converged.
        target_accept: Higher takes smaller NUTS steps and has fewer divergences.
        as_printed: Run Algorithm 1 without the normalisation that it needs.
        log: Take logs of all variables, or of those named.
        difference: Model the changes of all variables, or of those named.
        trend: Remove a straight line.
        season: Remove a cycle of this many steps.
        time: The column of dates or step numbers. This and all below are found out unless given.
        series: The column, or the columns, that tell replicates apart.
        columns: The variables to keep, in this order.
        drop: Columns to leave out.
        names_from: In a long table, the column of variable names.
        values_from: In a long table, the column of numbers.
        transpose: Time runs across the columns.
        spacing: With "calendar" a skipped period is a gap, and with "rows" it is not.
        date_order: "dmy", "mdy" or "ymd".
        missing: Further spellings of a gap, such as "-999".
        sheet: The sheet of a workbook.
        header: The line that holds the names, from 1, or 0 if there is none.
        encoding: Of a text file, such as "cp1251".
        delimiter: One character, "tab" or "space".
        decimal: The decimal mark, "." or ",".
        resample: A step such as "5min", over which readings are averaged or events are counted.

    Raises:
        InputError: For data or settings that cannot be used. A fit that is unreliable is returned,
            with a `FitWarning`. All other warnings are in `fit.summary()["warnings"]`.

    Example:
        >>> fit = bayeslag.fit("data.csv", max_delay=2, method="laplace")
        >>> edges = fit.edges().query("selected")
    """
    options = dict(locals())
    result = run_fit(**options.pop("misspelt"), **options)
    summary = result.summary()
    if summary["trust"] == "unreliable":
        doubt = Doubt(summary["warning_codes"][0], summary["warnings"][0], grave=True)
        warnings.warn(FitWarning(doubt), stacklevel=2)
    return result


def backtest(
    data: Any, train: int, horizon: int, *, level: float = 0.9, **options: Any
) -> backtests.Backtest:
    """Fit the first rows of each series, then forecast from every later row in turn.

    The result's `scores` set the forecasts beside the last value and Granger Lasso, and its `fit`
    is that of the training rows.

    Args:
        data: As for `fit`, whose other options all serve here too.
        train: How many rows of each series to fit.
        horizon: Score forecasts from 1 to this many steps ahead.
        level: The probability of the intervals whose coverage is scored.

    Example:
        >>> result = bayeslag.backtest("data.csv", 200, 3, max_delay=2, method="laplace")
        >>> errors = result.scores.pivot(index="horizon", columns="method", values="mse")
    """
    return backtests.backtest(fit, data, train, horizon, level=level, **options)


def _show(function: Any, more: Sequence[Parameter] = ()) -> None:
    """Have `help` list what a function's ** takes, which is `more`."""
    known = signature(function)
    named = list(known.parameters.values())[:-1]
    keywords = [one.replace(kind=Parameter.KEYWORD_ONLY) for one in more]
    function.__signature__ = known.replace(parameters=named + keywords)


_show(fit)
_show(backtest, list(signature(fit).parameters.values())[1:])
