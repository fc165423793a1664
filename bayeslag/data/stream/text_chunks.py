"""A text file as a run of small tables. It is unpacked, decoded and parsed in the same pass."""

import io
import re
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bayeslag.data.options import ReadOptions
from bayeslag.data.read import decoding, delimited, dialect, grid
from bayeslag.data.read.ending import FirstTable
from bayeslag.data.read.header import Header
from bayeslag.data.table import NeedsAllRows, Table

_CHARACTERS_A_CELL = 8
_LONGEST_LINE = 1 << 20
_SPANNING = "a quoted field spans lines"


def count_text_cells(path: Path, encoding: str | None) -> int:
    """An estimate, from the start of the file."""
    with _opened(path) as (raw, unpacked):
        start = unpacked.read(1 << 16 if unpacked is raw else 1 << 22)
        share = raw.tell() / max(path.stat().st_size, 1)
    if not encoding:
        decoding.marked_encoding(start)  # refuses what is not text
    lines = max(start.count(b"\n"), start.count(b"\r"))
    separators = (start.count(delimiter.encode()) for delimiter in dialect.DELIMITERS)
    return int((lines + next((n for n in separators if 2 * n > lines), 0)) / (share or 1))


def text_chunks(path: Path, options: ReadOptions, cells: int) -> Iterator[Table]:
    """Tables of about `cells` cells. Each begins with the last row of the one before."""
    notes: list[str] = []
    texts = _texts(path, options, cells * _CHARACTERS_A_CELL, notes)
    head = list(io.StringIO(next(texts)))
    delimiter = options.delimiter or dialect.find_delimiter(dialect.tidy_lines(head))
    layout = dialect.find_layout(lambda: dialect.tidy_lines(head), delimiter, options)
    if not layout.aligned:
        raise NeedsAllRows(_SPANNING)
    header = layout.header
    for text, last in _overlapping("".join(head[header.start :]), texts):
        table, misfits, rows, first = _parse(text, header, delimiter, layout.attempts)
        if first.end and not last:
            raise NeedsAllRows("a second table follows the first")
        if '"' in text and not first.end:
            final = text[text.rfind("\n", 0, -1) + 1 :]
            lines = text.count("\n") + (not text.endswith("\n"))
            if rows != lines or (not last and final.count('"') % 2):
                raise NeedsAllRows(_SPANNING)
        if last:
            grid.remove_footer(table, options)
            first.report(table)
        grid.refuse_misfits(table, misfits)
        dialect.set_dialect(table, delimiter, layout.mark)
        table.notes[:0] = notes
        yield table
        header = replace(header, start=header.start + rows - 1)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[BinaryIO, Any]]:
    """The file, and its content unpacked."""
    with path.open("rb") as raw, decoding.unpacking():
        magic = raw.peek(8)
        for prefix, opener in decoding.COMPRESSIONS.items():
            if magic.startswith(prefix):
                with opener(raw, "rb") as unpacked:
                    yield raw, unpacked
                return
        yield raw, raw


def _texts(path: Path, options: ReadOptions, size: int, notes: list[str]) -> Iterator[str]:
    """Whole lines: those that the header is looked for in, then `size` characters at a time."""
    with _opened(path) as (_, unpacked):
        encoding = options.encoding or decoding.marked_encoding(unpacked.peek(4096))
        notes += [decoding.encoding_note(encoding)] if encoding else []
        errors = "strict" if encoding else "surrogateescape"
        with (
            decoding.decoding(encoding or "utf-8"),
            io.TextIOWrapper(unpacked, encoding or "utf-8", errors) as file,
        ):
            head = range(grid.head_length(options))
            text = "".join(_line(file) for _ in head).removeprefix("\ufeff")
            line = 1
            while text or line == 1:
                if not text.isascii() and re.search("[\udc80-\udcff]", text):
                    notes[:] = [decoding.encoding_note(None)]
                    text = decoding.as_western(text, line)
                yield text
                line += max(text.count("\n"), 1)
                text = file.read(size) + _line(file)


def _line(file: io.TextIOWrapper) -> str:
    line = file.readline(_LONGEST_LINE)
    if len(line) == _LONGEST_LINE:
        raise NeedsAllRows("its lines are very long")
    return line


def _overlapping(carried: str, texts: Iterator[str]) -> Iterator[tuple[str, bool]]:
    """Pieces that share a line, and whether each is the last.

    The shared line holds a digit, so that no run of empty rows is cut in two. The last piece
    takes in the one before, so that it is long enough to tell a footer from the data.
    """
    text, ahead = carried + next(texts, ""), next(texts, "")
    for following in texts:
        start = stop = len(text)
        while start and not re.search(r"\d", text[start:stop]):
            start, stop = text.rfind("\n", 0, start - 1) + 1, start
        if not start:
            raise NeedsAllRows("a long stretch of it holds no numbers")
        yield text[:stop], False
        text, ahead = text[start:] + ahead, following
    yield text + ahead, True


def _parse(
    text: str, header: Header, delimiter: str, attempts: list[set[int]]
) -> tuple[Table, dict[int, int], int, FirstTable]:
    """The table, its lines of a wrong length, its rows with the blank ones, and where it ends."""

    def lines() -> Iterator[str]:
        yield from dialect.tidy_lines(io.StringIO(text), header.start)

    def own_rows() -> FirstTable:
        rows = dialect.split_rows(lines(), delimiter, header.start)
        return FirstTable(rows, header.start, header.names)

    for numeric in attempts:
        with suppress(pa.ArrowInvalid):
            settings = delimited.arrow_options(delimiter, len(header.names), numeric, 0)
            parsed = pyarrow.csv.read_csv(pa.BufferReader(text.encode()), *settings)
            cells = [
                pd.Series(column.to_numpy(), copy=False)
                if j in numeric
                else grid.text_cells(column.chunks)
                for j, column in enumerate(parsed.columns)
            ]
            numbers = pd.RangeIndex(len(parsed)) + header.start + 1
            table = grid.new_table(header, cells, numbers, "line")
            suspects = delimited.valueless_rows(parsed)
            delimited.mark_empty(table, suspects, enumerate(lines(), header.start + 1), delimiter)
            deque(first := own_rows() if delimited.may_run_on(table) else FirstTable(()), maxlen=0)
            if first.end:
                break
            return table, {}, len(parsed), first
    count, first = 0, own_rows()

    def rows() -> Iterator[grid.Row]:
        nonlocal count
        for row in first:
            count += 1
            yield row

    table, misfits = grid.table_under(header, rows(), "line", text=True)
    return table, misfits, count, first
