"""`bayeslag forecast`: the steps after a table's last row."""

import argparse

from bayeslag.cli.applying import (
    add_applying_arguments,
    prepare_tables,
    print_warnings,
    write_table,
)
from bayeslag.cli.reading import reading_keywords
from bayeslag.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--horizon", required=True, type=int, metavar="H", help="steps ahead")
    add_applying_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from bayeslag.results.storage import load

    fit = load(args.fit)
    prepare_tables(args, args.out)
    options = {"level": args.level, "draws": args.draws} | reading_keywords(args)
    write_table(fit.forecast(args.data, args.horizon, **options), args.out)
    print_warnings(fit)
    print(f"Forecasts, with {100 * args.level:g}% intervals: {printable(str(args.out))}")
    return 0
