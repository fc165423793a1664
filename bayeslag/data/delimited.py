"""CSV, TSV and their relatives. Arrow reads a regular file; Python's parser reads the rest."""

import csv
import re
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bayeslag.data import limits
from bayeslag.data.decoding import blocks
from bayeslag.data.grid import new_table, remove_footer, table_from_rows, take_head, text_cells
from bayeslag.data.header import DATE, HEAD_ROWS, NUMBER, TEXT, Header, Row, find_header, kind
from bayeslag.data.numerals import MISSING, decimal_mark
from bayeslag.data.options import ReadOptions
from bayeslag.data.table import Table
from bayeslag.errors import InputError

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
PLAIN = re.compile(r" *[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)? *", re.ASCII)
NULLS = sorted({case(word) for word in MISSING for case in (str, str.upper, str.title)} | {"NaN"})


def read_delimited(path: Path, options: ReadOptions) -> Table:
    """Read a UTF-8 file."""
    delimiter = options.delimiter or _find_delimiter(path)
    table, mark = None, None
    if not options.transpose:
        with closing(_rows(path, delimiter)) as rows:
            head = take_head(rows, options)
        header = find_header(head, options, "line")
        body = head[header.start :]
        mark = decimal_mark(cell for row in body[:50] for cell in row)
        plain = _plain_columns(header, body, delimiter, mark, options)
        # Arrow counts lines, not rows, so it cannot skip a header with a line break in it.
        aligned = not any(re.search("[\r\n]", "".join(row)) for row in head)
        if body and aligned and (delimiter != " " or _single_spaced(path, header)):
            capacity = _count_lines(path)
            limits.require_cells(capacity - header.start - 1, len(header.names))
            for numeric in [plain, set()] if plain else [plain]:
                with suppress(pa.ArrowInvalid):
                    table = _read_regular(path, delimiter, header, numeric, capacity)
                    remove_footer(table, options)
                    break
    if table is None:
        with closing(_rows(path, delimiter)) as rows:
            table = table_from_rows(rows, options, text=True)
    table.delimiter, table.decimal = delimiter, mark
    if delimiter != ",":
        table.notes.insert(0, f"Split the lines at {DELIMITERS.get(delimiter, repr(delimiter))}.")
    return table


def _lines(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        for number, line in enumerate(file):
            if number < HEAD_ROWS and line.startswith("# ") and not line.startswith("# of "):
                line = line[2:]  # NumPy writes its header as a comment
            yield line.replace("\0", "")


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rows(path: Path, delimiter: str) -> Generator[Row, None, None]:
    line = 0
    try:
        for line, row in enumerate(_split(_lines(path), delimiter), 1):  # noqa: B007
            yield row
    except csv.Error as error:
        raise InputError(
            f"Line {line + 1} cannot be split into fields ({error}). Is a quotation mark left open?"
        ) from error


def _find_delimiter(path: Path) -> str:
    """The one that leaves most fields looking like numbers or dates."""
    lines, size = [], 0
    for line in islice(_lines(path), HEAD_ROWS):
        lines += [line[:2000]] if line.strip() else []
        if (size := size + len(line)) > 1 << 22:
            break
    if lines and (declared := re.fullmatch(r'"?sep=([^"])"?\s*', lines[0], re.IGNORECASE)):
        return declared[1] if declared[1].isascii() else ","
    lines = lines[len(lines) // 2 :][-20:]

    def score(delimiter: str) -> float:
        rows = [next(_split([line], delimiter), []) for line in lines]
        if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            return -1
        kinds = [kind(cell) for row in rows for cell in row]
        return 1 - kinds.count(TEXT) / len(kinds) if {NUMBER, DATE} & set(kinds) else 0

    scores = {delimiter: score(delimiter) for delimiter in DELIMITERS}
    if max(scores[delimiter] for delimiter in "\t;|,") > 0:
        del scores[" "]
    best = max(scores, key=lambda delimiter: scores[delimiter])
    return best if scores[best] >= 0 else ","


def _single_spaced(path: Path, header: Header) -> bool:
    lines = islice(_lines(path), header.start, header.start + 20)
    return not any(re.search("^ |  ", line) for line in lines)


def _plain_columns(
    header: Header, body: list[Row], delimiter: str, mark: str | None, options: ReadOptions
) -> set[int]:
    """The columns that Arrow may convert itself, as far as their first rows show."""
    if (options.decimal or mark or ("," if delimiter == ";" else ".")) == ",":
        return set()
    labels = (options.series, options.names_from)
    return {
        j
        for j, name in enumerate(header.names)
        if name not in labels
        and name.lower() != "series"
        and all(PLAIN.fullmatch(row[j]) or row[j] in NULLS for row in body if j < len(row))
    }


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
    keys = [str(j) for j in range(len(header.names))]
    types = {key: pa.float64() if j in numeric else pa.string() for j, key in enumerate(keys)}
    numbers = {j: np.empty(capacity) for j in numeric}
    texts: dict[int, list[pa.Array]] = {j: [] for j in range(len(keys)) if j not in numeric}
    rows, valueless = 0, []
    with (
        pa.OSFile(str(path)) as file,
        pyarrow.csv.open_csv(
            file,
            pyarrow.csv.ReadOptions(
                skip_rows=header.start, column_names=keys, block_size=1 << 22, use_threads=False
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=True
            ),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=NULLS),
        ) as batches,
    ):
        for batch in batches:
            for j, column in enumerate(batch.columns):
                if j in numeric:
                    numbers[j][rows : rows + len(batch)] = column.to_numpy(zero_copy_only=False)
                else:
                    texts[j].append(column)
            valueless.append(rows + _valueless(batch))
            rows += len(batch)
    cells = [
        pd.Series(numbers[j][:rows], copy=False) if j in numeric else text_cells(texts[j])
        for j in range(len(keys))
    ]
    table = new_table(header, cells, pd.RangeIndex(rows) + header.start + 1, "line")
    _mark_empty(table, np.concatenate([np.empty(0, int), *valueless]), path, delimiter)
    return table


def _valueless(batch: pa.RecordBatch) -> np.ndarray:
    rows = np.arange(len(batch))
    for column in batch.columns:
        if column.type == pa.string():
            blank = pc.equal(pc.utf8_trim_whitespace(column.take(rows)), "")
        else:
            blank = column.is_null().take(rows)
        if not (rows := rows[blank.to_numpy(zero_copy_only=False)]).size:
            break
    return rows


def _mark_empty(table: Table, rows: np.ndarray, path: Path, delimiter: str) -> None:
    """Arrow shows a blank line, bare separators and a row of NAs alike. The file tells which."""
    if not rows.size:
        return
    wanted = dict(zip(table.lines[rows], rows, strict=True))
    blank: list[int] = []
    empty: list[int] = []
    for number, line in enumerate(islice(_lines(path), table.lines[rows[-1]]), 1):
        if number in wanted and not line.replace(delimiter, "").strip('" \t\r\n'):
            (empty if delimiter in line else blank).append(wanted[number])
    table.empty_rows = np.array(empty, dtype=int)
    table.remove_rows(np.array(blank, dtype=int))
