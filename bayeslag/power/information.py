"""The Fisher information that one row holds about each edge at lag 1, by Whittle's formula.

An edge moves the whitened spectrum by u w + (u w)*, where u is its effect's inlet and w is its
cause. Between two terms of one equation, the information is the mean over frequency of
|u|² Re[w w′*]. That is a weighted regression, so the terms already there are partialled out.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float

from bayeslag.model.arrays import Matrix
from bayeslag.model.direct.layout import SLAB
from bayeslag.model.direct.terms import USUAL_LAGS
from bayeslag.power.process import Process

Spectrum = Complex[np.ndarray, "frequency p p"]
Term = tuple[int, int]  # a variable and its lag

_FEWEST_FREQUENCIES, _MOST_FREQUENCIES, _WORK = 8, 32, 2000  # the last is frequencies × variables
_LEFT = 1e-9  # of a term's variance, at the least, when others are partialled out


class Information(NamedTuple):
    """As (effect, cause)."""

    variance: Matrix  # of the estimate of the edge's strength, times the rows
    reverse: Matrix  # the correlation of its score with that of the opposite edge
    slab: Matrix  # the direct structure's prior sd of a weight in use, as a strength


def information(
    process: Process,
    edges: Iterable[tuple[int, int, int]],
    wandering: Bool[np.ndarray, "p"] | None = None,
) -> Information:
    """`edges` are those that are fitted beside it, as (effect, cause, lag).

    With delays the strength is the weight itself, so the process must be standardised.
    `wandering` variables act through their changes.
    """
    p = len(process.V)
    z, weight = _frequencies(int(np.clip(_WORK // p, _FEWEST_FREQUENCIES, _MOST_FREQUENCIES)))
    causes, readings = np.empty((2, len(z), p, p), dtype=complex)
    gain, power, loop = np.empty((len(z), p)), np.empty((len(z), p)), np.empty((len(z), p), complex)
    for k, point in enumerate(z):
        inlet, cause, reading = process.at(point)
        gain[k], power[k] = ((np.abs(x) ** 2).sum(axis=0) for x in (inlet, reading.T))
        if wandering is not None:
            cause, reading = (
                np.where(wandering, 1 - point, 1)[:, None] * x for x in (cause, reading)
            )
        causes[k], readings[k] = cause @ cause.conj().T, reading @ reading.conj().T
        loop[k] = point * np.einsum("ik,ki->i", cause, inlet)

    own = [[(i, lag + 1) for lag in range(USUAL_LAGS)] for i in range(p)]
    fitted = [list(terms) for terms in own]
    for effect, parent, lag in edges:
        fitted[effect].append((parent, lag))
    weights = weight[:, None] * gain
    precision = np.array([_left(causes, z, weights[:, i], fitted[i]) for i in range(p)])
    alone = weights.T @ np.einsum("fjj->fj", causes).real
    reverse = ((weight * loop.T) @ loop).real / np.sqrt(alone * alone.T)
    if process.delays:
        return Information(1 / precision, reverse, np.full((p, p), np.nan))

    adds = np.array([_left(readings, z, weight, terms) for terms in own])
    unit = np.array([_left(x[:, None, None], z, weight, [(0, 2), (0, 3)])[0] for x in power.T])
    return Information(adds / unit[:, None] / precision, reverse, SLAB * np.sqrt(adds / unit))


def _frequencies(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points e^(−iω) that crowd toward ω = 0, where persistent series peak, and their weights."""
    angle = np.pi * (np.arange(count) + 0.5) / (2 * count)
    return np.exp(-1j * np.pi * (1 - np.cos(angle))), np.sin(angle) / np.sin(angle).sum()


def _left(
    spectrum: Spectrum, z: np.ndarray, weight: np.ndarray, given: list[Term]
) -> Float[np.ndarray, "p"]:
    """The variance of each variable at lag 1 that the `given` terms leave unexplained."""
    variable, lag = np.transpose(given)
    shift = z[:, None] ** (lag - 1)
    rows = spectrum[:, variable] * (weight[:, None] * shift)[..., None]
    shared = rows.sum(axis=0).real
    among = np.einsum("fab,fb->ab", rows[..., variable], shift.conj()).real
    among += _LEFT * np.diag(np.diag(among))
    whole = weight @ np.einsum("fjj->fj", spectrum).real
    left = whole - (shared * np.linalg.solve(among, shared)).sum(axis=0)
    return np.maximum(left, _LEFT * whole)


def rows_worth(length: float, lags: int, memory: float | None) -> float:
    """What a series of this length is worth, in rows. Its first `lags` rows are not predicted.

    Given the cause's `memory`, the series has a level of its own. Its mean then takes with it the
    share of the cause's variance that is too slow to tell from a level.
    """
    if memory is None:
        return max(length - lags, 0)
    slow = (1 + memory) / (1 - memory) - 2 * memory * (1 - memory**length) / (
        length * (1 - memory) ** 2
    )
    return max(length - lags, 0) * (1 - slow / length)
