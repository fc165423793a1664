"""Any source as a table. A file's format is told from its first bytes."""

import os
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayeslag.data import limits
from bayeslag.data.options import ReadOptions
from bayeslag.data.read.decoding import as_utf8, spool
from bayeslag.data.read.delimited import read_delimited
from bayeslag.data.read.frames import from_object
from bayeslag.data.read.workbook import read_workbook
from bayeslag.data.table import Table
from bayeslag.errors import InputError

_FORMATS = {
    b"PK\x03\x04": "xlsx",
    b"PAR1\x15": "parquet",
    b"\x93NUMPY": "npy",
    b"\xd0\xcf\x11\xe0": "xls",
    b"\x89HDF": "hdf5",
    b"CDF\x01": "netcdf",
    b"%PDF": "pdf",
    b"$FL2": "spss",
    b"MATLAB": "matlab",
}
_UNREADABLE = {
    "xls": "an old .xls or a password-protected workbook. Save it as .xlsx or CSV",
    "hdf5": "HDF5 or netCDF. Open it with xarray and pass the result to bayeslag.fit",
    "netcdf": "netCDF. Open it with xarray and pass the result to bayeslag.fit",
    "pdf": "a PDF. Export the table as CSV",
    "spss": "an SPSS file. Save it as CSV or as a Stata file",
    "matlab": "a MATLAB file. Open it with scipy.io.loadmat and pass the array to bayeslag.fit",
}


def load_table(data: Any, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """The table, and the options completed by what the source itself says of its axes."""
    if isinstance(data, str | os.PathLike) or hasattr(data, "read"):
        data = _load_file(data, options)
        if isinstance(data, Table):
            return data, options
    return from_object(data, options)


def file_format(path: Path) -> str:
    with path.open("rb") as file:
        magic = file.read(8)
    if re.match(rb"<stata_d|[\x68-\x73][\x01\x02]\x01", magic):  # new and old releases
        return "stata"
    return next((name for prefix, name in _FORMATS.items() if magic.startswith(prefix)), "text")


@contextmanager
def reading(source: object) -> Iterator[None]:
    """Blame the input for whatever the operating system refuses."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror or error}.") from error


@contextmanager
def open_parquet(path: Path, **settings: Any) -> Iterator[Any]:
    from pyarrow.parquet import ParquetFile  # slow to import

    try:
        with ParquetFile(path, **settings) as file:
            yield file
    except pa.ArrowException as error:
        raise InputError(f"The Parquet file is damaged: {error}") from error


def _load_file(source: Any, options: ReadOptions) -> Any:
    with reading(source), TemporaryDirectory(prefix="bayeslag-") as folder:
        scratch = Path(folder)
        if hasattr(source, "read"):
            return _read(spool(source, scratch / "stream"), scratch, options, temporary=True)
        path = Path(source).expanduser()
        if path.is_file():
            limits.require_bytes(path.stat().st_size)
            return _read(path, scratch, options, temporary=False)
        if path.is_dir():
            raise InputError(f"{source} is a folder. Name the table in it.")
        with path.open("rb") as pipe:
            return _read(spool(pipe, scratch / "stream"), scratch, options, temporary=True)


def _read(path: Path, scratch: Path, options: ReadOptions, *, temporary: bool) -> Any:
    if (kind := file_format(path)) in _UNREADABLE:
        raise InputError(f"The file is {_UNREADABLE[kind]}.")
    if kind == "xlsx":
        return read_workbook(path, options)
    if options.sheet is not None:
        raise InputError("--sheet is for .xlsx workbooks, and this file is not one.")
    if kind == "parquet":
        with open_parquet(path) as file:
            limits.require_cells(file.metadata.num_rows, file.metadata.num_columns)
            return file.read().to_pandas(split_blocks=True, self_destruct=True)
    if kind == "stata":
        return _read_stata(path, options)
    if kind == "npy":
        try:
            return np.load(path, mmap_mode=None if temporary else "r", allow_pickle=False)
        except (ValueError, EOFError, SyntaxError) as error:
            raise InputError(f"The .npy file is damaged or holds objects: {error}") from error
    notes: list[str] = []
    table = read_delimited(as_utf8(path, options.encoding, scratch, notes), options)
    table.notes[:0] = notes
    return table


def _read_stata(path: Path, options: ReadOptions) -> pd.DataFrame:
    """Labelled values stay numbers, as ratings should, unless they name series or variables."""
    with warnings.catch_warnings(action="ignore"):  # about encodings and leap seconds
        try:
            frame = pd.read_stata(path, convert_categoricals=False, compression=None)
        except (ValueError, KeyError, OverflowError, struct.error, StopIteration) as error:
            raise InputError(f"The Stata file is damaged: {error}") from error
        for name in options.mentioned("series", "names_from", "by") & {*frame.columns}:
            with suppress(ValueError):  # two values share a label
                frame[name] = pd.read_stata(path, columns=[name], compression=None)[name]
    return frame
