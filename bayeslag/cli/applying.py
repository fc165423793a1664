"""What the commands that apply a saved fit to a table have in common."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from bayeslag.cli.reading import add_reading_arguments
from bayeslag.errors import InputError
from bayeslag.files import FIT_OUTPUTS, atomic_path, prepare_file, protect
from bayeslag.text import printable

if TYPE_CHECKING:
    import pandas as pd

    from bayeslag.results.fit import Fit

_NOT_WRITTEN = (".xlsx", ".xls", ".npy", ".nc", ".json", ".gz", ".zip", ".bz2", ".xz")


def add_applying_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fit", metavar="DIR", type=Path, help="a fit's folder, or its fit.nc")
    add("data", metavar="DATA", type=Path, help="a table; read as the fitted one was, by default")
    add("--out", required=True, metavar="FILE", type=Path, help="CSV, or by suffix .tsv, .parquet")
    add("--level", type=float, default=0.9, metavar="P", help="the intervals' probability (0.9)")
    add("--draws", type=int, metavar="N", help="posterior draws to use (5 to 200, by size)")
    add("--force", action="store_true", help="replace an existing file")
    add_reading_arguments(parser)


def saved_files(fit: Path) -> list[Path]:
    """The files of a fit that was named by its folder or by its file. Its page can be rebuilt."""
    names = [name for name in FIT_OUTPUTS if name != "report.html"]
    return [fit / name for name in names if (fit / name).exists()] if fit.is_dir() else [fit]


def prepare_tables(args: argparse.Namespace, *paths: Path) -> None:
    protect([args.data, *saved_files(args.fit)], paths)
    for path in paths:
        if path.suffix.lower() in _NOT_WRITTEN:
            raise InputError(
                f"Cannot write {path.suffix} files. Name a .csv, .tsv or .parquet file."
            )
        prepare_file(path, args.force)


def write_table(table: "pd.DataFrame", path: Path) -> None:
    from bayeslag.results.spreadsheet import write_csv

    with atomic_path(path) as temporary:
        if path.suffix.lower() == ".parquet":
            table.to_parquet(temporary, index=False)
        else:
            write_csv(table, temporary, "\t" if path.suffix.lower() == ".tsv" else ",")


def print_warnings(fit: "Fit") -> None:
    """Doubts about a fit are doubts about whatever is computed from it."""
    for warning in fit.summary()["warnings"]:
        print(f"Warning from the fit: {printable(warning)}", file=sys.stderr)
