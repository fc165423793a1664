"""The fit.nc format: a netCDF tree with a version and checksums, and no pickle."""

import json
import zlib
from pathlib import Path

import numpy as np
import xarray as xr

from bayeslag.errors import InputError
from bayeslag.model.dynamics import Dynamics
from bayeslag.results.draws import graph_matrix, stored_summary, variable_names

FORMAT_VERSION = 1

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def write_tree(tree: xr.DataTree, path: Path) -> None:
    stamped = tree.copy()
    stamped.attrs = {
        **tree.attrs,
        "format_version": FORMAT_VERSION,
        "text_checksum": _text_checksum(tree),
    }
    encoding = {
        node.path: {
            name: {"fletcher32": True}
            for name, array in node.data_vars.items()
            if array.dtype.kind in "biuf" and array.ndim and array.size
        }
        for node in stamped.subtree
    }
    stamped.to_netcdf(path, engine="h5netcdf", encoding=encoding)


def read_tree(path: Path) -> xr.DataTree:
    """Read a whole fit into memory, or say why the file cannot be used."""
    try:
        with path.open("rb") as file:
            signature = file.read(len(_HDF5_SIGNATURE))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if signature != _HDF5_SIGNATURE:
        raise InputError(f"{path} is damaged or is not a saved fit: it is not a netCDF-4 file")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            _check_version(tree.attrs.get("format_version"), path)
            tree.load()
        _check_contents(tree)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage through almost every exception type
        raise InputError(
            f"{path} is damaged or incomplete ({error}); restore it from a copy or fit again"
        ) from error
    return tree


def _check_version(version: object, path: Path) -> None:
    if not str(version).isdecimal():
        raise InputError(f"{path} is not a fit saved by bayeslag: it has no format version")
    if int(str(version)) > FORMAT_VERSION:
        raise InputError(
            f"{path} was saved by a newer bayeslag (format {version}; this release reads up to "
            f"{FORMAT_VERSION}). Upgrade with: pip install --upgrade bayeslag"
        )


def _check_contents(tree: xr.DataTree) -> None:
    if "summary" not in tree.attrs:
        raise ValueError("it has no summary")
    summary = stored_summary(tree)
    needed = {"constant_data": ["variable", "mean", "scale"]}
    if summary["method"] in ("nuts", "laplace"):
        needed["posterior"] = list(Dynamics._fields)
        group, matrix = "posterior", graph_matrix(summary)
    else:
        needed["convex"] = ["strength"]
        group, matrix = "convex", "strength"
    for name, variables in needed.items():
        for variable in variables:
            if name not in tree.children or variable not in tree[name].dataset.variables:
                raise ValueError(f"it has no {name}/{variable}")
    if tree.attrs.get("text_checksum") not in (None, _text_checksum(tree)):
        raise ValueError("its names or summary do not match their checksum")
    for axis in ("effect", "cause"):
        if not np.array_equal(tree[group].dataset[matrix][axis], variable_names(tree)):
            raise ValueError(f"the {axis} axis of {group}/{matrix} does not list the variables")


def _text_checksum(tree: xr.DataTree) -> str:
    """HDF5 can check arrays of numbers, but not text."""
    text = json.dumps([tree.attrs["summary"], tree.attrs.get("transform"), variable_names(tree)])
    return f"{zlib.crc32(text.encode()):08x}"
