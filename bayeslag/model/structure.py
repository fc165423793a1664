"""Which entries of the model's matrices are free, and under which prior."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from bayeslag.errors import InputError
from bayeslag.model.arrays import Mask
from bayeslag.model.direct.layout import Explanation, Layout
from bayeslag.model.direct.terms import CAP, CHANGE, LEVEL, SIZE, USUAL_LAGS, usual_terms
from bayeslag.model.parameters import whole_number
from bayeslag.model.priors import Fixed, Horseshoe, Pooled, Prior

Edges = tuple[tuple[int, int], ...]  # (effect, cause) positions

_SHAPES = {"level": LEVEL, "change": CHANGE, "size": SIZE, "cap": CAP}
_RECORD = ("season", "drift", "series_levels", "outliers", "volatility", "skew", "counts")
_DIRECT = tuple(part for part in Explanation._fields if part != "drivers")
_ONLY = {
    "delay": ("max_delay", "graph", "own_lag", "positive", "correlated_observations"),
    "direct": ("lags", "drivers", "terms", "wandering", "order", "temper"),
}


class Block(NamedTuple):
    """A vector of coefficients with one prior. A matrix is the sum of its blocks."""

    name: str
    matrix: str
    takes: Int[
        np.ndarray, "p p"
    ]  # the matrix's shape: which coefficient each entry takes, or -1 for none
    prior: Prior

    @property
    def size(self) -> int:
        return int(self.takes.max()) + 1


@dataclass(frozen=True)
class Structure:
    """A setting of `bayeslag.program`: the shape of a model, and so its priors.

    `max_delay`, `graph`, `own_lag`, `positive` and `correlated_observations` are for the delay
    structure. The arguments from `lags` to `temper` are for the direct one.

    Args:
        variables: How many variables there are.
        max_delay: The longest delay between a hidden state and its observation.
        graph: The matrix that holds the edges: "A", "B" or "D". The other two are diagonal.
        own_lag: Makes D's diagonal "free", "zero" or "shared" by all variables.
        positive: Keeps the diagonals of B and D positive, as the paper does.
        forbidden: The (effect, cause) positions of edges that are zero.
        required: Those of edges that are not shrunk.
        correlated_observations: Without it R is diagonal, as the exact likelihood needs.
        kind: "delay" or "direct".
        parts: Any of the record's "season", "drift", "series_levels", "outliers", "volatility",
            "skew" and "counts". The direct structure also takes "same_step", "correlated", "carry",
            "passing" and "sensor_noise".
        lags: Every pair has a term at each lag up to this.
        drivers: How many hidden drivers there are.
        terms: Further ones, each (cause, lag, shape, prior odds that an open pair uses it). The
            shape is "level", "change", or one of the bends "size" and "cap".
        wandering: The positions of variables that act, and are predicted, through their changes.
        order: Of all the positions. Links within a step then run only from earlier to later.
        temper: The likelihood is raised to the power of one over this.
        beliefs: Each (effect, cause, chance) is an edge that is not zero with this chance, in
            place of the one that is learned from all edges.

    Raises:
        InputError: A setting is bad. The message names it.

    Example:
        >>> Structure(variables=2, max_delay=3, forbidden=((0, 1),)).allowed.tolist()
        [[False, False], [True, False]]
    """

    variables: int
    max_delay: int = 0
    graph: str = "A"
    own_lag: str = "free"
    positive: bool = False
    forbidden: Edges = ()
    required: Edges = ()
    correlated_observations: bool = True
    _: KW_ONLY
    kind: str = "delay"
    parts: tuple[str, ...] = ()
    lags: int = USUAL_LAGS
    drivers: int = 0
    terms: tuple[tuple[int, int, str, float], ...] = ()
    wandering: tuple[int, ...] = ()
    order: tuple[int, ...] = ()
    temper: float = 1.0
    beliefs: tuple[tuple[int, int, float], ...] = ()

    def __post_init__(self) -> None:
        whole_number("variables", self.variables, 1)
        whole_number("max_delay", self.max_delay, 0)
        if self.graph not in ("A", "B", "D"):
            raise InputError(f"graph is 'A', 'B' or 'D', not {self.graph!r}.")
        if self.own_lag not in ("free", "zero", "shared"):
            raise InputError(f"own_lag is 'free', 'zero' or 'shared', not {self.own_lag!r}.")
        edges, positions = [*self.forbidden, *self.required], range(self.variables)
        for effect, cause in edges:
            if effect == cause or effect not in positions or cause not in positions:
                raise InputError(f"{(effect, cause)} is not an edge between two of the variables.")
        if set(self.forbidden) & set(self.required):
            raise InputError("An edge cannot be both forbidden and required.")
        self._check_beliefs()
        self._check_kind()
        self._check_direct()

    def _check_beliefs(self) -> None:
        taken, positions = {*self.forbidden, *self.required}, range(self.variables)
        for belief in self.beliefs:
            whole = isinstance(belief, tuple | list) and len(belief) == 3
            effect, cause, chance = belief if whole else (-1, -1, 0.0)
            placed = effect in positions and cause in positions
            if not (placed and isinstance(chance, Real) and 0 < float(chance) < 1):
                raise InputError(
                    "A belief is (effect's position, cause's position, a chance above 0 and "
                    f"below 1), not {belief!r}."
                )
            if effect == cause or (effect, cause) in taken:
                raise InputError(f"The belief {belief} is not about an edge still in doubt.")
            taken.add((effect, cause))

    def _check_kind(self) -> None:
        if self.kind not in _ONLY:
            raise InputError(f"kind is 'delay' or 'direct', not {self.kind!r}.")
        for name in _ONLY["direct" if self.kind == "delay" else "delay"]:
            if getattr(self, name) != getattr(Structure, name):
                raise InputError(f"{name} does not apply to kind={self.kind!r}.")
        known = _RECORD + _DIRECT * (self.kind == "direct")
        if not set(self.parts) <= set(known):
            raise InputError(f"parts is a tuple of some of {known}, not {self.parts!r}.")

    def _check_direct(self) -> None:
        whole_number("lags", self.lags, 1)
        whole_number("drivers", self.drivers, 0)
        positions = list(range(self.variables))
        if not (isinstance(self.temper, Real) and 0 < self.temper < np.inf):
            raise InputError(f"temper is a positive number, not {self.temper!r}.")
        if not set(self.wandering) <= set(positions):
            raise InputError(f"wandering holds positions of variables, not {self.wandering!r}.")
        if self.order and (sorted(self.order) != positions or "same_step" not in self.parts):
            raise InputError("order holds every position once, and needs the part 'same_step'.")
        for term in self.terms:
            match term:
                case (cause, lag, shape, Real() as odds) if (
                    cause in positions and shape in _SHAPES and 0 < float(odds) <= 1
                ):
                    whole_number("A term's lag", lag, 1)
                case _:
                    raise InputError(
                        f"A term is (cause's position, lag, one of {tuple(_SHAPES)}, odds of at "
                        f"most 1), not {term!r}."
                    )

    @cached_property
    def allowed(self) -> Mask:
        return ~np.eye(self.variables, dtype=bool) & ~_mask(self.forbidden, self.variables)

    @property
    def required_mask(self) -> Mask:
        return _mask(self.required, self.variables)

    @cached_property
    def chances(self) -> Float[np.ndarray, "p p"]:
        """The beliefs as a matrix, with NaN for every other pair."""
        chances = np.full((self.variables,) * 2, np.nan)
        for effect, cause, chance in self.beliefs:
            chances[effect, cause] = chance
        return chances

    @cached_property
    def layout(self) -> Layout:
        """The direct structure's parameters."""
        terms = usual_terms(np.isin(np.arange(self.variables), self.wandering), self.lags)
        terms = terms.plus((j, lag, _SHAPES[shape], odds) for j, lag, shape, odds in self.terms)
        parts = {part: part in self.parts for part in _DIRECT}
        rank = np.argsort(self.order)
        before = rank[:, None] > rank if self.order else None
        explanation = Explanation(drivers=self.drivers, **parts)
        return Layout(explanation, terms, self.allowed, self.required_mask, before, self.chances)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The delay structure's parameters."""
        p, required = self.variables, self.required_mask
        own_lag = _similar("D", p, Fixed(0.4), Pooled(0.15))
        places = _numbered(self.allowed & ~required)
        believed = tuple((int(places[i, j]), chance) for i, j, chance in self.beliefs)
        blocks = [
            Block("edges", self.graph, places, Horseshoe(believed=believed)),
            Block("required_edges", self.graph, _numbered(required), Fixed(0.5)),
            Block("A_own", "A", _numbered(np.eye(p, dtype=bool)), Pooled(0.3)),
            *_similar("B", p, Fixed(0.4), Pooled(0.2)),
            *{"free": own_lag, "shared": own_lag[:1], "zero": []}[self.own_lag],
            *_similar("V_scale", p, Fixed(1.0), Pooled(0.3)),
            *_mixing("V_mixing", p),
            *_similar("R_scale", p, Fixed(1.0), Pooled(0.3)),
            *(_mixing("R_mixing", p) if self.correlated_observations else []),
        ]
        return tuple(block for block in blocks if block.size)


