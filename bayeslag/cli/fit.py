"""`bayeslag fit`: from a table to a report."""

import argparse
import warnings
from pathlib import Path

from bayeslag.cli.fitting import add_fit_arguments, fit_keywords
from bayeslag.cli.terminal import print_fit
from bayeslag.errors import FitWarning


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "data",
        metavar="DATA",
        type=Path,
        nargs="+",
        help="a table with time down the rows, or replicates",
    )
    add("--out", required=True, type=Path, metavar="DIR", help="the folder for the results")
    add("--force", action="store_true", help="replace an earlier result")
    add_fit_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from bayeslag.api import fit

    data = args.data if len(args.data) > 1 else args.data[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # printed below, with all the others
        result = fit(data, out=args.out, force=args.force, **fit_keywords(args))
    print_fit(result, args.out)
    return 0
