"""Columns that sort rows into groups: replicates, or the variables of a long table."""

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayeslag.data.table import Column, Table, clean_name
from bayeslag.data.wording import quoted
from bayeslag.errors import InputError


@dataclass(frozen=True)
class Labels:
    """Groups of rows, numbered in order of first appearance."""

    name: str
    codes: np.ndarray
    values: tuple[str, ...]
    keys: dict[str, dict[str, str]] = field(default_factory=dict)  # as in `Panel`


def group_codes(columns: list[Column], rows: int) -> np.ndarray:
    """A number for each combination of the columns' cells."""
    codes = np.zeros(rows, dtype=np.int8)
    for column in columns:
        own, distinct = pd.factorize(column.cells, use_na_sentinel=False)
        codes = pd.factorize(codes.astype(int) * len(distinct) + own)[0]
    return codes


def labels_of(columns: list[Column], table: Table) -> Labels:
    """Several columns give labels such as 'ann/3'."""
    parts = [_labels(column, table) for column in columns]
    if len(parts) == 1:
        return parts[0]
    codes = group_codes([Column("", pd.Series(x.codes)) for x in parts], len(table.lines))
    firsts = np.unique(codes, return_index=True)[1]
    cells = {x.name: [x.values[code] for code in x.codes[firsts]] for x in parts}
    values = tuple(map("/".join, zip(*cells.values(), strict=True)))
    keys = {name: dict(zip(values, own, strict=True)) for name, own in cells.items()}
    return Labels(",".join(cells), codes, values, keys)


def spelled_cells(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """Cells of any type as labels: row i has `words[codes[i]]`. The words may repeat."""
    codes, distinct = pd.factorize(column.cells, use_na_sentinel=False)
    words = [re.sub(r"^(\d+)\.0$", r"\1", clean_name(value)) for value in distinct]
    return codes, np.array(words, dtype=object)


def _labels(column: Column, table: Table) -> Labels:
    codes, words = spelled_cells(column)
    merged, values = pd.factorize(words)
    codes, name = merged[codes], column.name or "series"
    if "" in values:
        row = (codes == list(values).index("")).argmax()
        raise InputError(f"{quoted(name)} is empty in {table.where(row)}. Every row needs one.")
    labels = Labels(name, codes, tuple(values))
    report_stray_label(labels, table)
    return labels


def report_stray_label(labels: Labels, table: Table) -> None:
    """Labels such as t and T may both be meant, so a rare spelling is doubted but not merged."""
    counts = np.bincount(labels.codes)
    commonest: dict[str, int] = {}
    for code in np.argsort(-counts, kind="stable").tolist():
        folded = unicodedata.normalize("NFKC", labels.values[code]).casefold().rstrip(".")
        usual = commonest.setdefault(folded, code)
        if 2 * counts[code] < counts[usual]:
            table.warn(
                "stray_label",
                f"{quoted(labels.name)} has {quoted(labels.values[code])} in "
                f"{table.where((labels.codes == code).argmax())}, which was kept apart from "
                f"{quoted(labels.values[usual])}. If they are the same, spell them alike.",
            )
            return
