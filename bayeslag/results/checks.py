"""Model checks: does the fitted model describe the data it was fitted to?"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bayeslag.data.options import listed
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.lagged import Lagged
from bayeslag.model.stability import delay_variance, feedback_decays
from bayeslag.model.statespace import (
    accumulate,
    decaying_powers,
    state_size,
    state_space,
    take_draw,
)
from bayeslag.results.autocorrelations import (
    model_autocorrelations,
    predictive,
    sample_autocorrelations,
)
from bayeslag.results.whiteness import prediction_errors, whiteness

_UNIT_ROOT = 1.001
_OPERATIONS = 1e8  # draws examined × (size of the state)³

# Long series expose misfit too slight to matter, so a warning needs size as well as significance.
_SIGNIFICANT = 1e-3
_NOTICEABLE = 0.05  # a correlation


class _Examined(NamedTuple):
    """What one draw implies."""

    stable: bool
    valid_noise: bool
    autocorrelations: np.ndarray | None  # (lag, variable), from lag 0


def model_checks(
    draws: Dynamics | Lagged,
    series: Sequence[np.ndarray],
    names: Sequence[str],
    rng: np.random.Generator,
) -> tuple[dict[str, Any], xr.Dataset, list[str]]:
    """Summary figures, curves and warnings, from a random sample of the draws.

    `series` are standardised and may hold NaN. The shares are of between 8 and 200 draws, fewer
    for a larger model.
    """
    p, size = len(names), state_size(draws)
    count = int(np.clip(_OPERATIONS / size**3, 8, 200))
    sample = [take_draw(draws, index) for index in rng.permutation(len(draws[0]))[:count]]
    lags = max(min(max(2 * size // p + 4, 12), 40, max(map(len, series)) // 2), 1)
    examined = [_examine(draw) for draw in sample]

    observed, pairs = sample_autocorrelations(series, lags)
    curves = [one.autocorrelations for one in examined if one.autocorrelations is not None]
    centre, spread = predictive(curves, pairs, max(map(len, series)))
    half_width = ndtri(0.95) * spread
    miss = np.abs(observed - centre)
    compared = np.isfinite(miss + spread)

    # At a posterior draw, unlike at a best fit, the statistic loses no degrees of freedom.
    with np.errstate(all="ignore"):
        try:
            p_values, largest = whiteness(prediction_errors(_most_central(sample), series), lags)
        except np.linalg.LinAlgError:
            # The filter's errors overflowed, which is as far from white as can be.
            p_values, largest = np.zeros(p), np.ones(p)

    figures = {
        "unstable_share": float(np.mean([not one.stable for one in examined])),
        "whiteness_p": float((np.sort(p_values) * p / np.arange(1, p + 1)).min()),  # Simes's test
        "autocorrelations_outside": (
            float((miss > half_width)[compared].mean()) if compared.any() else None
        ),
        "invalid_noise_share": float(np.mean([not one.valid_noise for one in examined])),
    }
    if isinstance(draws, Lagged):
        figures["invalid_noise_share"] = None
    bands = {"lower": centre - half_width, "median": centre, "upper": centre + half_width}
    dataset = xr.Dataset(
        {
            name: (("variable", "lag"), np.clip(values.T, -1, 1))
            for name, values in ({"observed": observed} | bands).items()
        },
        {"variable": list(names), "lag": np.arange(1, lags + 1)},
    ).assign(whiteness_p=("variable", p_values))

    patterned = (p * p_values < _SIGNIFICANT) & (largest > _NOTICEABLE)
    far = -ndtri(_SIGNIFICANT / (2 * miss.size)) * spread
    missed = (miss > np.maximum(far, _NOTICEABLE)).any(axis=0)
    labels = np.array(names, dtype=object)
    return figures, dataset, _warnings(figures, labels[patterned], labels[missed])


def _most_central(sample: Sequence[Dynamics | Lagged]) -> Dynamics | Lagged:
    points = np.array([np.concatenate([field.ravel() for field in draw]) for draw in sample])
    return sample[int(np.abs(points - np.median(points, axis=0)).sum(axis=1).argmin())]


def _examine(draw: Dynamics | Lagged) -> _Examined:
    F, Q = state_space(draw)
    p, powers = len(Q) // 2, decaying_powers(F)
    if powers is None:
        # The direct structure holds a random walk's root at 1, and half the draws land just above.
        walks = isinstance(draw, Lagged) and decaying_powers(F / _UNIT_ROOT) is not None
        return _Examined(walks, True, None)  # no variance, so no delay noise to compare with R
    covariance = accumulate(powers, Q)
    stable = valid = True
    if isinstance(draw, Dynamics):
        r = delay_variance(F, covariance, draw.q, p)
        valid = bool(np.linalg.eigvalsh(draw.R - np.diag(r))[0] > 0)
        # With valid noise the draw describes a process of finite variance, which is thus stable.
        stable = valid or feedback_decays(powers, draw.q, p)
    return _Examined(stable, valid, model_autocorrelations(F, covariance, p))


def _warnings(figures: dict[str, Any], patterned: np.ndarray, missed: np.ndarray) -> list[str]:
    warnings = []
    if figures["unstable_share"] > 0.25:
        warnings.append(
            f"{figures['unstable_share']:.0%} of the draws describe a process that grows without "
            "bound. If the data trend or wander, try --difference or --trend."
        )
    if patterned.size:
        warnings.append(
            f"The prediction errors of {listed(patterned, 5)} hold a pattern that the model "
            "missed, so edge probabilities may be overconfident. A season, a longer delay or a "
            "driver outside the data can cause this."
        )
    if missed.size:
        warnings.append(
            f"The model does not reproduce the autocorrelation of {listed(missed, 5)}. Look for "
            "a trend or a season (--trend, --season, --difference)."
        )
    if (figures["invalid_noise_share"] or 0) > 0.95:
        warnings.append(
            f"In {figures['invalid_noise_share']:.0%} of the draws, random delays would add more "
            "noise than the data hold. Read the delay distribution as a fixed weighting of past "
            "steps, not as chance."
        )
    return warnings
