"""Proposals that switch one edge between absent and present."""

from collections.abc import Iterator

import jax
import numpy as np

from bayeslag.inference.geometry import Geometry

_MOST_HOPS = 6


class Hops:
    """Symmetric proposals that reflect one local scale's coordinate across its wall."""

    def __init__(self, geometry: Geometry, start: int) -> None:
        self._count = 0
        if geometry.walls is None:
            return
        leaves = jax.tree.leaves(geometry.hyper_mean)
        local = np.concatenate([np.full(np.size(leaf), np.ndim(leaf) == 1) for leaf in leaves])
        self._coordinates = start + np.flatnonzero(local)
        self._spread = geometry.hyper_spread["edges"]["local"]
        self._mirror = geometry.walls.mirror - 2 * geometry.hyper_mean["edges"]["local"]
        # The deeper the valley between absent and present, the more an edge needs these moves.
        evidence = (geometry.shift**2 / geometry.precision.clip(1e-6))[: len(self._spread)]
        doubt = (geometry.walls.tie * (1 - geometry.walls.tie) + 0.01) * evidence.clip(0.1, 12) ** 2
        self._chances = doubt / doubt.sum()
        self._count = min(_MOST_HOPS, 1 + len(doubt) // 20)

    def propose(self, rng: np.random.Generator) -> Iterator[tuple[int, float]]:
        """Pairs (coordinate, m) for the move u → m − u."""
        for _ in range(self._count):
            edge = rng.choice(len(self._chances), p=self._chances)
            yield (
                self._coordinates[edge],
                (self._mirror[edge] + 0.3 * rng.normal()) / self._spread[edge],
            )
