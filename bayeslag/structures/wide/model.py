"""The wide structure, behind the interface that all structures share."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayeslag.checks.convergence import diagnose_pairs
from bayeslag.model.statespace import Forms
from bayeslag.structures.groups import DRAW, labelled
from bayeslag.structures.protocol import Description, Edges, Estimate, Link, Model, Problem
from bayeslag.structures.wide import wording
from bayeslag.structures.wide.doubts import wide_checks
from bayeslag.structures.wide.draws import posterior_groups
from bayeslag.structures.wide.explain import explain
from bayeslag.structures.wide.forms import predictor_group, wide_forms
from bayeslag.structures.wide.sampler import sample
from bayeslag.structures.wide.shortlist import shortlist
from bayeslag.structures.wide.ties import correlations, tie_chances


class Wide(Model):
    @classmethod
    def fit(cls, problem: Problem, tuned: None, rng: np.random.Generator) -> Estimate:
        names, settings, explained = problem.names, problem.settings, explain(problem, rng)
        plain, screen, modes = explained.plain, explained.screen, explained.modes
        listed = shortlist(screen, modes, plain.screen.covariance, settings.threshold)
        drawn = sample(listed.regressions, settings, problem.where)

        problem.where.progress.stage("Checking the fit")
        groups = posterior_groups(names, explained, listed, drawn)
        groups["predictor"] = predictor_group(names, explained)
        ties = correlations(screen, modes)[0]
        chances = np.triu(tie_chances(screen, ties, settings.threshold))
        first, second = np.nonzero(chances > 0.5)
        groups["ties"] = labelled(
            names,
            first=("tie", first),
            second=("tie", second),
            probability=("tie", chances[first, second]),
        )
        terms = {str(name): x.values for name, x in groups["terms"].items()}
        posterior, stats = groups["posterior"], groups["sample_stats"]
        strength = posterior["strength"].values
        effect, cause = (terms[f"term_{end}"][terms["leading_term"]] for end in ("effect", "cause"))
        figures, advice = diagnose_pairs(
            posterior[["noise"]], stats, names, strength, effect, cause
        )
        checks, groups["checks"], doubts = wide_checks(names, explained, ties, settings.threshold)

        readings, own = plain.readings, terms["term_effect"] == terms["term_cause"]
        parts = wording.found_parts(settings, explained, groups["edges"], len(first))
        summary: dict[str, Any] = {
            "direct": {
                "own_lags": int(max([*terms["term_lag"][own], *plain.tail.lag])),
                "cross_lags": int(terms["term_lag"][~own].max(initial=readings.lags)),
                "factors": 0,
                "wandering": [names[k] for k in np.flatnonzero(readings.wandering)],
                "rows_used": int(readings.real.sum()),
                "temper": float(np.mean(screen.temper)),
                "scepticism": 0.0,
            },
            "wide": {"noise_share": explained.noise_share, "drivers": len(plain.drivers)},
            "explanations": [{"name": wording.explanation_name(parts), "weight": 1.0}],
            "parts": parts,
            "max_delay": readings.lags - 1,
            "diagnostics": figures,
            "checks": checks,
        }
        return Estimate(groups, summary, [*advice, *doubts])

    def needs(self) -> dict[str, list[str]]:
        return {
            "posterior": ["strength", "weight", "noise"],
            "edges": ["probability", "leading_lag", "estimate", "standard_error"],
            "terms": ["term_effect", "term_cause", "term_lag", "leading_term"],
            "ties": ["first", "second", "probability"],
            "predictor": [
                *("fixed_effect", "fixed_cause", "fixed_lag", "fixed_weight", "wandering", "noise"),
                *("correlation", "driver_loading", "driver_memory", "driver_noise"),
            ],
        }

    def _stored(self, group: str) -> list[np.ndarray]:
        data = self.tree[group].dataset
        return [
            data[name].transpose(*DRAW, ..., missing_dims="ignore").values
            for name in self.needs()[group]
        ]

    def edges(self) -> Edges:
        (strength, weight, _), (effect, cause, _, lead) = map(self._stored, ("posterior", "terms"))
        probability, lag, *_ = self._stored("edges")
        pairs = (effect * len(self.names) + cause)[lead]
        return Edges(
            strength, weight[..., lead], lag.astype(int), "observed", None, None, probability, pairs
        )

    def lags(self) -> Mapping[int, np.ndarray]:
        effect, cause, lag, lead = self._stored("terms")
        pair, cross = effect * len(self.names) + cause, effect != cause
        return _ByLag(
            self._stored("posterior")[1][..., cross],
            lag[cross],
            np.searchsorted(pair[lead], pair[cross]),
        )

    def estimates(self) -> tuple[np.ndarray, np.ndarray]:
        _, _, estimate, error = self._stored("edges")
        return estimate, error

    def links(self) -> list[Link]:
        return [Link(i, j, "same_step", x) for i, j, x in zip(*self._stored("ties"), strict=True)]

    def forms(self) -> Forms:
        return wide_forms(self.tree, drawn=not self.summary["wide"]["noise_share"])

    def cannot_intervene(self) -> str:
        return (
            "This wide fit allows for noise in the readings only roughly, so it cannot say what an "
            "intervention would do. Fit the variables of interest and their causes, with --columns."
        ) * bool(self.summary["wide"]["noise_share"])

    def describe(self) -> Description:
        return wording.describe_wide(self.summary)


class _ByLag(Mapping[int, np.ndarray]):
    """The draws of every pair at a lag, made on demand, since there may be dozens of lags."""

    def __init__(self, weight: np.ndarray, lag: np.ndarray, pair: np.ndarray) -> None:
        self._weight, self._lag, self._pair = weight, lag, pair

    def __getitem__(self, lag: int) -> np.ndarray:
        if lag not in list(self):
            raise KeyError(lag)
        draws = np.zeros((*self._weight.shape[:2], self._pair.max(initial=-1) + 1), np.float32)
        draws[..., self._pair[self._lag == lag]] = self._weight[..., self._lag == lag]
        return draws

    def __iter__(self) -> Iterator[int]:
        return iter(np.union1d(self._lag, 1).tolist())

    def __len__(self) -> int:
        return len(list(iter(self)))
