"""A table as its source holds it: named columns whose meaning is not yet known."""

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayeslag.data.wording import encodable
from bayeslag.errors import Doubt, InputError


class AmbiguityError(InputError):
    """The cells can be read in two ways. More rows might tell which."""


class NeedsAllRows(Exception):
    """One pass over a file cannot read it correctly. The message is a clause that says why."""


@dataclass(eq=False)
class Column:
    name: str  # empty if the source gives none
    cells: pd.Series
    is_index: bool = False  # a level of a DataFrame's index: a key, never a variable


@dataclass
class Table:
    columns: list[Column]
    lines: pd.Index  # what the user calls each row
    line_word: str = "row"
    delimiter: str | None = None
    decimal: str | None = None  # the mark that the file as a whole suggests
    empty_rows: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))  # positions
    notes: list[str] = field(default_factory=list)
    warnings: list[Doubt] = field(default_factory=list)
    whole: str | None = None  # why it could not have been read in chunks, as a clause

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def where(self, row: int | np.integer) -> str:
        return f"{self.line_word} {self.lines[row]}"

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(Doubt(code, text))

    def remove_rows(self, rows: np.ndarray) -> None:
        if not len(rows):
            return
        keep = np.ones(len(self.lines), dtype=bool)
        keep[rows] = False
        for column in self.columns:
            column.cells = column.cells[keep]
        self.lines = self.lines[keep]
        self.empty_rows = (np.cumsum(keep) - 1)[self.empty_rows[keep[self.empty_rows]]]


def clean_name(name: object) -> str:
    """A name without padding, in one Unicode form."""
    if isinstance(name, tuple):
        return " ".join(filter(None, map(clean_name, name)))
    if name is None or name is pd.NA or name != name:
        return ""
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    text = unicodedata.normalize("NFC", encodable(name)).strip("\ufeff\u200b\0").strip()
    # pandas makes up such a name for a column that has none.
    return "" if re.fullmatch(r"Unnamed: \d+(_level_\d+)?", text) else text


def is_text(cells: pd.Series) -> bool:
    return cells.dtype != object and pd.api.types.is_string_dtype(cells.dtype)


def as_text(cells: pd.Series) -> pa.Array:
    """Any column as trimmed strings, with the empty string for no value."""
    if not is_text(cells):
        cells = cells.astype(object).where(cells.notna(), "").map(encodable).astype(object)
        text = pa.array(cells, type=pa.large_string())
    else:
        text = pa.array(cells).cast(pa.large_string())
    if isinstance(text, pa.ChunkedArray):
        text = text.combine_chunks()
    return pc.utf8_trim_whitespace(text.fill_null(""))


def is_blank(cells: pd.Series) -> bool:
    if cells.dtype != object and not is_text(cells):
        return bool(cells.isna().all())
    return not pc.any(pc.not_equal(as_text(cells), "")).as_py()


def sample(cells: pd.Series, size: int = 200) -> pd.Series:
    """Cells spread evenly over a column."""
    return cells.iloc[:: max(1, len(cells) // size)]