def _similar(matrix: str, p: int, common: Fixed, own: Pooled) -> list[Block]:
    """A diagonal as a level common to all variables plus each one's departure from it."""
    return [
        Block(f"{matrix}_common", matrix, np.eye(p, dtype=int) - 1, common),
        Block(f"{matrix}_own", matrix, _numbered(np.eye(p, dtype=bool)), own),
    ]


def _mixing(matrix: str, p: int) -> list[Block]:
    """Noise correlation: a part common to all pairs of variables, plus a part for each pair.

    The pairs' scale is learned, so correlation costs little where there is none. Unlike a
    Cholesky factor, this treats every order of the variables alike.
    """
    pairs = _numbered(np.triu(np.ones((p, p), dtype=bool), 1))
    return [
        Block(f"{matrix}_common", matrix, np.zeros((p, p), dtype=int), Fixed(0.5 / p**0.5)),
        Block(f"{matrix}_pairs", matrix, np.maximum(pairs, pairs.T), Pooled(0.06)),
    ]


def _numbered(mask: Mask) -> Int[np.ndarray, "p p"]:
    """Count a mask's entries along its rows; the others are -1."""
    return np.where(mask, np.cumsum(mask).reshape(mask.shape) - 1, -1)


def _mask(edges: Edges, p: int) -> Mask:
    mask = np.zeros((p, p), dtype=bool)
    for edge in edges:
        mask[edge] = True
    return mask
