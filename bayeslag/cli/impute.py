"""`bayeslag impute`: a table with its gaps filled."""

import argparse
from pathlib import Path

from bayeslag.cli.applying import add_applying_arguments, prepare_table, print_warnings, write_table
from bayeslag.cli.reading import reading_keywords
from bayeslag.errors import InputError
from bayeslag.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    add_applying_arguments(parser)
    parser.add_argument(
        "--intervals", metavar="FILE", type=Path, help="also write each gap with its interval"
    )


def run(args: argparse.Namespace) -> int:
    from bayeslag.data.write import to_frame
    from bayeslag.forecasting.imputation import fill_gaps
    from bayeslag.forecasting.posterior import Posterior
    from bayeslag.forecasting.tables import read_table
    from bayeslag.results.storage import load

    fit = load(args.fit)
    posterior = Posterior.of(fit)
    prepare_table(args.out, args.force)
    if args.intervals is not None:
        if args.intervals.resolve() == args.out.resolve():
            raise InputError("--intervals and --out name the same file.")
        prepare_table(args.intervals, args.force)
    panel = read_table(posterior, args.data, reading_keywords(args))
    filled, cells = fill_gaps(posterior, panel, args.level, args.draws)

    write_table(to_frame(filled), args.out, defuse=False)  # the user's own table, as it was
    print_warnings(fit)
    print(f"Gaps filled: {len(cells):,}. Table: {printable(str(args.out))}")
    if filled.gaps:
        print(f"Gaps left, in columns that the fit does not have: {filled.gaps:,}.")
    if args.intervals is not None:
        write_table(cells, args.intervals)
        print(f"Intervals: {printable(str(args.intervals))}")
    return 0
