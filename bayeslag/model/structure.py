"""Which entries of the model's matrices are free, and under which prior."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from bayeslag.errors import InputError
from bayeslag.model.arrays import Mask
from bayeslag.model.parameters import whole_number
from bayeslag.model.priors import Fixed, Horseshoe, Pooled, Prior

Edges = tuple[tuple[int, int], ...]  # (effect, cause) positions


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
    """The shape of a random-delay model.

    Args:
        variables: How many variables there are.
        max_delay: The longest delay between a hidden state and its observation.
        graph: The matrix that holds the edges: "A", "B" or "D". The other two are diagonal.
        own_lag: Makes D's diagonal "free", "zero" or "shared" by all variables.
        positive: Keeps the diagonals of B and D positive, as the paper does.
        forbidden: The (effect, cause) positions of edges that are zero.
        required: Those of edges that are not shrunk.
        correlated_observations: Without it R is diagonal, as the exact likelihood needs.

    Raises:
        InputError: A setting is bad. The message names it.

    Example:
        >>> Structure(variables=2, max_delay=3, forbidden=((0, 1),)).allowed.tolist()
        [[False, False], [True, False]]
    """

    variables: int
    max_delay: int
    graph: str = "A"
    own_lag: str = "free"
    positive: bool = False
    forbidden: Edges = ()
    required: Edges = ()
    correlated_observations: bool = True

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

    @cached_property
    def allowed(self) -> Mask:
        return ~np.eye(self.variables, dtype=bool) & ~_mask(self.forbidden, self.variables)

    @property
    def required_mask(self) -> Mask:
        return _mask(self.required, self.variables)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        p, required = self.variables, self.required_mask
        own_lag = _similar("D", p, Fixed(0.4), Pooled(0.15))
        blocks = [
            Block("edges", self.graph, _numbered(self.allowed & ~required), Horseshoe()),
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
