"""`bayeslag whatif`: a forecast with some variables held, and the change that this makes."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bayeslag.cli.applying import (
    add_applying_arguments,
    open_fit,
    print_warnings,
    read_data,
    write_tables,
)
from bayeslag.errors import InputError
from bayeslag.text import printable

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 8


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--set",
        nargs="+",
        action="extend",
        default=[],
        metavar="COL=VALUE",
        help="hold a variable at a value, in the data's units, at every step",
    )
    add("--path", metavar="FILE", type=Path, help="hold a table's columns along its rows")
    add("--horizon", required=True, type=int, metavar="H", help="steps ahead")
    add_applying_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from bayeslag.forecasting.whatif import whatif_panel

    settings = _settings(args.set)
    fit = open_fit(args, [args.data, *filter(None, [args.path])], [args.out])
    _, panel = read_data(args, fit)
    table, doubts = whatif_panel(
        fit, panel, args.horizon, settings, args.path, args.level, args.draws
    )
    print_warnings("the what-if", doubts)
    write_tables({args.out: table})
    if len(panel.series) == 1:
        _print_changes(table[table["step"] == args.horizon])
    print(
        f"Forecasts and changes, with {100 * args.level:g}% intervals: {printable(str(args.out))}"
    )
    return 0


def _settings(words: list[str]) -> dict[str, str]:
    settings: dict[str, str] = {}
    for word in words:
        name, _, value = word.rpartition("=")
        if not name:
            raise InputError(f"--set takes COL=VALUE, such as rain=0, not '{word}'.")
        if name in settings:
            raise InputError(f"'{name}' is held twice. Give it one value, or one path.")
        settings[name] = value
    return settings


def _print_changes(last: "pd.DataFrame") -> None:
    clear = last[(last["change_lower"] > 0) | (last["change_upper"] < 0)]
    step = f"at step {last['step'].iloc[0]}, against the plain forecast"
    print(f"Clear changes {step}:" if len(clear) else f"There is no clear change {step}.")
    for row in clear[:_SHOWN].itertuples():
        interval = f"{row.change_lower:+.3g} to {row.change_upper:+.3g}"
        print(f"  {printable(row.variable)}: {row.change:+.3g} ({interval})")
    if len(clear) > _SHOWN:
        print(f"  and {len(clear) - _SHOWN} more")
