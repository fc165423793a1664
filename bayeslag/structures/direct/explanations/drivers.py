"""Explanations with hidden drivers. Free ones can swallow a graph, so each must earn a place."""

from itertools import product

import numpy as np
from jaxtyping import Bool

from bayeslag.model.arrays import correlation
from bayeslag.model.direct.errors import error_map
from bayeslag.model.direct.layout import Explanation
from bayeslag.structures.direct.explanations.explainer import VERY_FEW, Explainer
from bayeslag.structures.direct.explanations.weighing import (
    SLIGHT_MISFIT,
    Account,
    best_fitting,
    clearly_better,
)
from bayeslag.structures.direct.search.modes import Mode

_MOST, _USUALLY_MOST = 5, 3
_FAIR_MISFIT = 0.25
_WEB = 3  # times as many edges
# A driver that notably moves fewer variables than this count or this share is edges in disguise.
_LEAST_REACH, _LEAST_SHARE, _NOTABLE_LOADING = 3, 0.25, 0.15


def driver_accounts(explainer: Explainer, plain: Account) -> list[Account]:
    """As many as clearly help, beside edges that carry values and edges that carry shocks."""
    if not (explainer.thorough or (explainer.banded and _has_factor(explainer, plain.mode))):
        return []
    most = min(explainer.p // 3, _MOST if explainer.thorough else _USUALLY_MOST)
    best = _best_count(explainer, plain, range(1, most + 1))
    count = min(best.explanation.drivers, _USUALLY_MOST)
    found = [best] * bool(count)
    if not explainer.thorough:
        return found
    for passing in explainer.fit(Explanation(passing=True, drivers=count)):
        if count and best_fitting([best, passing]) is passing:
            fewer = _best_count(explainer, passing, range(count - 1, -1, -1))
            more = range(_USUALLY_MOST + 1, most + 1)
            passing = _best_count(explainer, passing, more) if fewer is passing else fewer
        found.append(passing)
    # If edges pass shocks on, the misfit of every other explanation can hide how much drivers help.
    if (
        count < (usual := min(most, _USUALLY_MOST))
        and not best.fits
        and _has_factor(explainer, plain.mode)
    ):
        for new in explainer.fit(Explanation(passing=True, drivers=usual)):
            if new.misfit < _FAIR_MISFIT and clearly_better(new, best):
                found.append(_best_count(explainer, new, range(usual - 1, -1, -1)))
    return found


def beside_drivers(explainer: Explainer, accounts: list[Account]) -> list[Account]:
    """If drivers lead, they are tried with each other part, and with those that help together."""
    base = best_fitting(accounts)
    if not (explainer.thorough and base.explanation.drivers) or base.explanation.passing:
        return []
    found, helping = [], {}
    for part in ("correlated", *sorted(explainer.parts & {"same_step", "sensor_noise"})):
        for new in explainer.fit(base.explanation._replace(**{part: True}), base.mode):
            if clearly_better(new, base):
                helping[part] = new
            found += [new] * (part in helping or part != "sensor_noise")
    if start := helping.get("same_step"):
        together = start.explanation._replace(carry=True, sensor_noise="sensor_noise" in helping)
        found += [new for new in explainer.fit(together, start.mode) if clearly_better(new, start)]
    return found


def masked_drivers(explainer: Explainer, accounts: list[Account]) -> list[Account]:
    """Drivers sought afresh beside sensor noise or links within a step, which can hide them.

    With so much freedom, they are admitted only if they fit. `accounts[0]` is the plain one.
    """
    best, singles = (
        best_fitting(accounts),
        (Explanation(sensor_noise=True), Explanation(same_step=True)),
    )
    settled = best.fits and sum(map(bool, best.explanation)) < 2
    if settled or not explainer.thorough or explainer.p > VERY_FEW:
        return []
    plain = accounts[0].evidence(1)
    helping = [
        a.explanation for a in accounts if a.explanation in singles and a.evidence(1) > plain
    ]
    trials = product(range(1, min(explainer.p // 3, _USUALLY_MOST) + 1), helping)
    found = [new for count, other in trials for new in explainer.fit(other._replace(drivers=count))]
    return [new for new in found if new.misfit < SLIGHT_MISFIT and clearly_better(new, best)]


def without_imitations(accounts: list[Account]) -> list[Account]:
    """A web of links from one noisy variable to the rest imitates a common driver, and needs fewer
    parameters. Among many variables, drivers that fit as well with a fraction of the edges win."""

    def edges(account: Account) -> int:
        return len(account.mode.layout.pairs_in_use(account.mode.on))

    def imitates(web: Account, driven: Account) -> bool:
        as_good = driven.misfit < _FAIR_MISFIT and driven.mode.temper <= web.mode.temper
        linked = web.explanation.same_step and not web.explanation.drivers
        return linked and as_good and edges(web) > _WEB * edges(driven) + web.mode.layout.p / 2

    driven = [a for a in accounts if a.explanation.drivers and a.mode.layout.p >= VERY_FEW]
    return [web for web in accounts if not any(imitates(web, other) for other in driven)]


def reach(mode: Mode) -> Bool[np.ndarray, "p driver"]:
    """Whether each driver notably moves each variable."""
    loading = mode.layout.values(mode.vector).get("loading", np.empty((mode.layout.p, 0, 1)))
    return np.linalg.norm(loading, axis=2) > _NOTABLE_LOADING


def _best_count(explainer: Explainer, best: Account, counts: range) -> Account:
    """Try these numbers while the fit improves. More must be clearly better, fewer as good."""
    last, least = best, max(_LEAST_REACH, _LEAST_SHARE * explainer.p)
    for count in counts:
        found = explainer.fit(best.explanation._replace(drivers=count))
        if not found:
            break
        (new,) = found
        # A narrow driver earns its place only if it is what makes the model fit.
        mends = new.misfit < _FAIR_MISFIT < last.misfit / 2
        if (reach(new.mode).sum(axis=0) < (_LEAST_REACH if mends else least)).any():
            break
        if clearly_better(new, best) if counts.step > 0 else not clearly_better(best, new):
            best = new
        elif best_fitting([last, new]) is last or not new.misfit:
            break
        last = new
    return best


def _has_factor(explainer: Explainer, plain: Mode) -> bool:
    """Whether the errors' leading component stands well clear of Marchenko and Pastur's bound."""
    errors, p = error_map(plain.layout.values(plain.vector)), explainer.p
    _, (rows,), (power,) = explainer.design.bands.merged()
    largest = np.linalg.eigvalsh(correlation(errors @ power @ errors.T)[0])[-1]
    return bool(largest > max(2 * (1 + np.sqrt(p / rows)) ** 2, p / 10))
