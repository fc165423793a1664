"""Pairs whose errors move together within a step, and which of the two drives the other."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy.sparse import csr_array
from scipy.special import expit

from bayeslag.model.arrays import correlation
from bayeslag.structures.wide.screen import Modes, Screen

_TIE_SD = 0.3  # the prior sd of a correlation, as in the direct structure
_CLEAR = 4.0  # the log odds by which a direction must beat both other accounts of a tie
_ROUNDS = 3
_MOST_TIES = 3  # that are tried in a round, for each variable


def tie_odds(screen: Screen, tie: np.ndarray) -> np.ndarray:
    """The log odds that errors with this correlation are tied, at about two ties a variable."""
    n = np.median(screen.rows / screen.temper)
    evidence = -n * np.log1p(-(tie**2).clip(max=1 - 1e-9)) - np.log1p(n * _TIE_SD**2)
    return evidence / 2 + np.log(2 / len(screen.rows))


def correlations(screen: Screen, modes: Modes) -> tuple[Float[np.ndarray, "p p"], np.ndarray]:
    """Of the equations' errors, with a diagonal of zero, and their standard deviations."""
    errors = csr_array(modes.errors)
    covariance = errors @ (errors @ screen.covariance).T
    sd = np.sqrt(covariance.diagonal().clip(1e-12))
    ties = covariance / np.outer(sd, sd)
    if screen.drivers:  # reading a driver off the errors takes one direction of their own with it
        sizes, axes = (x[..., : screen.drivers] for x in np.linalg.eigh(ties))
        ties += axes * (1 - sizes) @ axes.T
    return ties * ~np.eye(len(sd), dtype=bool), sd


def likely_correlation(screen: Screen, ties: Float[np.ndarray, "p p"]) -> Float[np.ndarray, "p p"]:
    """A valid correlation matrix, near to the one that has only the likely ties."""
    sizes, axes = np.linalg.eigh(ties * (tie_odds(screen, ties) > 0) + np.eye(len(ties)))
    return correlation((axes * sizes.clip(0.01)) @ axes.T)[0]


def tie_chances(screen: Screen, ties: np.ndarray, threshold: float) -> np.ndarray:
    """With the share of tied pairs learned, so that among so many, chance alone makes none."""
    p, odds = len(ties), tie_odds(screen, ties)
    chances = expit(odds)
    for _ in range(5):
        chances = expit(odds + np.log((1 + chances.sum()) / (2 * p))) * (np.abs(ties) > threshold)
    return chances


def oriented(screen: Screen, modes: Modes, threshold: float) -> tuple[Screen, Modes]:
    """Allow an edge within a step wherever it clearly explains a tie best, strongest ties first.

    If a drives b within a step, all that predicts a predicts b too. So the true direction makes
    lagged terms needless, while the false one and mere correlation do not.
    """
    p, modes = len(screen.rows), Modes(*(field.copy() for field in modes))
    above = np.eye(p, dtype=bool)  # [i, j]: j is i, or leads to it within a step
    for _ in range(_ROUNDS):
        ties, known = np.triu(correlations(screen, modes)[0]), len(screen.prior.within)
        count = min((tie_chances(screen, ties, threshold) > 0.5).sum(), _MOST_TIES * p)
        for pair in np.argsort(-np.abs(ties), axis=None)[:count]:
            ends = a, b = divmod(int(pair), p)
            if (plain := tie_odds(screen, _tie(screen, modes, a, b))) < 0:
                continue
            options = []
            for i, j in (ends, ends[::-1]):
                trial = replace(screen, prior=screen.prior.allowing(i, j))
                mode = trial.mode(i, modes.on[i])
                options.append((float(mode.evidence - modes.evidence[i]), i, j, trial, mode))
            (worse, *_), (gain, i, j, trial, mode) = sorted(options, key=lambda option: option[0])
            if gain > max(worse, float(plain)) + _CLEAR and mode.on[j] and not above[j, i]:
                screen = trial
                above[above[:, i]] |= above[j]
                for field, value in zip(modes, mode, strict=True):
                    field[i] = value
        if len(screen.prior.within) == known:
            break
    return screen, modes


def _tie(screen: Screen, modes: Modes, a: int, b: int) -> np.ndarray:
    errors = -modes.on[[a, b]].astype(float) * modes.mean[[a, b]]
    errors[[0, 1], [a, b]] = 1
    used = np.flatnonzero(errors.any(axis=0))
    errors = errors[:, used]
    return correlation(errors @ screen.covariance[np.ix_(used, used)] @ errors.T)[0][0, 1]
