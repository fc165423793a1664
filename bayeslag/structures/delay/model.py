"""The delay structure: the paper's model."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayeslag.checks.convergence import diagnose, edges_settled
from bayeslag.checks.misfit import model_checks
from bayeslag.data.prepare.record import Record
from bayeslag.data.wording import counted
from bayeslag.errors import Doubt, InputError
from bayeslag.model.arrays import Series
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.statespace import Forms
from bayeslag.structures.delay.cache import keeping_compiled_code
from bayeslag.structures.delay.choice import choose_likelihood
from bayeslag.structures.delay.convex import add_convex
from bayeslag.structures.delay.determined import determined
from bayeslag.structures.delay.draws import (
    delay_faults,
    delay_forms,
    posterior_groups,
    stored_draws,
)
from bayeslag.structures.delay.evidence import filters, usual_lags
from bayeslag.structures.delay.turns import suited
from bayeslag.structures.delay.wording import describe_posterior
from bayeslag.structures.groups import edge_draws, flat_draws
from bayeslag.structures.protocol import (
    Description,
    Edges,
    Estimate,
    Merit,
    Model,
    Problem,
    Yardstick,
)

if TYPE_CHECKING:
    from bayeslag.structures.delay.selection import DelayChoice

_PRIOR_DRAWS = 400
_TYPICAL_DELAY = 3
_SLOW_ROWS = 8
_SLOW_SIZE = 300  # variables × (delay + 2)
_PATHS = {"A": "hidden", "B": "feedback", "D": "observed"}


class Delay(Model):
    @classmethod
    def vet(cls, problem: Problem) -> list[str]:
        settings = problem.settings
        choose_likelihood(problem.record.series, settings.likelihood, problem.structure.max_delay)
        delay = _TYPICAL_DELAY if settings.given_delay is None else settings.given_delay
        compiled = settings.method == "nuts" and settings.likelihood != "auto"
        slow = compiled and len(problem.names) * (delay + 2) > _SLOW_SIZE
        return ["At this size a fit may take hours. Without --likelihood it takes minutes."] * slow

    @classmethod
    def tune(cls, problem: Problem, rng: np.random.Generator) -> "DelayChoice":
        from bayeslag.structures.delay.selection import DelayChoice, choose_delay

        if problem.settings.given_delay is not None:
            return DelayChoice(problem.settings.given_delay, [], [])
        series = _steadied(problem.record.series, problem.weights)
        return choose_delay(
            problem.structure, series, rng, suited(problem.where, len(problem.names))
        )

    @classmethod
    def score(cls, problem: Problem, tuned: "DelayChoice", rows: Yardstick) -> Merit | None:
        from bayeslag.structures.delay.merit import merit

        series = _steadied(
            rows.series, np.split(rows.weights, np.cumsum([*map(len, rows.series)])[:-1])
        )
        return merit(replace(problem.structure, max_delay=tuned.max_delay), series, rows)

    @classmethod
    def fit(cls, problem: Problem, tuned: "DelayChoice", rng: np.random.Generator) -> Estimate:
        if problem.weights and problem.settings.likelihood != "exact":
            problem = replace(
                problem, record=Record(_steadied(problem.record.series, problem.weights))
            )
        estimate = estimate_delay(problem, tuned.max_delay, rng)
        found = f"random delays of up to {counted(tuned.max_delay, 'row')}" * bool(tuned.max_delay)
        part = {"name": "delay", "found": bool(found), "description": found or "no random delay"}
        estimate.summary |= {
            "parts": [part],
            "explanations": [{"name": "the paper’s model", "weight": 1.0}],
        }
        estimate.warnings[:0] = tuned.warnings
        estimate.summary["delay_candidates"] = tuned.candidates
        return estimate

    @property
    def _graph(self) -> str:
        return self.summary["settings"].get("graph") or "A"

    def needs(self) -> dict[str, list[str]]:
        return {"posterior": list(Dynamics._fields)}

    def edges(self) -> Edges:
        draws, convex = edge_draws(self.tree["posterior"].dataset[self._graph]), None
        if "convex" in self.tree.children:
            convex = edge_draws(self.tree["convex"].dataset["strength"])[0, 0]
        hidden = draws if self._graph == "A" else None
        return Edges(draws, draws, 1, _PATHS[self._graph], hidden, convex)

    def forms(self) -> Forms:
        return delay_forms(stored_draws(self.tree["posterior"].dataset))

    def delays(self) -> np.ndarray:
        draws = flat_draws(self.tree["posterior"].dataset["q"])
        return np.vstack([draws.mean(axis=0), np.quantile(draws, [0.05, 0.95], axis=0)])

    def describe(self) -> Description:
        return describe_posterior(self.summary, self._graph)


def _steadied(series: Series, weights: list[np.ndarray] | None) -> Series:
    """Scaled to an even volatility, by weights made slow enough to leave the dynamics alone."""
    if weights is None:
        return series
    slow = (np.exp(gaussian_filter1d(np.log(w), _SLOW_ROWS)) for w in weights)
    return [rows * w[:, None] for rows, w in zip(series, slow, strict=True)]


def estimate_delay(problem: Problem, max_delay: int, rng: np.random.Generator) -> Estimate:
    from bayeslag.structures.delay.posterior import infer

    settings, record, names = problem.settings, problem.record, problem.names
    structure, estimate = replace(problem.structure, max_delay=max_delay), Estimate()
    if record.totals:
        likelihood, reason = "marginal", "The data were streamed, and it needs only their moments."
    else:
        likelihood, reason = choose_likelihood(record.series, settings.likelihood, max_delay)
    try:
        convex = add_convex(estimate, problem, max_delay)
    except InputError as error:
        convex = None
        text = f"There is no convex estimate to compare with. {error}"
        estimate.warnings.append(Doubt("no_convex_estimate", text))
    named = settings.likelihood != "auto"
    used = likelihood if named or likelihood == "marginal" else "auto"
    compiles = filters(record.series, used, usual_lags(max_delay))
    compiles |= named and settings.method == "nuts"
    with keeping_compiled_code(problem.where.progress.say) if compiles else nullcontext():
        posterior = infer(structure, record, used, convex, settings, edges_settled, problem.where)

    problem.where.progress.stage("Checking the fit")
    layout, groups = posterior.layout, estimate.groups
    draws = layout.draws(posterior.vectors.reshape(-1, layout.size))
    groups |= posterior_groups(names, posterior, draws, [len(x) for x in record.series])
    figures, advice = diagnose(groups["posterior"], groups.get("sample_stats"), settings.graph)
    if posterior.failure:
        figures["converged"], advice = False, [posterior.failure]
    estimate.warnings += advice + posterior.warnings
    forms, faults = delay_forms(draws), partial(delay_faults, draws)
    checks, groups["checks"], misfits = model_checks(forms, record.series, names, rng, faults)
    estimate.summary["checks"] = checks
    estimate.warnings += misfits
    prior = layout.draws(np.array([layout.draw_prior(rng) for _ in range(_PRIOR_DRAWS)]))
    estimate.summary |= posterior.details | {
        "likelihood": likelihood,
        "likelihood_reason": reason,
        "max_delay": max_delay,
        "delay_pmf": draws.q.mean(axis=0),
        "diagnostics": figures,
        "determined": determined(draws, prior, settings.graph),
    }
    return estimate
