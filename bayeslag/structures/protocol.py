"""What a structure or a point method provides. Nothing else in the package knows them apart.

The class makes an `Estimate`: the groups and summary entries that fit.nc stores. An instance reads
them back. All parameters are on the standardised scale.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
import xarray as xr

from bayeslag.data.prepare.record import Record
from bayeslag.errors import InputError
from bayeslag.model.statespace import Forms
from bayeslag.model.structure import Structure
from bayeslag.sampling.runs import Workspace
from bayeslag.settings import Settings
from bayeslag.structures.groups import stored_summary, variable_names


@dataclass(frozen=True)
class Problem:
    names: tuple[str, ...]
    record: Record
    structure: Structure  # its delay is 0 while that is still to be chosen
    settings: Settings
    where: Workspace
    weights: list[np.ndarray] | None = None  # of each series' rows: 1 / their shared volatility
    drifting: list[np.ndarray] | None = None  # the record's series with their drift left in
    found: frozenset[str] = frozenset()  # the parts that were taken out of the record


@dataclass
class Estimate:
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    summary: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)  # each a `Doubt`


class Yardstick(NamedTuple):
    """The rows on which structures are compared."""

    series: Sequence[np.ndarray]  # with no gaps
    weights: np.ndarray  # of their rows, end to end
    skip: int  # rows at the start of each series that are not scored
    worth: float  # of a row, given that gaps were filled


class Merit(NamedTuple):
    log_evidence: float  # up to a constant that depends only on the yardstick
    misfit: float  # as `model.direct.whittle.misfit` measures it
    possible: bool = True  # whether a real process could have these parameters


class Edges(NamedTuple):
    """Draws are (chain, draw, effect, cause). A point estimate is one chain of one draw.

    With `pairs` they are (chain, draw, pair), and every other pair is zero in every draw.
    """

    strength: np.ndarray
    coefficient: np.ndarray  # at the leading lag
    lag: np.ndarray | int  # the leading one, as (effect, cause); 0 is within a step
    path: np.ndarray | str  # "hidden", "feedback" or "observed", as (effect, cause)
    hidden: np.ndarray | None = None  # draws of the paper's A, if it has edges
    convex: np.ndarray | None = None  # Algorithm 1's estimate of A, as (effect, cause)
    probability: np.ndarray | None = None  # if known better than by counting the draws
    pairs: np.ndarray | None = None  # each effect × p + cause, in rising order

    def spread(self, figures: Any) -> np.ndarray:
        """Figures that were worked out from the draws, as (…, effect, cause)."""
        if self.pairs is None:
            return figures
        spread = np.zeros((*figures.shape[:-1], np.size(self.lag)), dtype=figures.dtype)
        spread[..., self.pairs] = figures
        return spread.reshape(*figures.shape[:-1], *np.shape(self.lag))

    def take(self, draws: np.ndarray, effect: Any, cause: Any) -> np.ndarray:
        """Those of some pairs, as `draws[..., effect, cause]` would give them."""
        if self.pairs is None:
            return draws[..., effect, cause]
        wanted = np.ravel_multi_index((effect, cause), np.shape(self.lag))
        known = np.isin(wanted, self.pairs)
        taken = np.zeros((*draws.shape[:-1], *known.shape), dtype=draws.dtype)
        taken[..., known] = draws[..., np.searchsorted(self.pairs, np.asarray(wanted)[known])]
        return taken


class Link(NamedTuple):
    """Two variables, by position, that are tied with no known direction."""

    first: int
    second: int
    kind: str  # "same_step", "hidden_driver" or "interchangeable"
    probability: float


class Description(NamedTuple):
    """What the report and the terminal say of a model. Any sentence may be empty."""

    method: str  # a phrase, such as "posterior sampled by NUTS"
    brief: str  # a few words on the model, for `repr`
    structure: str  # which model gave the edges, and why that one
    edge_terms: str  # what path, strength and coefficient mean; *this* is emphasised
    findings: Sequence[str] = ()  # what was found besides the edges
    conditions: str = ""  # what the probabilities take for granted
    terms: str = ""  # the rest of the model, for the report's section on the structure
    computation: str = ""  # the likelihood and the sampler, for the section on diagnostics
    caveat: str = ""  # what to keep in mind if no sampler was run, and only then
    tuning: Mapping[str, Mapping[str, Any]] = {}  # tables of settings, by their titles


class Model(ABC):
    bayesian: ClassVar[bool] = True

    @classmethod
    def vet(cls, problem: Problem) -> list[str]:
        """Refuse at once what cannot be fitted. Return what to say before the work begins."""
        return []

    @classmethod
    def tune(cls, problem: Problem, rng: np.random.Generator) -> Any:
        """Settle what comes before a fit, such as its lags. `score` and `fit` get the result."""
        return None

    @classmethod
    def score(cls, problem: Problem, tuned: Any, rows: Yardstick) -> Merit | None:
        """From a quick fit. None if it cannot be scored, as a point method cannot."""
        return None

    @classmethod
    @abstractmethod
    def fit(cls, problem: Problem, tuned: Any, rng: np.random.Generator) -> Estimate: ...

    def __init__(self, tree: xr.DataTree) -> None:
        self.tree, self.summary, self.names = tree, stored_summary(tree), variable_names(tree)

    @abstractmethod
    def needs(self) -> dict[str, list[str]]:
        """The variables, by group, without which a saved fit is damaged."""

    @abstractmethod
    def edges(self) -> Edges: ...

    def lags(self) -> Mapping[int, np.ndarray]:
        """The draws of the weights at each lag, laid out as those of the edges."""
        return {1: self.edges().coefficient}

    def estimates(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Each pair's |strength| were it an edge, and its standard error, if these were kept."""
        return None

    def links(self) -> list[Link]:
        return []

    def forms(self) -> Forms:
        """Every draw in state-space form, for forecasts, smoothing and impulse responses."""
        raise InputError(
            f"a fit by method {self.summary['method']} has no posterior draws; "
            "fit with --method nuts or laplace"
        )

    def cannot_intervene(self) -> str:
        """Why the forms predict but do not say what an intervention does. Empty if they do both."""
        return ""

    def delays(self) -> np.ndarray | None:
        """The mean, 5% and 95% points of each random delay's share, as rows, if there are any."""
        return None

    def beside(self) -> "Model | None":
        """A model that was not chosen, but was kept in the same fit."""
        return None

    @abstractmethod
    def describe(self) -> Description: ...
