"""The terms' periodogram, averaged in bands: all that the likelihood needs of the data.

Every lag has a column of its own, so only the spectrum of the equations' errors has to be smooth
within a band. A few bands then serve for any number of rows and for any lag.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact
from scipy.fft import rfft

BANDS = 16
_WIDENING = 1.4  # bands are narrow at low frequencies, where slow drivers have their peak
# Each term's power is raised by this share, so that rounding cannot take an error's below zero
# where a variable, such as a sine wave, follows exactly from its past.
_ROUNDING = 1e-12


class Bands(NamedTuple):
    z: Inexact[np.ndarray, "band"]  # e^(−iω) at the middle of each
    rows: Float[np.ndarray, "band"]  # how many rows each is worth
    power: Inexact[np.ndarray, "band term term"]

    def merged(self) -> "Bands":
        """One band: the terms' covariance, which is enough where the errors are white."""
        power = np.tensordot(self.rows, self.power.real, 1) / self.rows.sum()
        return Bands(np.ones(1), self.rows.sum(keepdims=True), power[None])


def banded(
    copies: Float[np.ndarray, "copy row term"], count: int = BANDS, worth: float = 1.0
) -> Bands:
    """The mean over copies of the data that differ in their gaps. A row counts as `worth` rows."""
    n, floor = copies.shape[1], 1 + _ROUNDING * np.eye(copies.shape[2])
    if count == 1:
        power = (copies.mT @ copies).mean(axis=0) * floor
        return Bands(np.ones(1), np.array([n * worth]), power[None] / n)
    k = np.arange(n // 2 + 1)
    twice = np.where((k == 0) | (2 * k == n), 1.0, 2.0)  # the others stand for −ω as well
    transform = rfft(copies, axis=1) * np.sqrt(twice / n)[:, None]
    cuts = np.unique(np.round(np.linspace(0, 1, count + 1) ** _WIDENING * len(k)).astype(int))
    rows = np.add.reduceat(twice, cuts[:-1])
    middle = np.add.reduceat(twice * k, cuts[:-1]) / rows
    parts = (transform[:, start:stop] for start, stop in pairwise(cuts))
    power = np.array([(part.mT @ part.conj()).mean(axis=0) * floor for part in parts])
    return Bands(np.exp(-2j * np.pi * middle / n), rows * worth, power / rows[:, None, None])
