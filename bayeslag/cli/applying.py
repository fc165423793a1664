"""What the commands that apply a saved fit to a table have in common."""

import argparse
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import bayeslag
from bayeslag.cli.reading import add_reading_arguments, reading_keywords
from bayeslag.errors import InputError
from bayeslag.files import FIT_OUTPUTS, atomic_paths, prepare_file, protect
from bayeslag.text import printable

if TYPE_CHECKING:
    import pandas as pd

    from bayeslag.data.panel import Panel
    from bayeslag.fitted import Fit
    from bayeslag.forecasting.posterior import Posterior

_NOT_WRITTEN = (".xlsx", ".xls", ".npy", ".nc", ".json", ".gz", ".zip", ".bz2", ".xz")


def add_applying_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fit", metavar="DIR", type=Path, help="a fit's folder, or its fit.nc")
    add("data", metavar="DATA", type=Path, help="a table; read as the fitted one was, by default")
    add_output_arguments(parser, "5 to 200")
    add_reading_arguments(parser)


def add_output_arguments(parser: argparse.ArgumentParser, draws: str) -> None:
    add = parser.add_argument
    add("--out", required=True, metavar="FILE", type=Path, help="CSV, or by suffix .tsv, .parquet")
    add("--level", type=float, default=0.9, metavar="P", help="the intervals' probability (0.9)")
    add("--draws", type=int, metavar="N", help=f"posterior draws to use ({draws}, by size)")
    add("--force", action="store_true", help="replace an existing file")


def saved_files(fit: Path) -> list[Path]:
    """The files of a fit that was named by its folder or by its file. Its page can be rebuilt."""
    names = [name for name in FIT_OUTPUTS if name != "report.html"]
    return [fit / name for name in names if (fit / name).exists()] if fit.is_dir() else [fit]


def open_fit(args: argparse.Namespace, inputs: list[Path], outputs: Sequence[Path]) -> "Fit":
    """The saved fit, with `outputs` ready to be written. None may be one of the other `inputs`."""
    fit = bayeslag.load(args.fit)
    protect([*inputs, *saved_files(args.fit)], outputs)
    for path in outputs:
        if path.suffix.lower() in _NOT_WRITTEN:
            raise InputError(
                f"Cannot write {path.suffix} files. Name a .csv, .tsv or .parquet file."
            )
        prepare_file(path, args.force)
    return fit


def open_inputs(args: argparse.Namespace, *outputs: Path) -> tuple["Posterior", "Panel"]:
    """The saved fit and the new table, with the doubts about each printed and `outputs` ready."""
    return read_data(args, open_fit(args, [args.data], outputs))


def read_data(args: argparse.Namespace, fit: "Fit") -> tuple["Posterior", "Panel"]:
    from bayeslag.forecasting.posterior import Posterior
    from bayeslag.forecasting.tables import read_table

    posterior = Posterior.of(fit)
    table = read_table(posterior, args.data, reading_keywords(args))
    print_warnings("the table", table.doubts)
    # Doubts about a fit are doubts about whatever is computed from it.
    print_warnings("the fit", [w for w in posterior.summary["warnings"] if w not in table.doubts])
    return posterior, table.panel


def write_tables(tables: Mapping[Path, "pd.DataFrame"]) -> None:
    from bayeslag.results.spreadsheet import write_csv

    with atomic_paths(*tables) as temporaries:
        for table, path in zip(tables.values(), temporaries, strict=True):
            if path.suffix.lower() == ".parquet":
                table.to_parquet(path, index=False)
            else:
                write_csv(table, path, "\t" if path.suffix.lower() == ".tsv" else ",")


def print_warnings(source: str, warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning from {source}: {printable(warning)}", file=sys.stderr)
