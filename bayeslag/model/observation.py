"""Data in the form that the NumPyro program takes."""

import warnings
from collections.abc import Sequence

import jax
import numpy as np

from bayeslag.data.prepare.moments import lagged_moments
from bayeslag.errors import Doubt, FitWarning, InputError
from bayeslag.model.exact import observe_exact
from bayeslag.model.kalman import observe_kalman
from bayeslag.model.marginal import Marginal, filter_order
from bayeslag.model.program import Observed
from bayeslag.model.structure import Structure


def observe(
    structure: Structure, series: np.ndarray | Sequence[np.ndarray], likelihood: str = "marginal"
) -> Observed:
    """Prepare data for `bayeslag.program`.

    Args:
        structure: The shape of the model.
        series: A (steps, variables) array, or a list of them for replicates. The values are used as
            they are, and the priors suit columns of mean 0 and variance 1. NaN is a gap.
        likelihood: "marginal" skips the windows that hold a gap, "kalman" filters through gaps, and
            "exact" refuses them.

    Raises:
        InputError: The series do not suit the structure or the likelihood.

    Example:
        >>> rows = np.random.default_rng(0).normal(size=(200, 3))
        >>> with jax.enable_x64():
        ...     observed = observe(Structure(variables=3, max_delay=1), rows)
    """
    single = np.ndim(series[0] if isinstance(series, Sequence) else np.asarray(series)[0]) < 2
    parts = [np.asarray(rows, dtype=float) for rows in ([series] if single else series)]
    if any(rows.ndim != 2 or rows.shape[1] != structure.variables for rows in parts):
        raise InputError(f"Each series must have the shape (steps, {structure.variables}).")
    if any(np.isinf(rows).any() for rows in parts):
        raise InputError("The series hold an infinite value.")
    if jax.numpy.zeros(()).dtype != np.float64:
        advice = "The likelihoods need 64-bit floats: call numpyro.enable_x64() first."
        warnings.warn(Doubt("single_precision", advice), FitWarning, stacklevel=2)
    lags = filter_order(structure.max_delay) + 2 * structure.max_delay + 8
    gaps = any(np.isnan(rows).any() for rows in parts)
    match likelihood:
        case "marginal":
            moments = lagged_moments(parts, lags)
            if not moments.count:
                raise InputError(f"marginal needs over {lags} rows without a gap; use kalman.")
            return Marginal(moments)
        case "kalman":
            return observe_kalman(parts, None if gaps else 2 * lags)
        case "exact":
            if gaps or structure.correlated_observations:
                raise InputError(
                    "exact needs series without gaps, and a Structure with "
                    "correlated_observations=False."
                )
            return observe_exact(parts)
    raise InputError(f"likelihood is 'marginal', 'kalman' or 'exact', not {likelihood!r}.")
