"""The paper's two baselines, Granger Lasso and sparse plus low rank."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bayeslag.structures import wording
from bayeslag.structures.groups import EDGE, labelled
from bayeslag.structures.protocol import Description, Edges, Estimate, Model, Problem
from bayeslag.structures.weights import weighted_edges, weights_by_lag


class _Baseline(Model):
    bayesian = False
    title: ClassVar[str]

    @classmethod
    def fit(cls, problem: Problem, tuned: Any, rng: np.random.Generator) -> Estimate:
        from bayeslag.point.baselines import fit_baseline  # scikit-learn is slow to import

        problem.where.progress.stage("Cross-validating the penalties")
        settings, series = problem.settings, problem.record.series
        allowed, executor = problem.structure.allowed, problem.where.executor
        found = fit_baseline(settings.method, series, settings.given_delay, allowed, executor)
        cross = ("lag", *EDGE), found.coefficients
        group = labelled(problem.names, strength=(EDGE, found.strength), cross=cross)
        summary = {"max_delay": len(found.coefficients) - 1, "baseline": found.details}
        return Estimate({"baseline": group}, summary, list(found.warnings))

    def needs(self) -> dict[str, list[str]]:
        return {"baseline": ["strength", "cross"]}

    def edges(self) -> Edges:
        return weighted_edges(self._acting(), same_sign=True)

    def lags(self) -> dict[int, np.ndarray]:
        return weights_by_lag(self._acting()["cross"])

    def _acting(self) -> xr.Dataset:
        """Where later weights take back most of an effect, the cause acts through its changes.
        The weights on those are the running sums: 0.4, 0.4 and −0.8 become 0.4, 0.8 and 0."""
        group = self.tree["baseline"].to_dataset()
        sums = group["cross"].cumsum("lag")
        lasting = abs(group["cross"].sum("lag")) >= abs(sums).max("lag") / 2
        return group.assign(cross=group["cross"].where(lasting, sums))

    @abstractmethod
    def _edge_terms(self) -> str: ...

    def describe(self) -> Description:
        lags = self.summary["max_delay"] + 1
        return Description(
            self.title,
            f"max_delay {lags - 1}",
            "This method has its own structure: an autoregression among the observed variables, "
            f"{'one step' if lags == 1 else f'up to {lags} steps'} back.",
            self._edge_terms(),
            caveat=wording.POINT_CAVEAT,
            tuning={"Cross-validation": self.summary["baseline"]},
        )


class GrangerLassoModel(_Baseline):
    title = "Granger Lasso estimate"

    def _edge_terms(self) -> str:
        group = self.tree["baseline"].dataset
        strength = "the furthest that the effect moves after the cause rises by 1 and stays there"
        if np.allclose(abs(group["strength"]), abs(group["cross"]).sum("lag")):  # as in format 2
            strength = "the sum of the sizes of those weights, with the sign of their sum"
        return wording.many_lag_terms(
            f"{strength}, with every variable in standard deviations", " in the edge’s direction"
        )


class SparseLowRankModel(_Baseline):
    title = "sparse plus low-rank estimate"

    def _edge_terms(self) -> str:
        matrix = "the sparse part; the low-rank part is left out"
        return wording.one_lag_terms(wording.OBSERVED, matrix)
