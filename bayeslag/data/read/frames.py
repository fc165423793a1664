"""DataFrames, arrays and xarray objects as tables."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayeslag.data import limits
from bayeslag.data.options import ReadOptions
from bayeslag.data.table import Column, Table, clean_name
from bayeslag.data.time.packed import packed_dates, unix_times
from bayeslag.data.time.timing import holds_dates, names_time
from bayeslag.data.wording import listed, quoted
from bayeslag.errors import InputError


def from_object(data: Any, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """The table, and the options completed by what the object itself says of its axes."""
    xarray = sys.modules.get("xarray")  # whoever holds such an object has imported it
    if xarray is not None and isinstance(data, xarray.DataArray | xarray.Dataset):
        frame, options = _from_xarray(data, options)
        return from_frame(frame), options
    if hasattr(data, "to_pandas"):  # Arrow and Polars
        data = data.to_pandas()
    if isinstance(data, pd.Series | dict):
        try:
            data = pd.DataFrame(data)
        except ValueError as error:
            raise InputError(f"The columns do not make a table: {error}.") from error
    if not isinstance(data, pd.DataFrame):
        return from_frame(from_array(data, options)), options
    return from_frame(_transpose(data) if options.transpose else data), options


def from_frame(frame: pd.DataFrame) -> Table:
    limits.require_cells(*frame.shape)
    columns = []
    for level, name in enumerate(frame.index.names):
        keys = frame.index.get_level_values(level)
        if name is not None or frame.index.nlevels > 1 or not _numbers_rows(keys):
            columns.append(Column(clean_name(name), pd.Series(keys), is_index=True))
    names = [clean_name(name) for name in frame.columns]
    columns = [column for column in columns if not column.name or column.name not in names]
    columns += [Column(name, cells) for name, (_, cells) in zip(names, frame.items(), strict=True)]
    for column in columns:
        if isinstance(column.cells.dtype, pd.CategoricalDtype | pd.SparseDtype):
            column.cells = pd.Series(np.asarray(column.cells))
    plain = not isinstance(frame.index, pd.MultiIndex) and not frame.index.hasnans
    return Table(
        columns, frame.index if plain and frame.index.is_unique else pd.RangeIndex(len(frame))
    )


def _numbers_rows(index: pd.Index) -> bool:
    """Whether an unnamed index is only row numbers, and not years or dates stored as numbers."""
    if index.dtype.kind not in "iuf":
        return False
    if isinstance(index, pd.RangeIndex) or len(index) < 10:
        return True
    values = index[:1000].to_numpy(dtype=float, na_value=np.nan)
    years = values.min() >= 1700 and values.max() <= 2200 and index.is_monotonic_decreasing
    return not years and packed_dates(values) is None and unix_times(values) is None


def _transpose(frame: pd.DataFrame) -> pd.DataFrame:
    if frame.shape[1] and pd.api.types.is_string_dtype(frame.iloc[:, 0]):
        frame = frame.set_index(frame.columns[0])
    limits.require_transposable(frame.size)
    return frame.T


def from_array(data: Any, options: ReadOptions) -> pd.DataFrame:
    try:
        masked = np.ma.isMaskedArray(data)
        array = data.astype(float).filled(np.nan) if masked else np.asarray(data)
    except (ValueError, TypeError) as error:
        raise InputError("The rows differ in length, or are not rows of numbers.") from error
    if array.dtype.names:
        return pd.DataFrame(array)
    if not 1 <= array.ndim <= 3:
        what = f"an array with {array.ndim} axes" if array.ndim else type(data).__name__
        raise InputError(
            f"Cannot read {what}. Pass a path, a DataFrame, an xarray object, an array "
            "(steps, variables) or (series, steps, variables), or a list of them."
        )
    if array.ndim == 1:
        array = array[:, None]
    elif options.transpose:
        array = array.swapaxes(-1, -2)
    width = array.shape[-1]
    limits.require_cells(array.size // max(width, 1), width)
    if not options.columns:
        limits.require_variables(width - len(options.drop))
    index = None
    if array.ndim == 3:
        index = pd.Index(np.repeat(np.arange(len(array)), array.shape[1]), name="series")
        array = array.reshape(len(index), width)
    return pd.DataFrame(array, index, [f"x{j}" for j in range(width)], copy=False)


def _from_xarray(data: Any, options: ReadOptions) -> tuple[pd.DataFrame, ReadOptions]:
    """Dimensions are told by name, or else are (series,) time, variable in that order."""
    if hasattr(data, "data_vars"):
        if not data.data_vars:
            raise InputError("The Dataset has no variables.")
        only = next(iter(data.data_vars.values()))
        data = only if len(data.data_vars) == 1 and only.ndim > 1 else data.to_dataarray("variable")
    if data.ndim == 1:
        data = data.expand_dims(variable=[data.name or "x0"], axis=1)
    dims = {str(dim): dim for dim in data.dims}
    if len(dims) > 3 or not {options.time, options.series} <= {None, *dims}:
        raise InputError(
            f"The dimensions are {listed(dims)}. There should be one for time (time=), one for "
            "the variables and at most one for replicates (series=)."
        )
    free = [dim for dim in dims if dim not in ("variable", "series", options.series)]
    timed = [d for d in free if names_time(d) or holds_dates(pd.Series(data[dims[d]].values))]
    time = options.time or next(iter(timed), None)
    if time is None and free:
        time = free[-1] if "variable" in dims or len(free) == 1 else free[-2]
    rest = [dim for dim in dims if dim != time]
    rest.sort(key=lambda dim: (dim not in ("series", options.series), dim == "variable"))
    if time is None:
        raise InputError(f"Which of {quoted(rest[0])} and the others is time? Pass time=.")
    *keys, variable = [*rest[:-1], time, rest[-1]]
    data = data.transpose(*(dims[dim] for dim in (*keys, variable)))
    index = pd.MultiIndex.from_product([data.get_index(dims[key]) for key in keys], names=keys)
    labelled = dims[variable] in data.coords
    names = data[dims[variable]].values if labelled else [f"x{j}" for j in range(data.shape[-1])]
    frame = pd.DataFrame(data.values.reshape(len(index), len(names)), index, names, copy=False)
    return frame, replace(options, time=time, series=keys[0] if len(keys) == 2 else None)
