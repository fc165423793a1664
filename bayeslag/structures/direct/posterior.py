"""From standardised series to draws of the direct structure, averaged over its explanations."""

from typing import NamedTuple

import numpy as np

from bayeslag.checks.convergence import edges_settled
from bayeslag.errors import InputError
from bayeslag.model.arrays import Series
from bayeslag.sampling.runs import Arrays, run_chains
from bayeslag.structures.direct.component import Component
from bayeslag.structures.direct.design import Design, make_design
from bayeslag.structures.direct.explanations import Explainer
from bayeslag.structures.direct.gibbs import Gibbs
from bayeslag.structures.direct.steadiness import Steadiness, steadiness
from bayeslag.structures.direct.weighing import Account, best_fitting, weights
from bayeslag.structures.protocol import Problem

_NEGLIGIBLE = 0.005  # of the weight
_EVEN_MISFIT = 0.3  # at this misfit, slow movement gets half the weight that it ever can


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


def explain(problem: Problem, rng: np.random.Generator) -> Mixture:
    settings, structure = problem.settings, problem.structure
    lags = None if settings.given_delay is None else settings.given_delay + 1
    parts = frozenset(filter(settings.allows, ("same_step", "sensor_noise", "hidden_drivers")))

    def fitted(series: Series, slow: bool) -> tuple[Design, list[Account]]:
        design = make_design(
            series, problem.weights, lags, settings.allows, rng, by_changes=not slow
        )
        explainer = Explainer(
            design, structure.allowed, structure.required_mask, parts, settings.seed
        )
        return design, explainer.explain(problem.where.executor, quick=slow)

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
    slow = 0.5 * best.misfit**2 / (best.misfit**2 + _EVEN_MISFIT**2)
    views = [(design, accounts, 1.0, False)]
    if (problem.drifting or design.wandering.any()) and slow > 10 * _NEGLIGIBLE:
        other, more = fitted(problem.drifting or problem.record.series, slow=True)
        views += [(other, more, slow / (1 - slow), True)] * bool(more)
    members = [
        Weighed(view, account, share * weight, kept)
        for view, found, share, kept in views
        for account, weight in zip(found, weights(found), strict=True)
        if weight > _NEGLIGIBLE
    ]
    total = sum(member.weight for member in members)
    members = [member._replace(weight=member.weight / total) for member in members]
    return Mixture(design, best, sorted(members, key=lambda member: -member.weight), steady)


def sample(
    problem: Problem, mixture: Mixture
) -> tuple[list[Component], list[int], dict[str, Arrays]]:
    """The components, the member that each belongs to, and what `run_chains` gives."""
    components, owners = [], []
    for number, (design, account, weight, _) in enumerate(mixture.members):
        for mode, share in zip(account.modes, account.shares, strict=True):
            share *= weight / sum(account.shares)
            components.append(Component(design, mode, share, problem.settings.threshold))
            owners.append(number)

    def settled(draws: Arrays, strict: bool) -> bool:
        return edges_settled(draws["strength"][..., draws["strength"].any(axis=(0, 1))], strict)

    return (
        components,
        owners,
        run_chains(Gibbs(components), problem.settings, settled, problem.where),
    )
