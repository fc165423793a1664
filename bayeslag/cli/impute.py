"""`bayeslag impute`: a table with its gaps filled."""

import argparse
from pathlib import Path

from bayeslag.cli.applying import (
    add_applying_arguments,
    prepare_tables,
    print_warnings,
    write_table,
)
from bayeslag.cli.reading import reading_keywords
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
    prepare_tables(args, *filter(None, [args.out, args.intervals]))
    panel = read_table(posterior, args.data, reading_keywords(args))
    filled, cells = fill_gaps(posterior, panel, args.level, args.draws)

    write_table(to_frame(filled), args.out)
    print_warnings(fit)
    print(f"Gaps filled: {len(cells):,}. Table: {printable(str(args.out))}")
    if filled.gaps:
        print(f"Gaps left, in columns that the fit does not have: {filled.gaps:,}.")
    if args.intervals is not None:
        write_table(cells, args.intervals)
        print(f"Intervals: {printable(str(args.intervals))}")
    return 0
