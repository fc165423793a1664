"""`bayeslag impute`: a table with its gaps filled."""

import argparse
from pathlib import Path

from bayeslag.cli.applying import add_applying_arguments, open_inputs, write_tables
from bayeslag.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    add_applying_arguments(parser)
    parser.add_argument(
        "--intervals", metavar="FILE", type=Path, help="also write each gap with its interval"
    )


def run(args: argparse.Namespace) -> int:
    from bayeslag.data.write import to_frame
    from bayeslag.forecasting.imputation import fill_gaps

    outputs = [args.out, *filter(None, [args.intervals])]
    posterior, panel = open_inputs(args, *outputs)
    filled, cells = fill_gaps(posterior, panel, args.level, args.draws)
    write_tables(dict(zip(outputs, [to_frame(filled), cells], strict=False)))
    print(f"Gaps filled: {len(cells):,}. Table: {printable(str(args.out))}")
    if filled.gaps:
        print(f"Gaps left, in columns that the fit does not have: {filled.gaps:,}.")
    if args.intervals is not None:
        print(f"Intervals: {printable(str(args.intervals))}")
    return 0
