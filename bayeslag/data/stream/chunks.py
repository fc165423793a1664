"""A long file of any format as a run of small tables."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from bayeslag.data.options import ReadOptions
from bayeslag.data.read.frames import from_array, from_frame
from bayeslag.data.read.sources import file_format, open_parquet
from bayeslag.data.stream.text_chunks import count_text_cells, text_chunks
from bayeslag.data.table import NeedsAllRows, Table

OTHER_FORMAT = "only text, Parquet and .npy files are streamed"


def count_cells(path: Path, options: ReadOptions) -> int:
    """Roughly how many a file holds. Zero if it is not one that `chunks` can read."""
    # `read_panel` has the words for whatever is wrong with it.
    with suppress(OSError, ValueError, EOFError, SyntaxError):
        if not path.is_file():  # looking into a pipe would use it up
            return 0
        match file_format(path):
            case "text":
                return count_text_cells(path, options.encoding)
            case "npy":
                array = _mapped(path)
                return array.size * len(array.dtype.names or [None]) if array.ndim <= 3 else 0
            case "parquet":
                with open_parquet(path) as file:
                    return file.metadata.num_rows * file.metadata.num_columns
    return 0


def chunks(path: Path, options: ReadOptions, cells: int) -> Iterator[Table]:
    """Tables of about `cells` cells. Each begins with the last row of the one before."""
    match file_format(path):
        case "text":
            return text_chunks(path, options, cells)
        case "npy":
            return _npy_chunks(path, options, cells)
        case "parquet":
            return _parquet_chunks(path, cells)
    raise NeedsAllRows(OTHER_FORMAT)


def _bounds(rows: int, size: int) -> Iterator[tuple[int, int]]:
    """Ranges that share a row. The last is longer than the others, never shorter."""
    count = max(rows // size, 1)
    for index in range(count):
        yield max(index * size - 1, 0), rows if index == count - 1 else (index + 1) * size


def _mapped(path: Path) -> np.ndarray:
    return np.load(path, mmap_mode="r", allow_pickle=False)


def _npy_chunks(path: Path, options: ReadOptions, cells: int) -> Iterator[Table]:
    shape, fields = _mapped(path).shape, _mapped(path).dtype.names
    if len(shape) < 2 and not fields:
        raise NeedsAllRows("it has one variable")
    rows, width = shape[0] * shape[1] if len(shape) == 3 else shape[0], len(fields or ())
    for start, stop in _bounds(rows, max(cells // (width or shape[-1]), 2)):
        # Mapped anew each time, since pages that stay mapped count as the process's memory.
        if len(shape) == 3:
            series, steps = np.divmod(np.arange(start, stop), shape[1])
            frame = from_array(_mapped(path)[series, steps], options)
            frame.index = pd.Index(series, name="series")
        else:
            frame = from_array(np.array(_mapped(path)[start:stop]), options)
        table = from_frame(frame)
        table.lines = pd.RangeIndex(start, stop)
        yield table


def _parquet_chunks(path: Path, cells: int) -> Iterator[Table]:
    with open_parquet(path, buffer_size=1 << 16, pre_buffer=False) as file:
        rows, schema = file.metadata.num_rows, file.schema_arrow
        size = max(cells // len(schema), 2)
        batches = file.iter_batches(size, use_threads=False)
        index, held = _range_index(schema, rows), schema.empty_table()
        for start, stop in _bounds(rows, size):
            while len(held) < stop - start:
                held = pa.concat_tables([held, pa.Table.from_batches([next(batches)])])
            frame = held.slice(0, stop - start).to_pandas(use_threads=False)
            held = held.slice(stop - start - 1)
            if index is not None:
                frame.index = index[start:stop]
            table = from_frame(frame)
            if table.lines is not frame.index:
                table.lines = pd.RangeIndex(start, stop)
            yield table


def _range_index(schema: pa.Schema, rows: int) -> pd.RangeIndex | None:
    """The index, unless it is saved as columns. pandas saves a range as its bounds."""
    for saved in (schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(saved, str):
            return None
        index = pd.RangeIndex(saved["start"], saved["stop"], saved["step"], name=saved["name"])
        if len(index) == rows:
            return index
    return pd.RangeIndex(rows)
