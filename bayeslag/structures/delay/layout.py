"""A structure's coefficients and delay distribution as one unconstrained vector."""

from functools import cached_property
from typing import Protocol

import numpy as np
from jaxtyping import Float

from bayeslag.model.arrays import Array, namespace
from bayeslag.model.assembly import MATRICES, Sums, assemble, pull_back, summed_blocks
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.priors import DELAY_CONCENTRATION, draw_coefficients
from bayeslag.model.structure import Structure

# Past this many parameters, curvature is kept only within groups of related ones.
_MOST_DENSE = 2200
_PAIRS_IN_A_GROUP = 16

Vector = Float[np.ndarray, "parameter"]


class Likelihood(Protocol):
    @property
    def rows(self) -> float: ...

    def value_and_gradient(self, dynamics: Dynamics) -> tuple[float, Dynamics]: ...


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
        # Each entry of a sum that a parameter adds to, with the sums laid end to end.
        entries, owners, area = [], [], structure.variables**2
        for block in structure.blocks:
            taken = np.flatnonzero(block.takes >= 0)
            entries.append(MATRICES.index(block.matrix) * area + taken)
            owners.append(self.slices[block.name].start + block.takes.ravel()[taken])
        self._entries, self._owners = np.concatenate(entries), np.concatenate(owners)

    def values(self, vector: Float[Array, "parameter"]) -> dict[str, Array]:
        return {name: vector[part] for name, part in self.slices.items()}

    def log_q(self, vector: Float[Array, "parameter"]) -> Float[Array, "delay"]:
        xp = namespace(vector)
        odds = xp.concatenate([xp.zeros(1), vector[self.delays]])
        odds = odds - odds.max()
        return odds - xp.log(xp.exp(odds).sum())

    def sums(self, vector: Float[Array, "parameter"]) -> Sums:
        if namespace(vector) is not np:
            return summed_blocks(self.structure, self.values(vector))
        p = self.structure.variables  # the same in one call, which JAX would run slowly
        flat = np.bincount(self._entries, vector[self._owners], len(MATRICES) * p * p)
        return dict(zip(MATRICES, flat.reshape(-1, p, p), strict=True))

    def dynamics(self, vector: Float[Array, "parameter"]) -> Dynamics:
        q = namespace(vector).exp(self.log_q(vector))
        return assemble(self.structure, self.sums(vector), q)

    def log_density(self, likelihood: Likelihood, vector: Vector) -> tuple[float, Vector]:
        """The log likelihood plus the delays' log prior, and the gradient of that."""
        sums, log_q = self.sums(vector), self.log_q(vector)
        q = np.exp(log_q)
        value, slope = likelihood.value_and_gradient(assemble(self.structure, sums, q))
        in_sums = np.concatenate(pull_back(self.structure, sums, slope)).ravel()
        gradient = np.bincount(self._owners, in_sums[self._entries], self.size)
        in_log_q = q * slope.q + DELAY_CONCENTRATION
        gradient[self.delays] = (in_log_q - q * in_log_q.sum())[1:]
        return value + DELAY_CONCENTRATION * log_q.sum(), gradient

    def attempt(self, likelihood: Likelihood, vector: Vector) -> tuple[float, Vector] | None:
        """The same, or None at a point where the likelihood cannot be computed."""
        try:
            with np.errstate(over="raise", invalid="raise"):
                value, gradient = self.log_density(likelihood, vector)
        except (np.linalg.LinAlgError, FloatingPointError):
            return None
        return (value, gradient) if np.isfinite(value + gradient.sum()) else None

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
