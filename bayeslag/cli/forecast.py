"""`bayeslag forecast`: the steps after a table's last row."""

import argparse

from bayeslag.cli.applying import add_applying_arguments, open_inputs, write_tables
from bayeslag.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--horizon", required=True, type=int, metavar="H", help="steps ahead")
    add_applying_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from bayeslag.forecasting.forecasts import forecast_panel

    posterior, panel = open_inputs(args, args.out)
    write_tables({args.out: forecast_panel(posterior, panel, args.horizon, args.level, args.draws)})
    print(f"Forecasts, with {100 * args.level:g}% intervals: {printable(str(args.out))}")
    return 0
