"""Open a saved fit."""

from pathlib import Path

from bayeslag.errors import InputError
from bayeslag.files import PathLike
from bayeslag.results.fit import Fit
from bayeslag.results.netcdf import read_tree


def load(path: PathLike) -> Fit:
    """Read a fit from a fit.nc file or the folder that holds one.

    Raises InputError if the file is missing, damaged or in a newer format.
    """
    file = Path(path)
    if file.is_dir():
        if not (file / "fit.nc").exists():
            raise InputError(f"{file} holds no fit.nc; give the --out folder of a finished fit")
        file = file / "fit.nc"
    return Fit(read_tree(file))
