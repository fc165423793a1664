"""`bayeslag backtest`: forecasts from a rolling origin, scored against two baselines."""

import argparse
import os
from functools import partial
from pathlib import Path

from bayeslag.cli.applying import print_warnings, write_tables
from bayeslag.cli.fitting import add_fit_arguments, fit_keywords
from bayeslag.files import FIT_OUTPUTS, prepare_directory
from bayeslag.text import printable

_SCORES = "backtest.csv"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", metavar="DATA", type=Path, nargs="+", help="a table of time series, or replicates")
    add("--train", required=True, type=int, metavar="ROWS", help="rows of each series to fit")
    add("--horizon", required=True, type=int, metavar="H", help="score 1 to H steps ahead")
    add("--out", required=True, type=Path, metavar="DIR", help=f"for {_SCORES} and the fit")
    add("--force", action="store_true", help="replace an earlier result")
    add_fit_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from bayeslag.forecasting.backtests import METHODS, backtest
    from bayeslag.pipeline.run import run_fit

    prepare_directory(args.out, args.force, (*FIT_OUTPUTS, _SCORES), reads=[args.data, args.prior])
    data = args.data if len(args.data) > 1 else args.data[0]
    fit = partial(run_fit, flags=True)
    result = backtest(fit, data, args.train, args.horizon, **fit_keywords(args))
    saved = args.out / "fit.nc"
    earlier = saved.exists() and saved.stat()
    try:
        result.fit.write(args.out, force=True)
    finally:  # Ctrl-C must not leave the earlier scores beside the new fit
        if saved.exists() and not (earlier and os.path.samestat(earlier, saved.stat())):
            write_tables({args.out / _SCORES: result.scores})

    print_warnings("the fit", result.fit.summary()["warnings"])
    wide = result.scores.pivot(index="horizon", columns="method")
    table = wide["mse"][list(METHODS)].assign(coverage=wide["coverage"][METHODS[0]])
    print("Mean squared error on standardised data, and coverage of the 90% intervals:\n")
    print(
        table.reset_index().to_string(
            index=False,
            max_rows=24,
            float_format="{:.4g}".format,
            formatters={"coverage": "{:.1%}".format},
        )
    )
    print(f"\nLags of Granger Lasso, by cross-validation: {result.lasso_lags}.")
    print(f"Scores: {printable(str(args.out / _SCORES))}")
    return 0
