"""The state at each row given the whole series: the smoother of Durbin and Koopman (2012)."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from bayeslag.model.filtering import Step, System, initial_state, run_filter, unchanged

_MEMORY_CELLS = 25_000_000  # numbers kept from the forward pass


def smooth(
    system: System, values: np.ndarray, part: slice, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Means (batch, cell, series) and variances (batch, cell) of the p state entries `part`.

    `values` is (row, 1, p, series). The cells are those of the (row, p) mask `wanted`, in order.
    """
    p, (batch, n, _) = system.variables, system.initial.shape
    ends = np.cumsum(wanted.sum(axis=1))
    means, variances = np.empty((batch, ends[-1], values.shape[3])), np.empty((batch, ends[-1]))
    # The gradient and the curvature of the later rows' log-likelihood in the predicted state.
    r, N = np.zeros((batch, n, values.shape[3])), np.zeros((batch, n, n))
    gain, settled = None, False
    for row, step in _backward(system, values):
        r = system.backward(r)
        r[:, :p] += step.precision @ step.error - step.gain.mT @ r
        repeated, gain = step.gain is gain, step.gain
        if not (settled and repeated):
            previous, N = N, _curvature(system, step, N)
            settled = repeated and unchanged(previous, N)
        if (entries := part.start + np.flatnonzero(wanted[row])).size:
            cells, rows = (
                slice(ends[row] - len(entries), ends[row]),
                step.before.covariance[:, entries],
            )
            means[:, cells] = step.before.mean[:, entries] + rows @ r
            prior = step.before.covariance[:, entries, entries]
            variances[:, cells] = prior - ((rows @ N) * rows).sum(axis=2)
    return means, variances


def _curvature(system: System, step: Step, later: np.ndarray) -> np.ndarray:
    """Lᵀ N L + Hᵀ S⁻¹ H for L = F (I − K H), where H picks the first p entries."""
    p = system.variables
    N = system.backward(system.backward(later).mT)
    N[:, :, :p] -= N @ step.gain
    N[:, :p] -= step.gain.mT @ N
    N[:, :p, :p] += step.precision
    return N


def _backward(system: System, values: np.ndarray) -> Iterator[tuple[int, Step]]:
    """The filter's steps, last first. Long series are filtered twice, to hold only a stretch."""
    batch, n, _ = system.initial.shape
    size = batch * n * (n + 2 * system.variables + 2 * values.shape[3])
    length = max(_MEMORY_CELLS // size, int(len(values) ** 0.5))
    starts = range(0, len(values), length)
    states = [initial_state(system, values)]
    for start in starts[:-1]:
        (last,) = deque(run_filter(system, values[start : start + length], states[-1]), maxlen=1)
        states.append(last.following)
    for start in reversed(starts):
        steps = list(run_filter(system, values[start : start + length], states.pop()))
        while steps:
            yield start + len(steps) - 1, steps.pop()
