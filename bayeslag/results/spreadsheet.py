"""Write tables as CSV, so that text stays text for a parser and for a spreadsheet."""

import io
import re
from pathlib import Path

import pandas as pd

# Leading apostrophes are part of the pattern, so that the escape can always be undone.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_SIGNED_NUMBER = re.compile(r"[+-][0-9]+(\.[0-9]+)?")


def spreadsheet_text(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run as a formula."""
    return f"'{name}" if _FORMULA.match(name) and not _SIGNED_NUMBER.fullmatch(name) else name


def write_csv(
    table: pd.DataFrame, path: Path, delimiter: str = ",", float_format: str | None = None
) -> None:
    """Write the columns of `table`, with no formula among their names or their text."""
    table = table.rename(columns=_defused)
    for name in table.columns[[dtype.kind == "O" for dtype in table.dtypes]]:
        table[name] = table[name].map(_defused)
    with _Rows(path.open("wb"), "utf-8", "backslashreplace", newline="") as file:
        table.to_csv(
            file, sep=delimiter, index=False, float_format=float_format, lineterminator="\r\n"
        )


def _defused(cell: object) -> object:
    return spreadsheet_text(cell) if isinstance(cell, str) else cell


class _Rows(io.TextIOWrapper):
    """Ends each row in a newline alone.

    Before Python 3.13, the csv module quotes a carriage return only if it ends rows in one.
    """

    def write(self, row: str) -> int:
        return super().write(row.removesuffix("\r\n") + "\n")
