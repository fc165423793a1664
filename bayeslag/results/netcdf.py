"""The fit.nc format: a netCDF tree with a version and checksums, and no pickle."""

import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np
import xarray as xr

from bayeslag.errors import InputError
from bayeslag.results.formats import FORMAT_VERSION, for_saving, upgraded
from bayeslag.results.levels import GROUP, STORED
from bayeslag.structures.groups import EDGE
from bayeslag.structures.registry import open_model

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SEAL_MARK = b"\nbayeslag crc32 "
_BLOCK = 2**20


def write_tree(tree: xr.DataTree, path: Path) -> None:
    stamped = for_saving(tree)
    encoding = {
        node.path: {
            name: {"fletcher32": True} | _compression(array.values)
            for name, array in node.data_vars.items()
            if array.dtype.kind in "biuf" and array.ndim and array.size
        }
        for node in stamped.subtree
    }
    stamped.to_netcdf(path, engine="h5netcdf", encoding=encoding)
    with path.open("rb+") as file:
        file.write(_seal(file, path.stat().st_size))


def _compression(values: np.ndarray) -> dict[str, object]:
    """The draws of a sparse graph are mostly zeros, which take no longer to pack than to write."""
    sparse = values.nbytes > _BLOCK and np.count_nonzero(values) < values.size / 2
    return {"zlib": True, "complevel": 1, "shuffle": False} if sparse else {}


def read_tree(path: Path) -> xr.DataTree:
    """Read a whole fit into memory, or say why the file cannot be used."""
    try:
        with path.open("rb") as file:
            _check_bytes(file, path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            _check_version(tree.attrs.get("format_version"), path)
            tree.load()
        _check_contents(tree)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage through almost every exception type
        raise _damaged(path, error) from error
    return tree


def _check_version(version: object, path: Path) -> None:
    if not str(version).isdecimal():
        raise InputError(f"{path} is not a fit saved by bayeslag: it has no format version")
    if int(str(version)) > FORMAT_VERSION:
        raise InputError(
            f"{path} was saved by a newer bayeslag (format {version}; this release reads up to "
            f"{FORMAT_VERSION}). Upgrade bayeslag to open it."
        )


def _check_contents(tree: xr.DataTree) -> None:
    if "summary" not in tree.attrs:
        raise ValueError("it has no summary")
    _require(tree, {"constant_data": ["variable", "mean", "scale"]})
    model = open_model(upgraded(tree))
    for one in filter(None, [model, model.beside()]):
        _require(one.tree, one.needs())
    if GROUP in tree.children:
        _require(tree, STORED)
    for name, group in tree.children.items():
        for axis in set(EDGE) & set(group.coords):
            if not np.array_equal(group[axis], model.names):
                raise ValueError(f"the {axis} axis of {name} does not list the variables")


def _require(tree: xr.DataTree, needed: dict[str, list[str]]) -> None:
    for name, variables in needed.items():
        for variable in variables:
            if name not in tree.children or variable not in tree[name].dataset.variables:
                raise ValueError(f"it has no {name}/{variable}")
        if name not in tree.children:
            raise ValueError(f"it has no {name}")


def _seal(file: BinaryIO, length: int) -> bytes:
    """The line that ends the file: a checksum of the `length` bytes before it.

    HDF5 has no checksum for text, and some damage sends it into an endless loop, so the file is
    checked before HDF5 sees it. Other readers ignore the line, and HDF5 drops it on any edit.
    """
    file.seek(0)
    checksum = 0
    for start in range(0, length, _BLOCK):
        checksum = zlib.crc32(file.read(min(_BLOCK, length - start)), checksum)
    return _SEAL_MARK + b"%08x\n" % checksum


def _check_bytes(file: BinaryIO, path: Path) -> None:
    if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
        raise InputError(f"{path} is damaged or is not a saved fit: it is not a netCDF-4 file")
    length = file.seek(max(path.stat().st_size - len(_seal(file, 0)), 0))
    ending = file.read()
    if ending.startswith(_SEAL_MARK) and ending != _seal(file, length):
        raise _damaged(path, "its contents do not match their checksum")


def _damaged(path: Path, reason: object) -> InputError:
    return InputError(
        f"{path} is damaged or incomplete ({reason}); restore it from a copy or fit again"
    )
