"""The No-U-Turn sampler (Hoffman and Gelman 2014) with multinomial draws (Betancourt 2017).

It expects coordinates in which the density is close to a standard normal. Its leapfrog has a
shortened drift, which turns such a density about its centre with no error at any step size. So
only the departure from normal limits the step, however many dimensions there are.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

DIVERGENT = 1000.0  # the error in energy that counts as a divergence
_MOST_STEPS = 64

Coordinates = Float[np.ndarray, "coordinate"]


class Place(NamedTuple):
    position: Coordinates
    log_density: float
    gradient: Coordinates
    point: Any  # whatever the caller wants back


class _End(NamedTuple):
    place: Place
    momentum: Coordinates


class _Tree(NamedTuple):
    first: _End
    last: _End
    drawn: _End
    log_weight: float
    travel: Coordinates  # the sum of the momenta


def no_u_turn(
    locate: Callable[[Coordinates], Place | None],
    start: Place,
    step_size: float,
    depth: int,
    rng: np.random.Generator,
) -> tuple[Place, dict[str, Any]]:
    """One transition, and its statistics. `locate` gives None where the density is zero."""
    end = _End(start, rng.standard_normal(len(start.position)))
    builder = _Builder(locate, _energy(end), rng)
    tree, heading, stopped = _Tree(end, end, end, 0.0, end.momentum), 1, False
    for level in range(depth):
        if rng.random() < 0.5:
            tree, heading = tree._replace(first=tree.last, last=tree.first), -heading
        if stopped := not (new := builder.grow(tree.last, heading * step_size, level)):
            break
        # Favouring the new half carries the draw further from the start.
        tree, stopped = builder.join(tree, new, new.log_weight - tree.log_weight)
        if stopped:
            break
    return tree.drawn.place, builder.statistics(tree.drawn, cut_short=not stopped)


def quarter_turn(
    locate: Callable[[Coordinates], Place | None],
    start: Place,
    step_size: float,
    rng: np.random.Generator,
) -> tuple[Place, dict[str, Any]]:
    """The same from a plain Hamiltonian trajectory, a little longer than makes a standard normal's
    draws independent. Where the density is close to that, it takes half of NUTS's work."""
    first = end = _End(start, rng.standard_normal(len(start.position)))
    builder, log_chance = _Builder(locate, _energy(end), rng), -np.inf
    steps = rng.uniform(1.5, 2.3) / (2 * math.atan(step_size / 2))
    for _ in range(min(max(round(steps), 1), _MOST_STEPS)):
        if not (tree := builder.grow(end, step_size, 0)):
            break
        end = tree.last
    else:
        log_chance = min(_energy(first) - _energy(end), 0)
    drawn = end if -rng.exponential() < log_chance else first
    return drawn.place, builder.statistics(drawn, cut_short=False)


class _Builder:
    def __init__(
        self, locate: Callable[[Coordinates], Place | None], energy: float, rng: np.random.Generator
    ) -> None:
        self._locate, self._energy, self._rng = locate, energy, rng
        self.steps, self.acceptance, self.diverged = 0, 0.0, False

    def grow(self, end: _End, step: float, level: int) -> _Tree | None:
        """The next 2**level steps, or None if they diverge or turn back among themselves."""
        if not level:
            return self._leapfrog(end, step)
        near = self.grow(end, step, level - 1)
        if not (near and (far := self.grow(near.last, step, level - 1))):
            return None
        share = far.log_weight - np.logaddexp(near.log_weight, far.log_weight)
        tree, turned = self.join(near, far, share)
        return None if turned else tree

    def join(self, near: _Tree, far: _Tree, log_chance: float) -> tuple[_Tree, bool]:
        """The two as one, drawing from the far with this chance, and whether the whole turns."""
        travel = near.travel + far.travel
        drawn = far.drawn if -self._rng.exponential() < log_chance else near.drawn
        # The last two spans catch a path that has come full circle.
        turned = (
            _turns(near.first, far.last, travel)
            or _turns(near.first, far.first, near.travel + far.first.momentum)
            or _turns(near.last, far.last, far.travel + near.last.momentum)
        )
        log_weight = np.logaddexp(near.log_weight, far.log_weight)
        return _Tree(near.first, far.last, drawn, log_weight, travel), turned

    def statistics(self, drawn: _End, *, cut_short: bool) -> dict[str, Any]:
        return {
            "diverging": self.diverged,
            "n_steps": self.steps,
            "energy": _energy(drawn),
            "acceptance_rate": self.acceptance / self.steps,
            "reached_max_treedepth": cut_short,
        }

    def _leapfrog(self, end: _End, step: float) -> _Tree | None:
        self.steps += 1
        momentum = end.momentum + step / 2 * end.place.gradient
        if place := self._locate(end.place.position + step / (1 + step**2 / 4) * momentum):
            end = _End(place, momentum + step / 2 * place.gradient)
            if (error := _energy(end) - self._energy) < DIVERGENT:
                self.acceptance += math.exp(-max(error, 0))
                return _Tree(end, end, end, -error, end.momentum)
        self.diverged = True
        return None


def _energy(end: _End) -> float:
    return end.momentum @ end.momentum / 2 - end.place.log_density


def _turns(one: _End, two: _End, travel: Coordinates) -> bool:
    return bool(one.momentum @ travel <= 0 or two.momentum @ travel <= 0)
