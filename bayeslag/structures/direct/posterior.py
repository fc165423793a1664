"""From standardised series to draws of the direct structure, averaged over its explanations."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayeslag.checks.convergence import edges_settled
from bayeslag.errors import InputError
from bayeslag.execution import LOCAL, forked
from bayeslag.model.arrays import Series
from bayeslag.sampling.runs import Arrays, run_chains
from bayeslag.structures.direct.component import Component, curvature_at
from bayeslag.structures.direct.design import Design, make_design
from bayeslag.structures.direct.explanations.explainer import Explainer
from bayeslag.structures.direct.explanations.survey import survey
from bayeslag.structures.direct.explanations.weighing import (
    SCEPTICS_TEMPER,
    Account,
    best_fitting,
    scepticism,
    weights,
)
from bayeslag.structures.direct.gibbs import Gibbs
from bayeslag.structures.direct.search.modes import Mode
from bayeslag.structures.direct.steadiness import Steadiness, steadiness
from bayeslag.structures.protocol import Problem

_NEGLIGIBLE = 0.005  # of the weight
_EVEN_MISFIT = 0.3  # at this misfit, slow movement gets half the weight that it ever can
_SWAMPED = 4  # slow movement that widens the null this many times ties all pairs, and is no signal


class Weighed(NamedTuple):
    design: Design
    account: Account
    weight: float
    slow: bool  # whether drift and random walks were left in, as possible signal


class Mixture(NamedTuple):
    design: Design
    best: Account  # by evidence at face value
    members: list[Weighed]  # heaviest first
    steadiness: Steadiness


class _Reading(NamedTuple):
    mode: Mode
    weight: float
    owner: int  # its member's place in the mixture
    predicts: bool


def explain(problem: Problem, rng: np.random.Generator) -> Mixture:
    settings, structure = problem.settings, problem.structure
    lags = None if settings.given_delay is None else settings.given_delay + 1
    parts = frozenset(filter(settings.allows, ("same_step", "sensor_noise", "hidden_drivers")))

    def fitted(series: Series, slow: bool) -> tuple[Design, list[Account]]:
        # Drift that is left in would pass for far lags, bends and changing volatility.
        allows, row_weights = (
            (lambda part: False, None) if slow else (settings.allows, problem.weights)
        )
        design = make_design(series, row_weights, lags, allows, rng, by_changes=not slow)
        known, shapes = (structure.allowed, structure.required_mask), "skew" not in problem.found
        explainer = Explainer(design, *known, parts, settings.seed, shapes, slow, structure.chances)
        return design, survey(explainer, problem.where)

    problem.where.progress.stage("Weighing the explanations")
    design, accounts = fitted(problem.record.series, slow=False)
    if not accounts:
        raise InputError(
            "The direct structure cannot be computed for these data: some variables all but "
            "determine others. Leave near-duplicate columns out with --drop."
        )
    best = best_fitting(accounts)
    steady = steadiness(design, best.mode)
    # Drift and wandering may be what the variables do to each other. The data cannot weigh that
    # against taking them out, except that a model which fits has no need of it.
    misfit = min(best.misfit, best.mode.temper - 1)
    slow = 0.5 * misfit**2 / (misfit**2 + _EVEN_MISFIT**2)
    views = [(design, accounts, 1.0, False)]
    if (problem.drifting or design.wandering.any()) and slow > 10 * _NEGLIGIBLE:
        other, more = fitted(problem.drifting or problem.record.series, slow=True)
        if more and best_fitting(more).mode.temper < _SWAMPED * best.mode.temper:
            views.append((other, more, slow / (1 - slow), True))
    members = [
        Weighed(view, account, share * weight, kept)
        for view, found, share, kept in views
        for account, weight in zip(found, weights(found), strict=True)
        if weight > _NEGLIGIBLE
    ]
    total = sum(member.weight for member in members)
    members = [member._replace(weight=member.weight / total) for member in members]
    return Mixture(design, best, sorted(members, key=lambda member: -member.weight), steady)


def sample(problem: Problem, mixture: Mixture) -> tuple[list[Component], dict[str, Arrays]]:
    """The components, and the records of `run_chains` with two more for each draw: the member
    that it belongs to, and whether it may be used to predict."""
    by_point: dict[int, list[_Reading]] = {}
    for number, member in enumerate(mixture.members):
        # Forecasts take the drift out, so they cannot use draws that left it in.
        apt = not (member.slow and problem.drifting)
        for mode, share, sceptical in _readings(member.account, mixture):
            if (weight := share * member.weight) > _NEGLIGIBLE / 10:
                reading = _Reading(mode, weight, number, apt and not sceptical)
                by_point.setdefault(id(mode.vector), []).append(reading)

    def built(alike: list[_Reading]) -> list[Component]:
        design, threshold = mixture.members[alike[0].owner].design, problem.settings.threshold
        shared = curvature_at(design, alike[0].mode)
        return [Component(design, one.mode, one.weight, threshold, shared) for one in alike]

    readings = [reading for alike in by_point.values() for reading in alike]
    components = [one for some in LOCAL.map(built, by_point.values()) for one in some]

    def settled(draws: Arrays, strict: bool) -> bool:
        return edges_settled(draws["strength"][..., draws["strength"].any(axis=(0, 1))], strict)

    where = replace(problem.where, executor=forked(problem.where.executor))
    found = run_chains(Gibbs(components), problem.settings, settled, where)
    picked = found["draws"]["component"]
    found["draws"]["explanation"] = np.array([one.owner for one in readings])[picked]
    found["stats"]["predicts"] = np.array([one.predicts for one in readings], np.int8)[picked]
    found["stats"]["temper"] = np.array([c.mode.temper for c in components])[picked]
    return components, found


def _readings(account: Account, mixture: Mixture) -> Iterator[tuple[Mode, float, bool]]:
    """Each mode with its share of the account's weight, as it is and as a sceptic would read it."""
    doubt, shares = scepticism(mixture.best), np.array(account.shares) / sum(account.shares)
    for mode, share in zip(account.modes, shares, strict=True):
        yield mode, (1 - doubt) * share, False
    blind = account.blind
    few = len(blind) or None  # a sceptic's orders need not be many
    doubted = [*account.modes[:few], *blind]
    shares = np.r_[shares[:few] / shares[:few].sum(), np.full(len(blind), 1 / max(len(blind), 1))]
    for mode, share in zip(doubted, shares / shares.sum(), strict=True):
        yield replace(mode, temper=SCEPTICS_TEMPER * mode.temper), doubt * share, True
