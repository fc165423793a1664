"""From rows of cells, as a text file or a sheet has them, to a table."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa

from bayeslag.data import limits
from bayeslag.data.options import ReadOptions
from bayeslag.data.read.ending import FirstTable
from bayeslag.data.read.header import EMPTY, HEAD_ROWS, TEXT, Header, Row, find_header, kind
from bayeslag.data.table import Column, Table, clean_name
from bayeslag.data.wording import counted, quoted
from bayeslag.errors import InputError

BATCH_CELLS = 500_000
LONGEST_FOOTER = 30
_LEAST_BODY = 12  # rows looked at under the names, however wide they are
SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average)\b.{0,12}", re.IGNORECASE)


def head_length(options: ReadOptions) -> int:
    """The most rows that `take_head` takes."""
    return HEAD_ROWS + (options.header or 0) + _LEAST_BODY


def take_head(rows: Iterator[Row], options: ReadOptions) -> list[Row]:
    """Enough first rows to find the header in. Refuses a table that is far too wide."""
    head: list[Row] = []
    cells, least = 0, (options.header or 0) + _LEAST_BODY
    for row in rows:
        head.append(row)
        cells += len(row)
        if len(row) > limits.MAX_VARIABLES and not (options.columns or options.names_from):
            keys = 10 + sum(word.count(",") + 1 for word in options.drop)
            if (
                filled := sum(bool(clean_name(cell)) for cell in row)
            ) > limits.MAX_VARIABLES + keys:
                limits.require_variables(filled)
        if len(head) >= least and (len(head) >= head_length(options) or cells > 50_000):
            break
    return head


def table_from_rows(rows: Iterable[Row], options: ReadOptions, *, text: bool) -> Table:
    """`text` rows hold only strings and come from a file whose lines should be equally long."""
    word, remaining, notes = "line" if text else "row", iter(rows), list[str]()
    if options.transpose:
        word, remaining = "column", _transposed(remaining, notes)
    remaining, first = first_table(remaining, options)
    head = take_head(remaining, options)
    header = find_header(head, options, word)
    table, misfits = table_under(header, chain(head[header.start :], remaining), word, text=text)
    table.notes[:0] = notes
    remove_footer(table, options)
    first.report(table)
    refuse_misfits(table, misfits)
    return table


def first_table(rows: Iterator[Row], options: ReadOptions) -> tuple[Iterator[Row], FirstTable]:
    """The rows to the end of the first table, or of the one that --header points to."""
    above = list(islice(rows, options.header or 0))
    first = FirstTable(rows, len(above))
    return chain(above, first), first


def table_under(
    header: Header, rows: Iterable[Row], word: str, *, text: bool
) -> tuple[Table, dict[int, int]]:
    """The rows from `header.start` on, and the number of fields in each line that misfits."""
    width = len(header.names)
    pieces: list[list] = [[] for _ in range(width)]
    body = enumerate(rows, header.start + 1)
    lines: list[int] = []
    empty, misfits = [], {}
    named = max((j + 1 for j, name in enumerate(header.names) if name), default=0)
    while batch := list(islice(body, max(1, BATCH_CELLS // max(width, 1)))):
        kept = []
        for line, row in batch:
            if not any(cell is not None and str(cell).strip() for cell in row):
                if text and len(row) < 2:
                    continue
                empty.append(len(lines))
            elif text and len(row) != width and (len(row) < named or "".join(row[width:]).strip()):
                misfits[line] = len(row)
            lines.append(line)
            kept.append(row if len(row) == width else [*row[:width], *[None] * (width - len(row))])
        limits.require_cells(len(lines), width)
        for piece, cells in zip(pieces, zip(*kept, strict=True), strict=False):
            piece.append(pa.array(cells, pa.string()) if text else cells)
    columns = [
        text_cells(piece) if text else pd.Series(list(chain(*piece)), dtype=object)
        for piece in pieces
    ]
    table = new_table(header, columns, pd.Index(lines, dtype=int), word)
    table.empty_rows = np.array(empty, dtype=int)
    return table, misfits


def refuse_misfits(table: Table, misfits: dict[int, int]) -> None:
    width = len(table.columns)
    for line, count in misfits.items():
        if len(table.lines) and line <= table.lines[-1]:
            raise InputError(
                f"Line {line} has {count} fields and the header has {width}. Correct the line; "
                "if the file was split wrongly, pass --delimiter or --header."
            )


def text_cells(pieces: Sequence[pa.Array]) -> pd.Series:
    return pd.Series(pd.arrays.ArrowExtensionArray(pa.chunked_array(pieces, pa.string())))


def new_table(header: Header, cells: Sequence[pd.Series], lines: pd.Index, word: str) -> Table:
    columns = [Column(name, column) for name, column in zip(header.names, cells, strict=True)]
    return Table(columns, lines, word, notes=list(header.notes))


def remove_footer(table: Table, options: ReadOptions) -> None:
    """Drop what follows the data: empty rows, totals and remarks."""
    end = rows = len(table.lines)
    empty = set(table.empty_rows.tolist())
    skipped: list[str] = []
    while end > 0 and len(skipped) < LONGEST_FOOTER:
        if end - 1 not in empty:
            if (remark := _remark(table, end - 1, options)) is None:
                break
            skipped.append(f"Skipped {table.where(end - 1)}, below the data: {quoted(remark)}.")
        end -= 1
    table.notes += reversed(skipped)
    table.remove_rows(np.arange(end, rows))


def _remark(table: Table, row: int, options: ReadOptions) -> str | None:
    """The text that marks a row as no data. A series called Total has more than one row."""
    cells = [(column, column.cells.iloc[row]) for column in table.columns]
    cells = [(c, cell) for c, cell in cells if not pd.isna(cell) and kind(cell) != EMPTY]
    if not cells or row == 0 or kind(cells[0][1], options.missing) != TEXT:
        return None
    column, cell = cells[0]
    wordy = len(cells) < len(table.columns) and all(kind(other) == TEXT for _, other in cells)
    if (wordy or SUMMARY.fullmatch(cell.strip())) and (column.cells == cell).sum() == 1:
        return cell.strip()
    return None


def _transposed(rows: Iterator[Row], notes: list[str]) -> Iterator[Row]:
    """The columns of the table, without the titles and remarks around it."""
    kept, filled, cells = [], [], 0
    for row in rows:
        if (count := sum(bool(clean_name(cell)) for cell in islice(row, 1000))) > 1:
            kept.append(row)
            filled.append(count)
            cells += len(row)
            limits.require_transposable(cells)
    # Export details above are short, and a variable that is mostly gaps still reaches further.
    start = next((i for i, count in enumerate(filled) if count > min(4, max(filled) / 2)), 0)
    if start:
        notes.append(f"Skipped {counted(start, 'short line')} above the table.")
    return zip_longest(*kept[start:], fillvalue="")
