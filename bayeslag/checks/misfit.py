"""Model checks: does the fitted model describe the data it was fitted to?"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bayeslag.checks.autocorrelations import (
    centring_pull,
    model_autocorrelations,
    predictive,
    sample_autocorrelations,
)
from bayeslag.checks.whiteness import prediction_errors, whiteness
from bayeslag.data.wording import listed
from bayeslag.errors import Doubt
from bayeslag.model.statespace import Forms, StateSpace, accumulate, decaying_powers

_UNIT_ROOT = 1.001
_OPERATIONS = 1e8  # draws examined × (size of the state)³
_USUAL_DRAWS = 40  # more are examined only if these differ in their faults
_LARGEST_STATE = 1200  # at which the fewest draws take about a minute
_FIGURES = ("unstable_share", "whiteness_p", "autocorrelations_outside", "invalid_noise_share")

# Long series expose misfit too slight to matter, so a warning needs size as well as significance.
SIGNIFICANT = 1e-3
NOTICEABLE = 0.05  # a correlation


Stationary = tuple[list[np.ndarray], np.ndarray]  # F's decaying powers, and the state's covariance


class Faults(NamedTuple):
    """What is wrong with one draw."""

    unstable: bool
    invalid_noise: bool | None = None  # None if the model's noise cannot be invalid


def model_checks(
    forms: Forms,
    series: Sequence[np.ndarray],
    names: Sequence[str],
    rng: np.random.Generator,
    faults: Callable[[int, Stationary | None], Faults] | None = None,
) -> tuple[dict[str, Any], xr.Dataset, list[str]]:
    """Summary figures, curves and warnings, from a random sample of the draws.

    `series` are standardised and may hold NaN. The shares are of between 8 and 200 draws, fewer
    for a larger model. A structure that can go wrong in ways that its form does not show passes
    `faults`, which judges a draw by its number. Otherwise a draw may be a random walk, but no more.
    """
    p, size = len(names), forms.state_size
    if size > _LARGEST_STATE and not faults:
        text = (
            "With this many variables and lags, the fit's stability and its prediction errors "
            "were not checked."
        )
        return dict.fromkeys(_FIGURES), xr.Dataset(), [Doubt("not_checked", text)]
    count = int(np.clip(_OPERATIONS / size**3, 8, 200))
    lags = max(min(max(2 * size // p + 4, 12), 40, max(map(len, series)) // 2), 1)
    sample, found = [], []
    curves: list[np.ndarray] = []
    for index in rng.permutation(forms.draws)[:count]:
        sample.append(form := forms.form(index))
        stationary = None
        if powers := decaying_powers(form.transition):
            stationary = powers, accumulate(powers, form.noise)
            if len(curves) < _USUAL_DRAWS:
                curves.append(model_autocorrelations(form.transition, stationary[1], p))
        found.append(faults(index, stationary) if faults else Faults(not powers and _grows(form)))
        if len(found) == _USUAL_DRAWS and len(set(found)) == 1:
            break
    unstable, invalid = zip(*found, strict=True)

    observed, pairs = sample_autocorrelations(series, lags)
    centre, spread = predictive(curves, pairs, max(map(len, series)))
    half_width, pull = ndtri(0.95) * spread, centring_pull(series)
    lost = np.clip(pull * (1 + 2 * np.nansum(centre, axis=0)), pull, 0.5)  # the mean's variance
    slack = (1 - centre) * lost / (1 - lost)
    miss = np.maximum(observed - centre, centre - slack - observed).clip(0)
    miss[:, np.any([_bent(form) for form in sample], axis=0)] = np.nan
    compared = np.isfinite(miss + spread)

    # At a posterior draw, unlike at a best fit, the statistic loses no degrees of freedom.
    with np.errstate(all="ignore"):
        try:
            errors = prediction_errors(_most_central(sample), series)
            p_values, largest = whiteness(errors, lags, pull)
        except np.linalg.LinAlgError:
            # The filter's errors overflowed, which is as far from white as can be.
            p_values, largest = np.zeros(p), np.ones(p)

    figures = {
        "unstable_share": float(np.mean(unstable)),
        "whiteness_p": float((np.sort(p_values) * p / np.arange(1, p + 1)).min()),  # Simes's test
        "autocorrelations_outside": (
            float((miss > half_width)[compared].mean()) if compared.any() else None
        ),
        "invalid_noise_share": None if None in invalid else float(np.mean(invalid)),
    }
    bands = {"lower": centre - slack - half_width, "median": centre, "upper": centre + half_width}
    dataset = xr.Dataset(
        {
            name: (("variable", "lag"), np.clip(values.T, -1, 1))
            for name, values in ({"observed": observed} | bands).items()
        },
        {"variable": list(names), "lag": np.arange(1, lags + 1)},
    ).assign(whiteness_p=("variable", p_values))

    patterned = (p * p_values < SIGNIFICANT) & (largest > NOTICEABLE)
    far = -ndtri(SIGNIFICANT / (2 * miss.size)) * spread
    missed = (miss > np.maximum(far, NOTICEABLE)).any(axis=0)
    labels = np.array(names, dtype=object)
    return figures, dataset, _warnings(figures, labels[patterned], labels[missed])


def _bent(form: StateSpace) -> np.ndarray:
    """The variables that a nonlinear effect reaches, whose autocorrelations F does not give."""
    if not form.bends:
        return np.zeros(form.variables, dtype=bool)
    reach, size = form.bends.inlet, np.zeros(form.variables)
    for _ in range(12):
        size += (reach[: form.variables] ** 2).sum(axis=1)
        reach = form.transition @ reach
    return size > NOTICEABLE


def _grows(form: StateSpace) -> bool:
    """A random walk's root is held at 1, and half of its draws land just above."""
    return decaying_powers(form.transition / _UNIT_ROOT) is None


def _most_central(sample: Sequence[StateSpace]) -> StateSpace:
    """Judged by the readings' noise and first responses, which every form of state shares."""
    points = []
    for F, Q, shock, *_ in sample:
        p = shock.shape[1]
        first = F[:, : len(shock)] @ shock
        points.append(np.ravel([Q[:p, :p], shock[:p], first[:p], F[:p] @ first]))
    return sample[int(np.abs(points - np.median(points, axis=0)).sum(axis=1).argmin())]


def patterned_text(names: np.ndarray) -> str:
    return (
        f"The prediction errors of {listed(names, 5)} hold a pattern that the model missed, so "
        "edge probabilities may be overconfident. A season, a longer delay or a driver outside the "
        "data can cause this."
    )


def _warnings(figures: dict[str, Any], patterned: np.ndarray, missed: np.ndarray) -> list[str]:
    texts = {}
    if figures["unstable_share"] > 0.25:
        texts["explosive"] = (
            f"{figures['unstable_share']:.0%} of the draws describe a process that grows without "
            "bound. If the data trend or wander, try --difference or --trend."
        )
    if patterned.size:
        texts["patterned_errors"] = patterned_text(patterned)
    if missed.size:
        texts["missed_autocorrelation"] = (
            f"The model does not reproduce the autocorrelation of {listed(missed, 5)}. Look for "
            "a trend or a season (--trend, --season, --difference)."
        )
    if (figures["invalid_noise_share"] or 0) > 0.95:
        texts["invalid_noise"] = (
            f"In {figures['invalid_noise_share']:.0%} of the draws, random delays would add more "
            "noise than the data hold. Read the delay distribution as a fixed weighting of past "
            "steps, not as chance."
        )
    return [Doubt(code, text, grave=code == "explosive") for code, text in texts.items()]
