"""Data in the form that the NumPyro program takes."""

import warnings
from collections.abc import Sequence
from contextlib import suppress

import jax
import numpy as np

from bayeslag.data.prepare.moments import lagged_moments
from bayeslag.errors import Doubt, FitWarning, InputError
from bayeslag.model.direct.bands import banded
from bayeslag.model.direct.terms import columns
from bayeslag.model.exact import observe_exact
from bayeslag.model.kalman import observe_kalman
from bayeslag.model.lagged import Banded
from bayeslag.model.marginal import Marginal, filter_order
from bayeslag.model.program import Observed
from bayeslag.model.sparse import starting_sites
from bayeslag.model.structure import Structure
from bayeslag.structures.direct.design import make_design
from bayeslag.structures.direct.search.modes import climb
from bayeslag.structures.direct.search.starts import fresh

Rows = np.ndarray | Sequence[np.ndarray]


def observe(
    structure: Structure,
    series: Rows,
    likelihood: str = "marginal",
    *,
    level: Rows | None = None,
    volatility: Rows | None = None,
) -> Observed:
    """Prepare data for `bayeslag.program`.

    Args:
        structure: The shape of the model.
        series: A (steps, variables) array, or a list of them for replicates. The values are used as
            they are, and the priors suit columns of mean 0 and variance 1. NaN is a gap.
        likelihood: "marginal" skips the windows that hold a gap, "kalman" filters through gaps, and
            "exact" refuses them. The direct structure has only "marginal", and fills its gaps.
        level: The season, drift and series' levels, taken as given. It is laid out as `series`.
        volatility: The factor by which each row's shocks are larger than usual, taken as given: a
            (steps,) array, or a list of them. Only the direct structure takes it.

    Returns:
        The data as the program takes them. For the direct structure, its `start` holds the sites
        at a mode, for NumPyro's `init_to_value`.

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
    if level is not None:
        levels = _given("level", level, single, [rows.shape for rows in parts])
        parts = [rows - given for rows, given in zip(parts, levels, strict=True)]
    if jax.numpy.zeros(()).dtype != np.float64:
        advice = "The likelihoods need 64-bit floats: call numpyro.enable_x64() first."
        warnings.warn(Doubt("single_precision", advice), FitWarning, stacklevel=2)
    if structure.kind == "direct":
        if likelihood != "marginal":
            raise InputError(
                f"The direct structure's likelihood is 'marginal', not {likelihood!r}."
            )
        if volatility is None:
            return _banded(structure, parts, None)
        factors = _given("volatility", volatility, single, [rows.shape[:1] for rows in parts])
        if any((factor <= 0).any() for factor in factors):
            raise InputError("volatility must be positive.")
        return _banded(structure, parts, [1 / factor for factor in factors])
    if volatility is not None:
        raise InputError("volatility does not apply to kind='delay'.")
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


def _given(name: str, part: Rows, single: bool, shapes: list[tuple[int, ...]]) -> list[np.ndarray]:
    arrays = [np.asarray(rows, dtype=float) for rows in ([part] if single else part)]
    if [rows.shape for rows in arrays] != shapes or not all(np.isfinite(x).all() for x in arrays):
        raise InputError(f"{name} needs finite values, in the shape {shapes[0]} for each series.")
    return arrays


def _banded(
    structure: Structure, series: list[np.ndarray], weights: list[np.ndarray] | None
) -> Banded:
    """The rows and units that a fit would use, with the structure's terms in place of a scan's."""
    layout, rng = structure.layout, np.random.default_rng(0)
    design = make_design(series, weights, structure.lags, lambda part: False, rng)
    step = np.concatenate([np.arange(len(rows)) for rows in design.series])
    kept = step >= structure.lags
    rows = columns(layout.terms, np.concatenate(design.series), step, design.unit)[kept]
    weight = design.weights[kept]
    rows = (rows - np.average(rows, axis=0, weights=weight**2)) * weight[:, None]
    bands = banded(rows[None], worth=design.worth)
    bands = bands.merged() if layout.explanation.white else bands
    vector, on = fresh(layout, bands)
    with suppress(np.linalg.LinAlgError):
        vector = climb(layout, bands, vector, on).vector
    return Banded(layout.terms, bands, design.unit, starting_sites(layout, vector))
