"""Small tables for the reader's tests."""

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions
from bayeslag.data.read.reader import read_panel


def read(data, **options):
    return read_panel(data, ReadOptions(**options))


def noise(rows=60, columns="abc", seed=0, index=None):
    rows = rows if index is None else len(index)
    values = np.random.default_rng(seed).normal(size=(rows, len(columns))).round(4)
    return pd.DataFrame(values, index=index, columns=list(columns))


def csv(*parts, header=True, **options):
    """The text of tables or dicts of columns, side by side."""
    frame = pd.concat([pd.DataFrame(part).reset_index(drop=True) for part in parts], axis=1)
    return frame.to_csv(index=False, header=header, lineterminator="\n", **options)


def assert_holds(panel, frame):
    assert panel.names == tuple(frame.columns)
    np.testing.assert_array_equal(np.concatenate(panel.series), frame.to_numpy(dtype=float))


def said(sentences, *words):
    return any(all(word in sentence for word in words) for sentence in sentences)
