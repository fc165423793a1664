"""How a weight may vary between levels, and the evidence for each way.

A weight is measured from the shared fit's, in errors of the effect for each error of the cause. It
is the same at all levels, or scattered about a centre with one of `SPREADS`, or present at only a
share of the levels. Terms of one kind have the same chances of these ways, which are learned.
"""

import numpy as np
from jaxtyping import Float

# The kinds of term. A FIXED one is there only to mend the shared fit, and never varies.
OWN, OWN_LATER, PRESENT, ABSENT, ABSENT_LATER, FIXED = range(6)

SPREADS = np.array([0, 0.06, 0.1, 0.15, 0.25, 0.4])
SHARES = np.array([0.1, 0.5])
WAYS = len(SPREADS) + len(SHARES)
SLAB = 0.3  # the sd of a weight that is present
# Of the centre: the shared fit has it nearly right, or not at all. Every spread has the same two,
# so a centre that the shared fit missed is no evidence of a difference.
CENTRES = np.array([0.03, SLAB])
_DECISIVE = 50  # a log Bayes factor beside which the chance of no edge rounds away

Levelled = Float[np.ndarray, "*term level"]


def concentrations(variables: int) -> Float[np.ndarray, "kind way"]:
    """Of the Dirichlet priors. An edge varies one time in four, and few pairs have an edge that
    the shared fit cannot see."""
    same = [1, 4, 3, 2 * variables, 6 * variables, 1]
    varying = np.array([1, 0.5, 1, 0.5, 0.5, 0]) / (WAYS - 1)
    return np.column_stack([same, *[varying] * (WAYS - 1)])


def scattered(score: Levelled, precision: Levelled) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each of `SPREADS` and `CENTRES`: the log evidence, and the centre's mean and variance.

    A level's log likelihood is score × weight − precision × weight² / 2.
    """
    score, precision, spread = score[..., None, :], precision[..., None, :], SPREADS[:, None] ** 2
    kept = 1 / (1 + spread * precision)
    pull = kept * score
    own = 0.5 * (np.log(kept).sum(axis=-1, keepdims=True) + spread * (pull @ score.mT))
    total, variance = pull.sum(axis=-1, keepdims=True), 1 / (kept @ precision.mT + CENTRES**-2)
    centre = 0.5 * (np.log(variance / CENTRES**2) + variance * total**2)
    return own + centre - np.log(len(CENTRES)), variance * total, variance


def partial(
    score: Levelled, precision: Levelled, zero: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `SHARES` the log evidence, and for each level the log Bayes factor of an edge.

    At the weight `zero` there is no edge. At least one level has an edge, or this would be another
    name for being the same everywhere, and most absent pairs would count as varying.
    """
    without = zero * (score.sum(axis=-1) - 0.5 * zero * precision.sum(axis=-1))
    kept = 1 / (1 + SLAB**2 * precision)
    factor = 0.5 * (np.log(kept) + SLAB**2 * kept * (score - precision * zero[..., None]) ** 2)
    capped = np.minimum(factor, _DECISIVE)
    without += (factor - capped).sum(axis=-1)
    odds = SHARES / (1 - SHARES)
    gain = np.log1p(np.exp(capped)[..., None, :] * odds[:, None]).sum(axis=-1)
    usual = score.shape[-1] * np.log1p(odds)
    return without[..., None] + _log_expm1(gain) - _log_expm1(usual), factor


def _log_expm1(x: np.ndarray) -> np.ndarray:
    return x + np.log(-np.expm1(-x))
