"""`bayeslag effects`: total, direct and mediated effects, and shares of forecast variance."""

import argparse
from pathlib import Path

from bayeslag.cli.applying import add_output_arguments, open_fit, print_warnings, write_tables
from bayeslag.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fit", metavar="DIR", type=Path, help="a fit's folder, or its fit.nc")
    add("--horizon", type=int, default=10, metavar="H", help="steps to follow each effect for (10)")
    add_output_arguments(parser, "20 to 400")
    add("--shares", metavar="FILE", type=Path, help="also write the shares of forecast variance")


def run(args: argparse.Namespace) -> int:
    from bayeslag.forecasting.effects import effect_tables

    outputs = [args.out, *filter(None, [args.shares])]
    fit = open_fit(args, [], outputs)
    print_warnings("the fit", fit._model.summary["warnings"])
    *tables, doubts = effect_tables(fit, args.horizon, args.level, args.draws)
    print_warnings("the effects", doubts)
    write_tables(dict(zip(outputs, tables, strict=False)))
    print(f"Effects, with {100 * args.level:g}% intervals: {printable(str(args.out))}")
    if args.shares is not None:
        print(f"Shares of forecast variance: {printable(str(args.shares))}")
    return 0
