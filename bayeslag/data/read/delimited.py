"""CSV, TSV and their relatives. Arrow reads a regular file; Python's parser reads the rest."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayeslag.data import limits
from bayeslag.data.options import ReadOptions
from bayeslag.data.read.decoding import blocks
from bayeslag.data.read.dialect import (
    NULLS,
    find_delimiter,
    find_layout,
    set_dialect,
    split_rows,
    tidy_lines,
)
from bayeslag.data.read.grid import (
    first_table,
    new_table,
    remove_footer,
    table_from_rows,
    text_cells,
)
from bayeslag.data.read.header import Header
from bayeslag.data.table import Table, as_text, is_text


def read_delimited(path: Path, options: ReadOptions) -> Table:
    """Read a UTF-8 file."""
    delimiter = options.delimiter or find_delimiter(_lines(path))
    table, mark = None, None
    if not options.transpose:
        layout = find_layout(lambda: _lines(path), delimiter, options)
        header, mark = layout.header, layout.mark
        if layout.attempts:
            capacity = _count_lines(path)
            limits.require_cells(capacity - header.start - 1, len(header.names))
            for numeric in layout.attempts:
                with suppress(pa.ArrowInvalid):
                    table = _read_regular(path, delimiter, header, numeric, capacity)
                    break
    if table is not None and may_run_on(table) and _has_more(path, delimiter, options):
        table = None
    if table is not None:
        remove_footer(table, options)
    else:
        with closing(split_rows(_lines(path), delimiter)) as rows:
            table = table_from_rows(rows, options, text=True)
    set_dialect(table, delimiter, mark)
    return table


def _lines(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        yield from tidy_lines(file)


def may_run_on(table: Table) -> bool:
    """Whether Arrow may have taken words below the table for more rows of it."""
    texts = [column.cells for column in table.columns if is_text(column.cells)]
    if not (texts and len(table.lines)):
        return False
    if table.empty_rows.size or table.lines[-1] - table.lines[0] >= len(table.lines):  # a blank
        return True
    starts = (pc.utf8_slice_codeunits(as_text(cells), 0, 1) for cells in texts[1:])
    return len(texts) == len(table.columns) and any(
        pc.any(pc.utf8_is_alpha(x)).as_py() for x in islice(starts, 2)
    )


def _has_more(path: Path, delimiter: str, options: ReadOptions) -> bool:
    with closing(split_rows(_lines(path), delimiter)) as rows:
        own, first = first_table(rows, options)
        deque(own, maxlen=0)
    return first.end is not None


def _count_lines(path: Path) -> int:
    """An upper bound on the number of lines, whichever way they end."""
    count = 1
    for block in blocks(path):
        count += block.count(b"\n")
        if b"\r" in block:
            count += block.count(b"\r") - block.count(b"\r\n")
    return count


def _read_regular(
    path: Path, delimiter: str, header: Header, numeric: set[int], capacity: int
) -> Table:
    """Stream the file into one array a column, so that no second copy of the numbers exists."""
    width = len(header.names)
    numbers = {j: np.empty(capacity) for j in numeric}
    texts: dict[int, list[pa.Array]] = {j: [] for j in range(width) if j not in numeric}
    rows, valueless = 0, []
    with (
        pa.OSFile(str(path)) as file,
        pyarrow.csv.open_csv(
            file, *arrow_options(delimiter, width, numeric, header.start)
        ) as batches,
    ):
        for batch in batches:
            for j, column in enumerate(batch.columns):
                if j in numeric:
                    numbers[j][rows : rows + len(batch)] = column.to_numpy(zero_copy_only=False)
                else:
                    texts[j].append(column)
            valueless.append(rows + valueless_rows(batch))
            rows += len(batch)
    cells = [
        pd.Series(numbers[j][:rows], copy=False) if j in numeric else text_cells(texts[j])
        for j in range(width)
    ]
    table = new_table(header, cells, pd.RangeIndex(rows) + header.start + 1, "line")
    suspects = np.concatenate([np.empty(0, int), *valueless])
    mark_empty(table, suspects, enumerate(_lines(path), 1), delimiter)
    return table


def arrow_options(delimiter: str, width: int, numeric: set[int], skip: int) -> tuple[Any, ...]:
    keys = [str(j) for j in range(width)]
    types = {key: pa.float64() if j in numeric else pa.string() for j, key in enumerate(keys)}
    return (
        pyarrow.csv.ReadOptions(
            skip_rows=skip, column_names=keys, block_size=1 << 22, use_threads=False
        ),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=True
        ),
        pyarrow.csv.ConvertOptions(column_types=types, null_values=NULLS),
    )


def valueless_rows(batch: pa.RecordBatch | pa.Table) -> np.ndarray:
    rows = np.arange(len(batch))
    for column in batch.columns:
        if column.type == pa.string():
            blank = pc.equal(pc.utf8_trim_whitespace(column.take(rows)), "")
        else:
            blank = column.is_null().take(rows)
        if not (rows := rows[blank.to_numpy(zero_copy_only=False)]).size:
            break
    return rows


def mark_empty(
    table: Table, rows: np.ndarray, lines: Iterable[tuple[int, str]], delimiter: str
) -> None:
    """Arrow shows a blank line, bare separators and a row of NAs alike. The file tells which."""
    if not rows.size:
        return
    wanted = dict(zip(table.lines[rows], rows, strict=True))
    blank: list[int] = []
    empty: list[int] = []
    last = table.lines[rows[-1]]
    for number, line in takewhile(lambda numbered: numbered[0] <= last, lines):
        if number in wanted and not line.replace(delimiter, "").strip('" \t\r\n'):
            (empty if delimiter in line else blank).append(wanted[number])
    table.empty_rows = np.array(empty, dtype=int)
    table.remove_rows(np.array(blank, dtype=int))
