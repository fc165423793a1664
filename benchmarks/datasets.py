"""Real data sets, read from a folder that the user names. None is distributed with bayeslag.

A set is a folder with data.csv (time down the rows, and a `series` column where there are
replicates) and, if its graph is known, truth.csv with the columns `cause` and `effect`.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from bayeslag.data.options import ReadOptions
from bayeslag.data.read.reader import read_panel


class Dataset(NamedTuple):
    path: Path  # of data.csv, to give to bayeslag
    names: list[str]
    series: list[np.ndarray]  # (steps, variables) each, in the data's units
    truth: np.ndarray | None  # (effect, cause), true at an edge

    def auroc(self, scores: np.ndarray) -> float:
        """Of the absolute (effect, cause) scores, over pairs of distinct variables."""
        if self.truth is None:
            raise ValueError(f"There is no truth.csv beside {self.path}.")
        pairs = ~np.eye(len(self.names), dtype=bool)
        return float(roc_auc_score(self.truth[pairs], np.abs(scores[pairs])))


def load(folder: Path | str) -> Dataset:
    path, known = Path(folder, "data.csv"), Path(folder, "truth.csv")
    panel = read_panel(path, ReadOptions())
    names, truth = list(panel.names), None
    if known.exists():
        truth = edge_matrix(pd.read_csv(known, dtype=str).assign(edge=1), "edge", names) != 0
    return Dataset(path, names, list(panel.series), truth)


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
