"""Whittle's likelihood of the equations' errors, in NumPy or JAX.

Where the errors are white it is exactly the Gaussian likelihood of the regression.
"""

import numpy as np
from jaxtyping import Inexact

from bayeslag.model.arrays import Array, namespace
from bayeslag.model.direct.bands import Bands
from bayeslag.model.direct.errors import Values, adjoint, error_map, error_spectrum
from bayeslag.model.direct.terms import Terms


def log_likelihood(values: Values, terms: Terms, bands: Bands) -> Array:
    """Up to a constant. Where there is none, NumPy raises LinAlgError and JAX gives NaN."""
    xp, errors = namespace(*values.values()), error_map(values)
    spectrum = error_spectrum(values, terms, bands.z)
    volume = xp.log(xp.einsum("bii->bi", xp.linalg.cholesky(spectrum)).real).sum(axis=1)
    squares = xp.einsum("bii->b", xp.linalg.solve(spectrum, errors @ bands.power @ errors.T)).real
    sign, stretch = xp.linalg.slogdet(errors[:, : len(errors)])  # of the links within a step
    value = bands.rows.sum() * stretch - bands.rows @ (volume + squares / 2)
    return xp.where(sign > 0, value, -np.inf)


def misfit(errors: Bands, spectrum: Inexact[np.ndarray, "*band p p"]) -> float:
    """How much more the errors' periodogram strays from their spectrum than chance would have it.

    It is 0 for a model that fits, and 1 if the squared differences are twice those of chance.
    """
    p, whiten = errors.power.shape[1], np.linalg.inv(np.linalg.cholesky(spectrum))
    stray = np.abs(whiten @ errors.power @ adjoint(whiten) - np.eye(p)) ** 2
    # A band of n rows averages n / 2 periodograms. Chance alone moves the mean by about 1 / 2p.
    return max(float(np.mean(errors.rows / 2 * stray.mean(axis=(1, 2)))) - 1 - 1 / p, 0.0)
