"""Which terms are worth sampling, and what can be said of the others without sampling.

The shortlist only saves work. Every term has the prior odds that it would have with no shortlist,
and one that is left out keeps its probability given the equation's mode.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import expit

from bayeslag.model.direct.terms import LEVEL
from bayeslag.structures.wide.sampler import beyond
from bayeslag.structures.wide.screen import MOST_IN_USE, Modes, Screen
from bayeslag.structures.wide.subsets import Regressions

_SPARE = 8  # the fewest slots that an equation has for terms that its mode does not use
_PROMISING = -2  # log odds


class Shortlist(NamedTuple):
    regressions: Regressions
    terms: Int[np.ndarray, "p slot"]
    elsewhere: Float[np.ndarray, "p p"]  # the chance of an edge through the terms left out
    estimate: Float[np.ndarray, "p p"]  # each pair's |strength| at its likeliest usual lag
    error: Float[np.ndarray, "p p"]  # the standard error of that


def shortlist(screen: Screen, modes: Modes, read: np.ndarray, threshold: float) -> Shortlist:
    """`read` is the covariance of the terms as they were read, which strength is measured on."""
    (cause, lag, shape, _), p = screen.prior.terms, len(screen.rows)
    rows, straight = screen.rows / screen.temper, shape == LEVEL
    likely = min((modes.on | (modes.promise > _PROMISING)).sum(axis=1).max(), MOST_IN_USE)
    slots = min(max(modes.on.sum(axis=1).max() + _SPARE, likely), len(cause) - 1)
    promise = np.where(modes.on, np.inf, modes.promise)
    np.fill_diagonal(promise, -np.inf)  # the outcome
    chosen = np.argsort(-promise, axis=1)[:, :slots]
    matrix, products = np.empty((p, slots + 1, slots + 1)), np.empty((p, slots, slots))
    (odds, first), (elsewhere, estimate, error) = np.empty((2, p, slots)), np.empty((3, p, p))
    usual = np.flatnonzero(screen.prior.ordinary & straight).reshape(-1, p)
    for i, terms in enumerate(chosen):
        prior = screen.prior.row(i)
        odds[i], first[i] = prior.odds[terms], prior.first[terms]
        matrix[i] = rows[i] * screen.covariance[np.ix_(*[np.r_[terms, i]] * 2)]
        matrix[i] += np.diag(np.r_[prior.sd[terms] ** -2, 0])

        # Strength is measured on what the effect's own past leaves of each term.
        own, size = np.flatnonzero((cause == i) & (lag > 0) & straight), np.full(len(cause), 1e-12)
        follow = np.linalg.solve(read[np.ix_(own, own)] + 1e-9 * np.eye(len(own)), read[own])
        size[straight] += (read.diagonal() - (read[own] * follow).sum(axis=0)).clip(0)
        counts, at = straight[terms] & (cause[terms] != i), terms * straight[terms]
        products[i] = read[np.ix_(at, at)] - read[own].T[at] @ follow[:, at]
        products[i] *= (cause[terms, None] == cause[terms]) * np.outer(counts, counts)

        chances = beyond(modes.mean[i], modes.variance[i], threshold / np.sqrt(size))
        chances *= expit(modes.log_odds[i])
        chances[terms] = 0
        elsewhere[i] = np.bincount(cause, chances)
        best = usual[modes.log_odds[i, usual].argmax(axis=0), range(p)]
        estimate[i] = np.abs(modes.mean[i, best]) * np.sqrt(size[best])
        error[i] = np.sqrt(modes.variance[i, best] * size[best])
    e = np.arange(p)[:, None]
    pair, on = e * p + cause[chosen], modes.on[e, chosen]
    regressions = Regressions(matrix, rows, odds, first, pair, products, on)
    return Shortlist(regressions, chosen, elsewhere, estimate, error)
