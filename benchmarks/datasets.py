"""Real data sets, read from a folder that the user names. None is distributed with bayeslag.

A set is a folder with data.csv (time down the rows, and a `series` column where there are
replicates) and, if its graph is known, truth.csv with the columns `cause` and `effect`.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions
from bayeslag.data.read.reader import read_panel


class Dataset(NamedTuple):
    path: Path  # of data.csv, to give to bayeslag
    series: list[np.ndarray]  # (steps, variables) each, in the data's units


def load(folder: Path | str) -> Dataset:
    path = Path(folder, "data.csv")
    return Dataset(path, list(read_panel(path, ReadOptions()).series))


def edge_matrix(edges: pd.DataFrame, column: str, names: list[str]) -> np.ndarray:
    """One column of a table of causes and effects, as an (effect, cause) matrix."""
    matrix = np.zeros((len(names), len(names)))
    ends = tuple([names.index(name) for name in edges[end]] for end in ("effect", "cause"))
    matrix[ends] = edges[column]
    return matrix


def standardised(series: list[np.ndarray], rows: int | None = None) -> list[np.ndarray]:
    """By the pooled mean and standard deviation, of the first `rows` of each series if given."""
    cells = np.concatenate([values[:rows] for values in series])
    mean, scale = np.nanmean(cells, axis=0), np.nanstd(cells, axis=0)
    return [(values - mean) / scale for values in series]
