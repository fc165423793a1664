"""What the commands that apply a saved fit to a table have in common."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from bayeslag.cli.reading import add_reading_arguments
from bayeslag.errors import InputError
from bayeslag.files import atomic_path, prepare_file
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


def prepare_table(path: Path, force: bool) -> None:
    if path.suffix.lower() in _NOT_WRITTEN:
        raise InputError(f"Cannot write {path.suffix} files. Name a .csv, .tsv or .parquet file.")
    prepare_file(path, force)


def write_table(table: "pd.DataFrame", path: Path, *, defuse: bool = True) -> None:
    """Write a table. `defuse` keeps a spreadsheet from running a name as a formula."""
    from bayeslag.results.spreadsheet import spreadsheet_text

    with atomic_path(path) as temporary:
        if path.suffix.lower() == ".parquet":
            table.to_parquet(temporary, index=False)
            return
        names = [name for name in ("series", "variable") if defuse and name in table]
        table = table.assign(**{name: table[name].map(spreadsheet_text) for name in names})
        delimiter = "\t" if path.suffix.lower() == ".tsv" else ","
        table.to_csv(temporary, sep=delimiter, index=False, lineterminator="\n")


def print_warnings(fit: "Fit") -> None:
    """Doubts about a fit are doubts about whatever is computed from it."""
    for warning in fit.summary()["warnings"]:
        print(f"Warning from the fit: {printable(warning)}", file=sys.stderr)
