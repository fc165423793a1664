"""A structure's coefficients and delay distribution as one unconstrained vector."""

from functools import cached_property

import numpy as np
from jaxtyping import Float

from bayeslag.model.arrays import Array, namespace
from bayeslag.model.assembly import Sums, assemble, pull_back, summed_blocks
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.priors import DELAY_CONCENTRATION, draw_coefficients
from bayeslag.model.structure import Structure

# Past this many parameters, curvature is kept only within groups of related ones.
_MOST_DENSE = 2200
_PAIRS_IN_A_GROUP = 16

Vector = Float[np.ndarray, "parameter"]


class Layout:
    """The blocks end to end, then the log odds of each delay against delay 0."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.slices: dict[str, slice] = {}
        start = 0
        for block in structure.blocks:
            self.slices[block.name] = slice(start, start + block.size)
            start += block.size
        self.size = start + structure.max_delay
        self.delays = slice(start, self.size)
        self.edges = slice(0, int(structure.allowed.sum()))  # their blocks come first
        # Of each edge under the horseshoe: its own chance of being present, or NaN.
        self.chances = structure.chances[structure.allowed & ~structure.required_mask]

    def values(self, vector: Float[Array, "parameter"]) -> dict[str, Array]:
        return {name: vector[part] for name, part in self.slices.items()}

    def log_q(self, vector: Float[Array, "parameter"]) -> Float[Array, "delay"]:
        xp = namespace(vector)
        odds = xp.concatenate([xp.zeros(1), vector[self.delays]])
        odds = odds - odds.max()
        return odds - xp.log(xp.exp(odds).sum())

    def sums(self, vector: Float[Array, "parameter"]) -> Sums:
        return summed_blocks(self.structure, self.values(vector))

    def dynamics(self, vector: Float[Array, "parameter"]) -> Dynamics:
        q = namespace(vector).exp(self.log_q(vector))
        return assemble(self.structure, self.sums(vector), q)

    def pull_back(self, vector: Vector, gradient: Dynamics) -> Vector:
        """Turn a gradient in the dynamics into one in the vector."""
        q = np.exp(self.log_q(vector))
        in_blocks = pull_back(self.structure, self.sums(vector), gradient)
        return np.concatenate([*in_blocks.values(), (q * (gradient.q - q @ gradient.q))[1:]])

    def nearest(self, sums: Sums, q: Float[np.ndarray, "delay"]) -> Vector:
        """The vector whose blocks best add up to the given matrices, taken block by block."""
        vector, left = np.zeros(self.size), dict(sums)
        for block in self.structure.blocks:
            if block.matrix in left:
                index = block.takes.ravel() + 1
                total = np.bincount(index, left[block.matrix].ravel())[1:]
                vector[self.slices[block.name]] = mean = total / np.bincount(index)[1:]
                left[block.matrix] = left[block.matrix] - np.append(mean, 0)[block.takes]
        vector[self.delays] = np.log(q[1:] / q[0])
        return vector

    @property
    def dense(self) -> bool:
        return self.size <= _MOST_DENSE

    @cached_property
    def by_effect(self) -> list[np.ndarray]:
        """Positions grouped by the equation they act in; noise pairs and shared ones apart."""
        p = self.structure.variables
        group = np.full(self.size, -1)
        for block in self.structure.blocks:
            mine = group[self.slices[block.name]]
            if block.name.endswith("_pairs"):
                mine[:] = p + np.arange(block.size) // _PAIRS_IN_A_GROUP
            elif block.size > 1:
                rows, columns = np.nonzero(block.takes >= 0)
                mine[block.takes[rows, columns]] = rows
        order = np.argsort(group, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(group[order])) + 1)

    @property
    def groups(self) -> list[np.ndarray]:
        return [np.arange(self.size)] if self.dense else self.by_effect

    def draws(self, vectors: Float[np.ndarray, "draw parameter"]) -> Dynamics:
        """The dynamics of each row of `vectors`, stacked."""
        return Dynamics(*map(np.array, zip(*map(self.dynamics, vectors), strict=True)))

    def draw_prior(self, rng: np.random.Generator) -> Vector:
        blocks = [
            draw_coefficients(block.prior, block.size, rng) for block in self.structure.blocks
        ]
        weights = rng.gamma(DELAY_CONCENTRATION, size=self.structure.max_delay + 1)
        return np.concatenate([*blocks, np.log(weights[1:] / weights[0])])
