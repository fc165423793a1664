"""Algorithm 1: the delay structure's point estimate."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslag.structures.delay.turns import suited
from bayeslag.structures.delay.wording import describe_convex
from bayeslag.structures.groups import EDGE, edge_draws, labelled
from bayeslag.structures.protocol import Description, Edges, Estimate, Model, Problem

if TYPE_CHECKING:
    from bayeslag.point.convex import ConvexEstimate


class Convex(Model):
    bayesian = False

    @classmethod
    def fit(cls, problem: Problem, tuned: Any, rng: np.random.Generator) -> Estimate:
        estimate = Estimate()
        convex = add_convex(estimate, problem, problem.settings.given_delay)
        estimate.summary |= {"max_delay": convex.max_delay, "delay_pmf": convex.q}
        estimate.warnings += convex.warnings
        return estimate

    def needs(self) -> dict[str, list[str]]:
        return {"convex": ["strength", "q"]}

    def edges(self) -> Edges:
        A = edge_draws(self.tree["convex"].dataset["strength"])
        return Edges(A, A, 1, "hidden", convex=A[0, 0])

    def delays(self) -> np.ndarray:
        return self.tree["convex"].dataset["q"].values * np.array([[1], [np.nan], [np.nan]])

    def describe(self) -> Description:
        return describe_convex(self.summary)


def add_convex(estimate: Estimate, problem: Problem, max_delay: int | None) -> "ConvexEstimate":
    from bayeslag.point.convex import fit_convex

    problem.where.progress.stage("Solving the convex program")
    convex = fit_convex(
        problem.record.series,
        max_delay,
        as_printed=problem.settings.as_printed,
        cvxpy=problem.settings.method == "convex",
        own_lag=problem.settings.own_lag,
        allowed=problem.structure.allowed,
        executor=suited(problem.where, len(problem.names)).executor,
    )
    estimate.groups["convex"] = labelled(
        problem.names,
        strength=(EDGE, convex.A),
        b=("variable", convex.b),
        d=("variable", convex.d),
        q=("delay", convex.q),
    )
    estimate.summary["convex"] = convex.details
    return convex
