"""Excel workbooks."""

import warnings
import zipfile
import zlib
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from bayeslag.data import limits
from bayeslag.data.options import ReadOptions
from bayeslag.data.read.grid import table_from_rows
from bayeslag.data.read.header import NUMBER, kind
from bayeslag.data.table import Table
from bayeslag.data.wording import flag, listed, quoted
from bayeslag.errors import InputError


def read_workbook(path: Path, options: ReadOptions) -> Table:
    import openpyxl  # slow to import, and most files are not workbooks

    try:
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(
                    "The file is a zip archive but no .xlsx workbook. Unpack it, or save the "
                    "table as .xlsx or CSV."
                )
            limits.require_workbook(sum(entry.file_size for entry in archive.infolist()))
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                return _read_sheet(book, options)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, KeyError, SyntaxError, ValueError) as error:
        raise InputError(f"The workbook is damaged: {error}.") from error


def _read_sheet(book: Any, options: ReadOptions) -> Table:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some programs state a wrong size
    if options.sheet is None:
        sizes = {title: _count_numbers(sheet) for title, sheet in sheets.items()}
        title, *rivals = [name for name, size in sizes.items() if 2 * size >= max(sizes.values())]
    elif options.sheet in sheets:
        title, rivals = options.sheet, []
    else:
        raise InputError(f"--sheet: there is no {quoted(options.sheet)}, only {listed(sheets)}.")
    rows = list(sheets[title].iter_rows(values_only=True))
    width = max(map(len, rows), default=0)
    padded = ((*row, *[None] * (width - len(row))) for row in rows)
    table = table_from_rows(padded, options, text=False)
    table.notes.insert(0, f"Read the sheet {quoted(title)}.")
    if rivals:
        table.warn(
            "other_sheets",
            f"Only the sheet {quoted(title)} was read, and there are numbers in {listed(rivals)} "
            f"too. To read another, pass {flag('--sheet', rivals[0])}.",
        )
    return table


def _count_numbers(sheet: Any) -> int:
    """How many of a visible sheet's first rows hold a number."""
    if sheet.sheet_state != "visible":
        return 0
    rows = islice(sheet.iter_rows(values_only=True), 60)
    return sum(any(kind(cell) == NUMBER for cell in row) for row in rows)
