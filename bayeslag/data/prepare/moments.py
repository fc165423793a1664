"""Lagged second moments: all that the marginal likelihood needs of the data."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np


class Moments(NamedTuple):
    """The summed outer product of the windows (x_t, x_{t-1}, …, x_{t-lags}), and their count."""

    gram: Any
    count: Any


def complete_runs(series: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """The stretches of consecutive rows that have no gap."""
    for values in series:
        whole = ~np.isnan(values).any(axis=1)
        edges = np.flatnonzero(np.diff(whole, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            yield values[start:stop]


def lagged_moments(series: Iterable[np.ndarray], lags: int) -> Moments:
    """Pool every window that lies inside one series and holds no gap."""
    series = list(series)
    p = series[0].shape[1]
    runs = [run for run in complete_runs(series) if len(run) > lags]
    blocks = np.zeros((lags + 1, p, lags + 1, p))
    for run in runs:
        for k in range(lags + 1):
            blocks[0, :, k] += run[lags:].T @ run[lags - k : len(run) - k]
    blocks[:, :, 0] = blocks[0].transpose(1, 2, 0)
    if runs and lags:
        # One step down a block diagonal gains a term at each run's start and loses one at its
        # end, so only the first block row needs a pass over the data.
        first = np.array([run[:lags][::-1].ravel() for run in runs])
        last = np.array([run[-lags:][::-1].ravel() for run in runs])
        change = (first.T @ first - last.T @ last).reshape(lags, p, lags, p)
        for k in range(lags):
            blocks[k + 1, :, 1:] = blocks[k, :, :-1] + change[k]
    size = (lags + 1) * p
    return Moments(blocks.reshape(size, size), float(sum(len(run) - lags for run in runs)))
