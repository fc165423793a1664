"""Checks of a wide fit. They use its errors at the mode, since a filter would take too long."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import chdtrc, chdtri

from bayeslag.checks.misfit import NOTICEABLE, SIGNIFICANT, patterned_text
from bayeslag.data.wording import counted, joined, quoted
from bayeslag.errors import Doubt
from bayeslag.structures.wide.autoregression import Weights
from bayeslag.structures.wide.explain import Explained
from bayeslag.structures.wide.scans import MOST_TIMES, OWN_LAGS, lagged_scores
from bayeslag.structures.wide.ties import tie_odds

_WIDE_NULL, _GRAVE_NULL = 1.35, 4.0
_STEPS, _GROWTH = 1000, 1.005  # a step


def wide_checks(
    names: Sequence[str], explained: Explained, ties: np.ndarray, threshold: float
) -> tuple[dict[str, Any], xr.Dataset, list[Doubt]]:
    """Summary figures, each variable's whiteness, and warnings."""
    readings, p = explained.plain.readings, len(names)
    z = np.array([*lagged_scores(explained.errors, range(1, min(OWN_LAGS, readings.reach) + 1))])
    squares = z.astype(float) ** 2
    largest = squares.max(axis=(0, 2))
    tests = chdtrc(len(z), np.einsum("lii->i", squares)), len(z) * p * chdtrc(1, largest)
    p_values = np.minimum(2 * np.min(tests, axis=0), 1)
    patterned = (p * p_values < SIGNIFICANT) & (
        largest > NOTICEABLE**2 * np.count_nonzero(readings.weights[:MOST_TIMES])
    )
    figures = {
        "whiteness_p": float((np.sort(p_values) * p / np.arange(1, p + 1)).min()),
        "misfit": max(float(squares.mean()) - 1, 0.0),
        **dict.fromkeys(("unstable_share", "autocorrelations_outside", "invalid_noise_share")),
    }

    found = []
    if _growth(explained.plain.weights, p) > _GROWTH:
        text = "The fitted process grows without bound. Try --difference or --trend."
        found.append(Doubt("explosive", text, grave=True))
    if (temper := np.mean(explained.screen.temper)) > _WIDE_NULL:
        text = (
            f"Pairs with no edge show {temper:.1f} times the dependence that chance would give. "
            "The probabilities are lowered for it, but a selected edge may still stand for "
            "something that the model lacks."
        )
        found.append(Doubt("misfit", text, grave=bool(temper > _GRAVE_NULL)))
    if explained.noise_share:
        text = (
            "The readings hold sensor noise or random delays. With this many variables the fit "
            "allows for them only roughly, so coefficients may lie outside their intervals, and "
            "more of the weaker edges may be false than their probabilities say. To be sure of an "
            "edge, fit its neighbourhood with --columns."
        )
        found.append(Doubt("rough_noise", text))
    # So many pairs make a likely tie by chance, so only one beyond all chance is cause for doubt.
    screen = explained.screen
    clear = ties**2 * np.median(screen.rows / screen.temper) > chdtri(1, SIGNIFICANT / p**2)
    tied = np.argwhere(np.triu(clear & (tie_odds(screen, ties) > 0) & (np.abs(ties) > threshold)))
    if len(tied):
        tied = tied[np.argsort(-np.abs(ties[tuple(tied.T)]))]
        pairs = joined([f"{quoted(names[i])} with {quoted(names[j])}" for i, j in tied], 3)
        text = (
            f"For no reason that the fit could find, the shocks of {counted(len(tied), 'pair')} "
            f"move together: {pairs}. A small hidden driver or averaging over a step does that, "
            "and can also make false edges among these variables."
        )
        found.append(Doubt("unexplained_ties", text))
    if patterned.any():
        found.append(
            Doubt("patterned_errors", patterned_text(np.array(names, dtype=object)[patterned]))
        )
    return (
        figures,
        xr.Dataset({"whiteness_p": ("variable", p_values)}, {"variable": list(names)}),
        found,
    )


def _growth(weights: Weights, p: int) -> float:
    """The spectral radius, from how a disturbance grows once its first swings are over."""
    past, logs = np.random.default_rng(0).normal(size=(weights.lag.max(), p)), []
    for _ in range(_STEPS):
        now = np.bincount(weights.effect, weights.weight * past[weights.lag - 1, weights.cause], p)
        past = np.vstack([now, past[:-1]])
        logs.append(np.log(size := np.linalg.norm(past) + 1e-300))
        past /= size
    return float(np.exp(np.mean(logs[_STEPS // 2 :])))
