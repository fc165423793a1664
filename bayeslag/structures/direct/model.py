"""The direct structure: a sparse autoregression among the observed variables."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bayeslag.checks.convergence import diagnose, edges_settled
from bayeslag.checks.misfit import model_checks
from bayeslag.data.prepare.record import Fold
from bayeslag.data.wording import counted, listed
from bayeslag.model.lagged import Lagged
from bayeslag.model.statespace import Forms
from bayeslag.structures.delay.model import Delay
from bayeslag.structures.direct.design import Design
from bayeslag.structures.direct.pilot import choose_design
from bayeslag.structures.direct.posterior import infer_direct, train_direct
from bayeslag.structures.groups import DRAW, EDGE, flat_draws, labelled
from bayeslag.structures.protocol import Description, Edges, Estimate, Model, Problem, Score
from bayeslag.structures.weights import weighted_edges, weights_by_lag
from bayeslag.structures.wording import many_lag_terms

if TYPE_CHECKING:
    import xarray as xr

Tuned = tuple[Design, Sequence[np.ndarray]]  # and the series, with any gaps drawn


class Direct(Model):
    @classmethod
    def tune(cls, problem: Problem, rng: np.random.Generator) -> Tuned:
        delay = problem.settings.given_delay
        lags = None if delay is None else delay + 1
        return choose_design(problem.record.series, problem.structure.allowed, lags, rng)

    @classmethod
    def score(cls, problem: Problem, tuned: Tuned, folds: Sequence[Fold]) -> Sequence[Score]:
        required, seed = problem.structure.required_mask, problem.settings.seed
        train = partial(train_direct, tuned[0], required, seed)
        fits = problem.where.executor.map(train, [fold.training for fold in folds])
        return [fit.log_score for fit in fits]

    @classmethod
    def fit(cls, problem: Problem, tuned: Tuned, rng: np.random.Generator) -> Estimate:
        names, record, required = problem.names, problem.record, problem.structure.required_mask
        design, completed = tuned
        posterior = infer_direct(
            design, record, completed, required, problem.settings, edges_settled, problem.where
        )
        problem.where.progress.stage("Checking the fit")
        groups = direct_groups(names, posterior.draws, posterior.stats, design.loadings)
        watched = groups["posterior"][["strength", "own"]]
        figures, advice = diagnose(watched, groups["sample_stats"], "strength")
        forms = _forms(groups["posterior"], groups["factors"])
        checks, groups["checks"], misfits = model_checks(forms, record.series, names, rng)
        summary = {
            "direct": {
                "own_lags": design.own_lags,
                "cross_lags": design.cross_lags,
                "factors": design.loadings.shape[1],
                "wandering": [names[k] for k in np.flatnonzero(design.wandering)],
            },
            "max_delay": design.cross_lags - 1,
            "diagnostics": figures,
            "checks": checks,
        }
        return Estimate(groups, summary, advice + misfits)

    def needs(self) -> dict[str, list[str]]:
        factors = bool(self.summary["direct"]["factors"])
        draws = ["strength", "own", "cross", "noise"] + ["common"] * factors
        return {"posterior": draws, "factors": ["loadings"] * factors}

    def edges(self) -> Edges:
        edges, side = weighted_edges(self.tree["posterior"].dataset), self.beside()
        if side is None:
            return edges
        kept = side.edges()
        return edges._replace(hidden=kept.hidden, convex=kept.convex)

    def lags(self) -> dict[int, np.ndarray]:
        return weights_by_lag(self.tree["posterior"].dataset)

    def forms(self) -> Forms:
        return _forms(self.tree["posterior"].dataset, self.tree["factors"].dataset)

    def beside(self) -> Model | None:
        return Delay(self.tree) if self.summary["delay_pmf"] else None

    def describe(self) -> Description:
        direct = self.summary["direct"]
        walks = "Taken as random walks, which act and are predicted by their changes: {}."
        factors = (
            f"The past of {direct['factors']} common factors stands in for drivers that many "
            "variables share; what acts through a factor is not counted as an edge. "
        )
        return Description(
            "posterior sampled by Gibbs",
            "structure direct",
            "The structure is direct: a sparse autoregression among the observed variables, with "
            f"edges up to {counted(direct['cross_lags'], 'step')} back. "
            f"{self.summary['structure_reason'] or ''}",
            many_lag_terms(
                "the size of what the cause alone adds to the effect over all lags, in standard "
                "deviations of the effect’s noise, with the sign of the coefficient"
            ),
            [walks.format(listed(direct["wandering"], 5))] if direct["wandering"] else [],
            conditions="Probabilities are conditional on the model: on real data, hidden drivers "
            "and instantaneous links can make an indirect edge look certain.",
            terms=f"Each variable also depends on its own past, up to lag {direct['own_lags']}. "
            f"{factors * bool(direct['factors'])}There are no hidden states and no random delays, "
            "and the noise may be correlated across variables.",
            computation="The direct structure has one likelihood, with Gaussian noise, and is "
            "sampled by Gibbs under either Bayesian method. A Gibbs sampler has no divergences.",
        )


def direct_groups(
    names: Sequence[str],
    draws: dict[str, np.ndarray],
    stats: dict[str, np.ndarray],
    loadings: np.ndarray,
) -> dict[str, "xr.Dataset"]:
    dims = {
        "strength": EDGE,
        "cross": ("lag", *EDGE),
        "own": ("own_lag", "variable"),
        "noise": ("variable", "other"),
        "edges_scale": (),
    }
    factors = labelled(names)
    if loadings.size:
        dims["common"] = ("lag", "effect", "factor")
        factors = labelled(names, loadings=(("variable", "factor"), loadings))
    variables = {name: ((*DRAW, *dims[name]), draws[name]) for name in dims}
    return {
        "posterior": labelled(names, **variables),
        "sample_stats": labelled(names, **{name: (DRAW, x) for name, x in stats.items()}),
        "factors": factors,
    }


def _forms(posterior: "xr.Dataset", factors: "xr.Dataset") -> Forms:
    own, cross, noise = (flat_draws(posterior[name]) for name in ("own", "cross", "noise"))
    common, loadings = cross[..., :0], np.empty((len(noise[0]), 0))
    if "loadings" in factors:
        common, loadings = flat_draws(posterior["common"]), factors["loadings"].values
    return Forms(
        len(own),
        lambda k: Lagged.from_parts(own[k], cross[k], common[k], loadings, noise[k]).form(),
    )
