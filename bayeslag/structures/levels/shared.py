"""What the levels take from the fit of all rows."""

import numpy as np
from jaxtyping import Float

from bayeslag.model.direct.terms import USUAL_LAGS
from bayeslag.parts.rows import autoregress
from bayeslag.structures.levels import prior
from bayeslag.structures.levels.equations import Terms
from bayeslag.structures.levels.errors import Errors, shared_errors
from bayeslag.structures.protocol import Model, Problem

_CANDIDATES = 40  # draws, of which the most typical is run over the rows
_ORIENTED = 0.9  # the probability from which a link within a step has a known direction


class SharedFit:
    def __init__(self, model: Model, problem: Problem) -> None:
        self._series, self._row_weights = problem.record.series, problem.weights
        self.step = np.concatenate([np.arange(len(rows)) for rows in self._series])
        self._open = [
            np.nanvar(autoregress(column, self.step, 2, robust=False)[1]) + 1e-12
            for column in np.concatenate(self._series).T
        ]
        p, summary, forms = len(model.names), model.summary, model.forms()
        self.weights = {lag: x.reshape(-1, p, p) for lag, x in sorted(model.lags().items())}
        self.strength = model.edges().strength.reshape(-1, p, p)
        self.delayed = summary["structure"] == "delay"
        self.graph, self.threshold = problem.settings.graph, problem.settings.threshold
        self.wandering = np.isin(model.names, summary.get("direct", {}).get("wandering", ()))

        numbers = np.unique(np.arange(_CANDIDATES) * forms.draws // _CANDIDATES)
        places = numbers if forms.places is None else forms.places[numbers]
        distance = sum(
            ((x[places] - x[places].mean(axis=0)) ** 2).sum(axis=(1, 2))
            for x in self.weights.values()
        )
        typical = np.argmin(distance)
        self.form = forms.form(numbers[typical])
        drawn = {
            lag: x[places[typical]] * ~np.eye(p, dtype=bool) for lag, x in self.weights.items()
        }
        self.same_step = drawn.get(0, np.zeros((p, p)))
        self.terms = self._terms(drawn, problem.structure.allowed)

    def _terms(self, drawn: dict[int, np.ndarray], allowed: np.ndarray) -> Terms:
        """Every cause at the usual lags, and at any other at which the shared fit has it act."""
        own, columns = np.eye(len(allowed), dtype=bool), []
        for lag in sorted({*range(1, USUAL_LAGS + 1), *drawn}):
            kind, weight = np.full(own.shape, -1), drawn.get(lag, np.zeros(own.shape))
            if 1 <= lag <= USUAL_LAGS:
                later = prior.FIXED if self.delayed else prior.ABSENT_LATER
                kind[:] = np.where(allowed, prior.ABSENT if lag == 1 else later, -1)
                kind[own] = prior.OWN if lag == 1 else prior.OWN_LATER
            if lag in drawn:
                acts = np.mean((self.weights[lag] != 0) & (abs(self.strength) > self.threshold), 0)
                kind[allowed & (acts > (0.5 if lag else _ORIENTED))] = prior.PRESENT
            causes = np.flatnonzero((kind >= 0).any(axis=0))
            columns += [(j, lag, kind[:, j], weight[:, j]) for j in causes]
        return Terms(*(np.array(field).T for field in zip(*columns, strict=True)))

    def errors(self, rng: np.random.Generator) -> Errors:
        errors = shared_errors(self.form, self._series, self.graph, rng)
        calm = np.concatenate(self._row_weights)[:, None] ** 2 if self._row_weights else 1
        # What a cause passes on within the step is no error of the effect's own equation.
        error = (errors.error - errors.error @ self.same_step.T) * (errors.precision > 0)
        return errors._replace(error=error, precision=errors.precision * calm)

    def weights_at(
        self, lags: np.ndarray, effect: int, cause: int
    ) -> Float[np.ndarray, "draw lag"]:
        none = np.zeros(len(self.strength))
        return np.column_stack(
            [self.weights[k][:, effect, cause] if k in self.weights else none for k in lags]
        )

    def sizes(
        self, covariance: np.ndarray, lags: np.ndarray, effect: int, cause: int
    ) -> Float[np.ndarray, "lag lag"]:
        """From the `covariance` of all terms, that under which an edge's weights give its strength.

        The delay structure's strength is its weight. The direct one's is the standard deviation
        of what the cause adds to the effect's own past, in units of what that past leaves open.
        """
        terms, result = self.terms, np.eye(len(lags))
        if self.delayed:
            return result
        mine = np.flatnonzero((terms.cause == cause) & np.isin(terms.lag, lags))
        past = np.flatnonzero((terms.cause == effect) & (terms.lag > 0) & (terms.lag <= USUAL_LAGS))
        shared = covariance[np.ix_(past, mine)]
        follow = np.linalg.solve(covariance[np.ix_(past, past)] + 1e-9 * np.eye(len(past)), shared)
        at = np.searchsorted(lags, terms.lag[mine])
        result[np.ix_(at, at)] = covariance[np.ix_(mine, mine)] - shared.T @ follow
        return result / self._open[effect]
