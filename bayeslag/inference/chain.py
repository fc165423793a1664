"""One chain of NUTS, advanced a stretch at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from bayeslag.errors import InputError
from bayeslag.inference.approximation import Approximation
from bayeslag.inference.geometry import Geometry
from bayeslag.inference.hops import Hops
from bayeslag.inference.transition import DEEPEST_TREE, Point, Step, transition
from bayeslag.model.exact import observe_exact

_UNKNOWN = 1e300
_WARMUP_STEPS, _STEPS = 100, 300  # the mean length of a trajectory over hidden states


@dataclass(frozen=True)
class Tuning:
    step_size: float
    inverse_mass: np.ndarray


class Chains:
    """What all chains share. Methods need 64-bit JAX in the calling thread."""

    def __init__(self, approximation: Approximation, geometry: Geometry, exact: bool) -> None:
        self.layout, self.evidence = approximation.layout, approximation.evidence
        self.centre = approximation.centre.mode.vector
        self.geometry = jax.device_put(geometry)
        sizes = [np.size(leaf) for leaf in jax.tree.leaves(geometry.hyper_mean)]
        self.parameters = self.layout.size + sum(sizes)
        self.hops = Hops(geometry, self.layout.size)
        series = self.evidence.series
        # The hidden states start as a shrunken copy of the data.
        self.states = 0.5 * np.concatenate(series).ravel() if exact else np.empty(0)
        self.observed: Any = None
        if not self.evidence.gaps:
            observe: Callable[..., Any] = observe_exact if exact else self.evidence.observe
            self.observed = jax.device_put(observe(series))

    def first_tuning(self) -> Tuning:
        inverse_mass = np.concatenate([np.ones(self.parameters), np.full(len(self.states), 0.2)])
        return Tuning(0.02 if len(self.states) else 0.1, inverse_mass)

    def start(self, rng: np.random.Generator) -> Step:
        """A point drawn from about the approximation, where the density can be computed."""
        observed = self._observations(self.centre, rng)
        for spread in [0.8] * 20 + [0.3] * 20 + [1.5] * 200:
            states = self.states + 0.4 * rng.normal(size=len(self.states))
            position = np.concatenate([spread * rng.normal(size=self.parameters), states])
            step = self._evaluate(position, observed)
            if step.point.potential < _UNKNOWN and np.isfinite(step.point.gradient).all():
                return step
        advice = "--likelihood marginal" if len(self.states) else "--method laplace"
        raise InputError(
            "NUTS found no starting point at which this likelihood can be computed. The data may "
            f"trend, or vary less than random delays would make them. Try --difference or {advice}."
        )

    def run(
        self,
        position: np.ndarray,
        vector: np.ndarray,
        tuning: Tuning,
        adapt: Callable[[Step], float] | None,
        rng: np.random.Generator,
    ) -> Iterator[Step]:
        """Endless transitions. `adapt` gives the next step size during warm-up.

        Gaps are drawn before each transition, which makes this a Gibbs sampler over both.
        """
        point, step_size = None, tuning.step_size
        while True:
            if point is None or self.evidence.gaps:
                observed = self._observations(vector, rng)
                point = self._evaluate(position, observed).point
            length = DEEPEST_TREE
            if len(self.states):
                length = int(rng.uniform(0.5, 1.5) * (_WARMUP_STEPS if adapt else _STEPS))
            else:
                point = self._hop(point, observed, rng)
            momentum = rng.normal(size=len(position)) / np.sqrt(tuning.inverse_mass)
            seed = rng.integers(2**32, size=2, dtype=np.uint32)
            now = Tuning(step_size, tuning.inverse_mass)
            step = self._step(observed, point, momentum, now, length, seed)
            point, position, vector = step.point, step.point.position, step.vector
            step_size = adapt(step) if adapt else step_size
            yield step

    def _hop(self, point: Point, observed: Any, rng: np.random.Generator) -> Point:
        """Metropolis moves that switch doubtful edges on or off, which trajectories rarely do."""
        for coordinate, mirror in self.hops.propose(rng):
            position = point.position.copy()
            position[coordinate] = mirror - position[coordinate]
            moved = self._evaluate(position, observed).point
            if moved.potential - point.potential < rng.exponential() and moved.potential < _UNKNOWN:
                point = moved
        return point

    def _observations(self, vector: np.ndarray, rng: np.random.Generator) -> Any:
        if self.observed is not None:
            return self.observed
        filled = self.evidence.fill(self.layout.dynamics(vector), rng)
        return jax.device_put(self.evidence.observe(filled))

    def _evaluate(self, position: np.ndarray, observed: Any) -> Step:
        """The potential and its gradient, without compiling the model a second time.

        A step of length zero from a point of huge potential lands on the same point and is taken.
        """
        still = np.zeros_like(position)
        point = Point(position, np.float64(_UNKNOWN), still)
        return self._step(observed, point, still, Tuning(0.0, still + 1), 1, np.zeros(2, np.uint32))

    def _step(
        self,
        observed: Any,
        point: Point,
        momentum: np.ndarray,
        tuning: Tuning,
        length: int,
        seed: np.ndarray,
    ) -> Step:
        return jax.device_get(
            transition(
                self.layout.structure,
                self.geometry,
                observed,
                point,
                momentum,
                tuning.inverse_mass,
                np.float64(tuning.step_size),
                np.int64(length),
                seed,
            )
        )
