"""`bayeslag fit`: from a table to a report."""

import argparse
from pathlib import Path

from bayeslag.cli.fitting import add_fit_arguments, fit_keywords
from bayeslag.cli.terminal import print_fit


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
    from bayeslag.pipeline.run import run_fit

    data = args.data if len(args.data) > 1 else args.data[0]
    result = run_fit(data, flags=True, out=args.out, force=args.force, **fit_keywords(args))
    print_fit(result, args.out)
    return 0
