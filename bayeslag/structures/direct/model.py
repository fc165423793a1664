"""The direct structure, behind the interface that all structures share."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from bayeslag.checks.convergence import diagnose
from bayeslag.checks.misfit import model_checks
from bayeslag.errors import InputError
from bayeslag.memory import require_memory
from bayeslag.model.statespace import Forms
from bayeslag.structures.delay.convex import add_convex
from bayeslag.structures.delay.model import Delay
from bayeslag.structures.direct import findings
from bayeslag.structures.direct.doubts import agreement, doubts
from bayeslag.structures.direct.draws import posterior_groups
from bayeslag.structures.direct.explanations.weighing import scepticism
from bayeslag.structures.direct.forms import direct_forms
from bayeslag.structures.direct.gibbs import plan
from bayeslag.structures.direct.posterior import Mixture, explain, sample
from bayeslag.structures.direct.wording import describe_direct
from bayeslag.structures.groups import DRAW, EDGE, edge_draws, flat_draws, labelled
from bayeslag.structures.protocol import (
    Description,
    Edges,
    Estimate,
    Link,
    Merit,
    Model,
    Problem,
    Yardstick,
)
from bayeslag.structures.weights import weighted_edges, weights_by_lag

_DRAW_BYTES = 4 * 4  # each weight is held about four times, in single precision
_SLOW_VARIABLES = 120


class Direct(Model):
    @classmethod
    def vet(cls, problem: Problem) -> list[str]:
        settings, p = problem.settings, len(problem.names)
        if delay := settings.given_delay:
            draws = settings.chains * (settings.draws or plan(p).first_draws)
            what = f"{draws:,} draws of {p} variables at {delay + 1} lags"
            advice = "Lower --max-delay or --draws, or use fewer columns."
            require_memory(_DRAW_BYTES * draws * (delay + 1) * p**2, what, advice)
        hint = "With this many variables the fit may take minutes. --structure wide is far quicker."
        return [hint] * (p > _SLOW_VARIABLES)

    @classmethod
    def tune(cls, problem: Problem, rng: np.random.Generator) -> Mixture:
        return explain(problem, rng)

    @classmethod
    def yardstick(cls, tuned: Mixture) -> Yardstick:
        """The rows that its score is of."""
        design = tuned.design
        return Yardstick(design.series, design.weights, design.lags, design.worth)

    @classmethod
    def score(cls, problem: Problem, tuned: Mixture, rows: Yardstick) -> Merit:
        design = tuned.design
        rescaling = design.bands.rows.sum() * np.log(design.unit).sum()
        return Merit(tuned.best.evidence(1.0) - rescaling, tuned.best.misfit)

    @classmethod
    def fit(cls, problem: Problem, tuned: Mixture, rng: np.random.Generator) -> Estimate:
        names, design = problem.names, tuned.design
        groups = posterior_groups(names, design, *sample(problem, tuned))
        posterior, probability = groups["posterior"], groups["edges"]["probability"].values
        problem.where.progress.stage("Checking the fit")
        figures, advice = diagnose(
            posterior[["strength", "own"]], groups["sample_stats"], "strength"
        )
        summary: dict[str, Any] = {
            "direct": {
                "own_lags": posterior.sizes["own_lag"],
                "cross_lags": int(posterior["lag"][-1]),
                "factors": 0,
                "wandering": [names[k] for k in np.flatnonzero(design.wandering)],
                "rows_used": sum(map(len, design.series)),
                "temper": tuned.best.mode.temper,
                "scepticism": scepticism(tuned.best),
            },
            "explanations": [
                {"name": findings.explanation_name(member), "weight": member.weight}
                for member in tuned.members
            ],
            "parts": findings.found_parts(problem, tuned, groups),
            "max_delay": design.lags - 1,
            "diagnostics": figures,
        }
        forms = _forms(groups.__getitem__)
        checks, groups["checks"], misfits = model_checks(forms, problem.record.series, names, rng)
        drawn = posterior["strength"].values, posterior["explanation"].values
        summary["checks"] = checks = checks | {
            "misfit": tuned.best.misfit,
            "agreement": agreement(*drawn, problem.settings.threshold),
            "unsteadiness": tuned.steadiness.excess,
        }
        found = doubts(
            names, checks, scepticism(tuned.best), tuned.steadiness.fading & (probability > 0.5)
        )
        estimate = Estimate(groups, summary, advice + found + misfits)
        if problem.settings.structure == "auto":
            _in_the_papers_letters(estimate, names)
            with suppress(InputError):  # such as a program that is too large to solve
                add_convex(estimate, problem, 0)
        return estimate

    @property
    def _averaged(self) -> bool:
        """Fits of format 2 have one explanation, and count their probabilities from the draws."""
        return bool(self.summary["explanations"])

    def needs(self) -> dict[str, list[str]]:
        factors, averaged = bool(self.summary["direct"]["factors"]), self._averaged
        draws = ["strength", "own", "cross", "noise"] + ["common"] * factors
        needed = {"posterior": draws + ["coefficient", "explanation"] * averaged}
        needed |= {"edges": ["probability", "leading_lag"]} if averaged else {}
        return needed | {"factors": ["loadings"] * factors}

    def edges(self) -> Edges:
        posterior = self.tree["posterior"].dataset
        if self._averaged:
            stored = self.tree["edges"].dataset
            draws = edge_draws(posterior["strength"]), edge_draws(posterior["coefficient"])
            edges = Edges(*draws, stored["leading_lag"].values, "observed")
            edges = edges._replace(probability=stored["probability"].values)
        else:
            edges = weighted_edges(posterior)
        if "A" not in posterior:
            return edges
        kept = Delay(self.tree).edges()
        return edges._replace(hidden=kept.hidden, convex=None if self._averaged else kept.convex)

    def lags(self) -> dict[int, np.ndarray]:
        posterior = self.tree["posterior"].dataset
        if "response" in posterior:
            return weights_by_lag(posterior["response"])
        within = {0: edge_draws(posterior["same_step"])} if "same_step" in posterior else {}
        return within | weights_by_lag(posterior["cross"])

    def links(self) -> list[Link]:
        posterior, threshold = self.tree["posterior"].dataset, self.summary["settings"]["threshold"]
        return findings.undirected_links(posterior, threshold) if self._averaged else []

    def forms(self) -> Forms:
        return _forms(lambda name: self.tree[name].dataset)

    def beside(self) -> Model | None:
        return Delay(self.tree) if self.summary["delay_pmf"] and not self._averaged else None

    def describe(self) -> Description:
        return describe_direct(self.summary)


def _forms(group: Callable[[str], xr.Dataset]) -> Forms:
    posterior = group("posterior")
    usable = np.arange(posterior.sizes["chain"] * posterior.sizes["draw"])
    if "predicts" in (stats := group("sample_stats")) and stats["predicts"].any():
        usable = np.flatnonzero(flat_draws(stats["predicts"]))
    bends = group("bends") if "bend" in posterior else None
    return direct_forms(posterior, group("factors"), usable, "explanation" in posterior, bends)


def _in_the_papers_letters(estimate: Estimate, names: tuple[str, ...]) -> None:
    """A fit that chose its own structure always has A, B, D, q, V and R, for programs to rely on.

    Here they are the corner of the paper's model with no delay: A holds the weights at lag 1.
    """
    posterior, identity = estimate.groups["posterior"], np.eye(len(names), dtype=np.float32)
    own = posterior["own"].values[:, :, 0]
    A, none = posterior["cross"].values[:, :, 0] + own[..., None] * identity, np.zeros_like(own)
    sensors = posterior["sensor_noise"].values if "sensor_noise" in posterior else none
    letters = {
        **dict.fromkeys(("A", "lag1_combination"), (EDGE, A)),
        **dict.fromkeys("BD", (("variable",), none)),
        "q": (("delay",), 1 + none[..., :1]),
        "V": (("variable", "other"), posterior["noise"].values),
        "R": (("variable", "other"), sensors[..., None] * identity),
        "lag2_combination": (EDGE, np.zeros_like(A)),
    }
    arrays = {name: ((*DRAW, *dims), values) for name, (dims, values) in letters.items()}
    estimate.groups["posterior"] = posterior.assign(labelled(names, **arrays))
    estimate.summary |= {"max_delay": 0, "delay_pmf": [1.0], "convex": {}}
    estimate.summary["direct"]["delay_model_warnings"] = []
