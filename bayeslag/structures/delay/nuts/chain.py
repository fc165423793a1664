"""The moves of one chain: trajectories, and switches of the edges between them."""

from typing import Any

import jax
import numpy as np

from bayeslag.execution import LOCAL
from bayeslag.model.structure import Structure
from bayeslag.sampling.trajectory import DIVERGENT
from bayeslag.structures.delay.horseshoe import draw_rarity
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.nuts.density import Point, Switches
from bayeslag.structures.delay.nuts.geometry import Geometry, stack_groups
from bayeslag.structures.delay.nuts.switching import Chance, switch
from bayeslag.structures.delay.nuts.transition import LEAPFROG_STEPS, transition
from bayeslag.structures.delay.nuts.tuning import Tuning


class Chain:
    """A point, the horseshoe's scales and the data. Every move changes it in place."""

    def __init__(self, structure: Structure, geometry: Geometry, rng: np.random.Generator) -> None:
        self._structure, self._rng, self._geometry = structure, rng, _on_device(geometry)
        self._still = np.zeros(len(geometry.shift))

    def observe(self, observed: Any) -> None:
        self._observed = _on_device(observed)

    def guide_by(self, curvature: np.ndarray) -> None:
        self._curvature = _on_device(curvature)

    def compile(self, position: np.ndarray, switches: Switches, tuning: Tuning) -> None:
        """Try both kinds of move at once, so that they compile side by side."""
        chance, seed = Chance.draw(tuning.picking, 0, self._rng), np.zeros(2, dtype=np.uint32)
        blank = Point(position, np.zeros(()), position)
        moves = [
            lambda: self._switch(position, switches, self._still, chance),
            lambda: self._transition(switches, blank, position, tuning._replace(depth=1), seed),
        ]
        LOCAL.map(lambda move: move(), moves)

    def switch(self, position: np.ndarray, switches: Switches, tuning: Tuning) -> float:
        """Go to a point and switch edges from there. Returns the batches' mean acceptance."""
        chance = Chance.draw(tuning.picking, int(tuning.batches), self._rng)
        state, accepted = self._switch(position, switches, self._still, chance)
        self.point, self.at, self.switches = (
            state.point,
            state.at,
            switches._replace(odds=state.odds),
        )
        return float(accepted) / max(int(tuning.batches), 1)

    @property
    def computable(self) -> bool:
        return bool(np.isfinite(self.point.potential + self.point.gradient.sum()))

    def no_u_turn(self, tuning: Tuning) -> dict[str, Any]:
        return self._move(self._momentum(tuning), tuning)

    def long_trajectory(self, tuning: Tuning, steps: float) -> dict[str, Any]:
        """About `steps` leapfrog steps, for hidden states, which make NUTS turn back too soon.

        Given the states an edge can switch only as it passes close to zero, so switches are tried
        all along the way. Accepting on the integrator's error alone keeps that exact (Zhou 2022).
        """
        start, momentum, error = (self.point, self.at, self.switches), self._momentum(tuning), 0.0

        def energy() -> float:
            with np.errstate(all="ignore"):
                return self.point.potential + 0.5 * tuning.inverse_mass @ momentum**2

        first = energy()
        for piece in range(max(round(steps / LEAPFROG_STEPS), 1)):
            if piece:
                self.switch(self.point.position, self.switches, tuning)
            before = energy()
            momentum = self._move(momentum, tuning)["momentum"]
            error += np.nan_to_num(energy() - before, nan=np.inf)
            if error > DIVERGENT:
                break
        chance, last = np.exp(-max(error, 0)), energy()
        if self._rng.random() >= chance:
            (self.point, self.at, self.switches), last = start, first
        return {
            "diverging": error > DIVERGENT,
            "n_steps": (piece + 1) * LEAPFROG_STEPS,
            "energy": last,
            "acceptance_rate": chance,
            "reached_max_treedepth": False,
        }

    def next_switches(self) -> Switches:
        """The scales with the global one drawn afresh. The point is still that of the old one."""
        odds, rarity = self.switches
        if len(odds):
            learned, slab = (
                np.isnan(Layout(self._structure).chances),
                self.at.hyper["edges"]["slab"],
            )
            rarity = draw_rarity(odds[learned], float(rarity), slab, self._rng)
        return Switches(odds, np.float64(rarity))

    def measure_curvature(self, groups: list[np.ndarray]) -> np.ndarray:
        """The likelihood's curvature within each group, by nudging each parameter in turn."""
        chance, places = Chance.draw(self.switches.odds, 0, self._rng), np.arange(len(self._still))

        def slope(nudge: np.ndarray) -> np.ndarray:
            return self._switch(self.point.position, self.switches, nudge, chance)[0].slope

        here, blocks = slope(self._still), []
        for group in groups:
            rows = np.array([(here - slope(1e-5 * (places == n)))[group] / 1e-5 for n in group])
            values, vectors = np.linalg.eigh(np.nan_to_num(rows + rows.T) / 2)
            blocks.append((vectors * values.clip(0)) @ vectors.T)
        return stack_groups(blocks)

    def _momentum(self, tuning: Tuning) -> np.ndarray:
        return self._rng.normal(size=len(tuning.inverse_mass)) / np.sqrt(tuning.inverse_mass)

    def _switch(self, position: Any, switches: Switches, nudge: Any, chance: Chance) -> Any:
        return self._call(switch, self._curvature, switches, position, nudge, chance)

    def _move(self, momentum: np.ndarray, tuning: Tuning) -> dict[str, Any]:
        seed = self._rng.integers(2**32, size=2, dtype=np.uint32)
        moved = self._transition(self.switches, self.point, momentum, tuning, seed)
        self.point, self.at, stats = moved
        return stats

    def _transition(
        self, switches: Switches, point: Point, momentum: Any, tuning: Tuning, seed: Any
    ) -> Any:
        steps = np.float64(tuning.step_size), np.float64(tuning.stiffness), np.int64(tuning.depth)
        return self._call(transition, switches, point, momentum, tuning.inverse_mass, *steps, seed)

    def _call(self, function: Any, *arguments: Any) -> Any:
        with jax.enable_x64():
            result = function(self._structure, self._geometry, self._observed, *arguments)
        return jax.tree.map(np.asarray, result)


def _on_device(arrays: Any) -> Any:
    with jax.enable_x64():
        return jax.device_put(arrays)
