"""The moves of one chain: trajectories, and switches of the edges between them."""

from typing import Any, NamedTuple

import jax
import numpy as np

from bayeslag.inference.density import Switches
from bayeslag.inference.geometry import Geometry
from bayeslag.inference.odds import draw_rarity
from bayeslag.inference.switching import Chance, Equations, switch
from bayeslag.inference.transition import DIVERGENT, LEAPFROG_STEPS, transition
from bayeslag.model.structure import Structure


class Tuning(NamedTuple):
    step_size: Any
    inverse_mass: np.ndarray
    picking: np.ndarray  # each edge's probability of being in a batch of switches
    batches: Any


class Chain:
    """A point, the horseshoe's scales and the data. Every move changes it in place."""

    def __init__(self, structure: Structure, geometry: Geometry, rng: np.random.Generator) -> None:
        self._structure, self._rng, self._geometry = structure, rng, _on_device(geometry)
        self._still = np.zeros(len(geometry.shift))

    def observe(self, observed: Any) -> None:
        self._observed = _on_device(observed)

    def guide_by(self, equations: Equations) -> None:
        self._equations = _on_device(equations)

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
            rarity = draw_rarity(odds, float(rarity), self.at.hyper["edges"]["slab"], self._rng)
        return Switches(odds, np.float64(rarity))

    def measure_curvature(self, members: np.ndarray) -> np.ndarray:
        """The likelihood's curvature within each equation, by nudging each parameter in turn."""
        chance, size = Chance.draw(0 * self.switches.odds, 0, self._rng), len(self._still)

        def slope(nudge: np.ndarray) -> np.ndarray:
            state = self._switch(self.point.position, self.switches, nudge[:size], chance)[0]
            return np.append(state.slope, 0)

        here, whole = slope(self._still), np.zeros((size + 1, size + 1))
        for member in members[members < size]:
            whole[member] = (here - slope(1e-5 * (np.arange(size) == member))) / 1e-5
        blocks = np.nan_to_num(whole + whole.T)[members[:, :, None], members[:, None]] / 2
        values, vectors = np.linalg.eigh(blocks)
        return (vectors * values.clip(0)[:, None]) @ vectors.mT

    def _momentum(self, tuning: Tuning) -> np.ndarray:
        return self._rng.normal(size=len(tuning.inverse_mass)) / np.sqrt(tuning.inverse_mass)

    def _switch(self, position: Any, switches: Switches, nudge: Any, chance: Chance) -> Any:
        return self._call(switch, self._equations, switches, position, nudge, chance)

    def _move(self, momentum: np.ndarray, tuning: Tuning) -> dict[str, Any]:
        seed = self._rng.integers(2**32, size=2, dtype=np.uint32)
        step = momentum, tuning.inverse_mass, np.float64(tuning.step_size), seed
        self.point, self.at, stats = self._call(transition, self.switches, self.point, *step)
        return stats

    def _call(self, function: Any, *arguments: Any) -> Any:
        with jax.enable_x64():
            result = function(self._structure, self._geometry, self._observed, *arguments)
        return jax.tree.map(np.asarray, result)


def _on_device(arrays: Any) -> Any:
    with jax.enable_x64():
        return jax.device_put(arrays)
