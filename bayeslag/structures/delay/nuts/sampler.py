"""The sampler of the delay model: NUTS on the NumPyro program, with Gibbs updates of its scales."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from bayeslag.errors import InputError
from bayeslag.sampling.runs import Arrays, Plan
from bayeslag.settings import Settings
from bayeslag.structures.delay.choice import NO_START
from bayeslag.structures.delay.horseshoe import first_odds
from bayeslag.structures.delay.nuts import tuning as learn
from bayeslag.structures.delay.nuts.chain import Chain
from bayeslag.structures.delay.nuts.density import Switches
from bayeslag.structures.delay.nuts.geometry import fit_geometry, stack_groups
from bayeslag.structures.delay.nuts.states import reliance
from bayeslag.structures.delay.nuts.tuning import Tuning
from bayeslag.structures.delay.search.approximation import Approximation
from bayeslag.structures.delay.search.modes import Centre

_WINDOWS = (0.15, 0.4, 0.8, 1.0)  # the mass matrix is set after the middle two


class Nuts:
    """A `runs.Sampler`. Gaps are drawn before each transition, as a further Gibbs step."""

    plan = Plan(150, 400, 2000, 100_000, _WINDOWS, strict_draws=800)
    first_step = 0.1

    def __init__(self, approximation: Approximation, settings: Settings) -> None:
        self.layout, self.target = approximation.layout, settings.target_accept
        rng = np.random.default_rng([settings.seed, 1, 0])
        relying = reliance(self.layout.dynamics(approximation.centre.mode.vector))
        centre = self._centred(approximation.centre)
        self.geometry = fit_geometry(self.layout, centre, relying, rng)
        self.centre, self.edge_scales = centre.mode.vector, centre.scales.get("edges")
        self.curvature = stack_groups(centre.likelihood.precision)

        evidence = approximation.evidence
        self.evidence = evidence if evidence.gaps else None
        self.observed: Any = None if evidence.gaps else evidence.observe()
        self.states = np.empty(0)  # where any hidden states' shocks start
        self.parameters = self.layout.size + len(self.geometry.hyper_mean)

    def start(self, rng: np.random.Generator) -> Arrays:
        """A point drawn from about the approximation, where the density can be computed."""
        chain = self._chain(rng)
        self._complete(chain, self.centre, rng)
        mass = np.concatenate([np.ones(self.parameters), np.full(len(self.states), 0.7)])
        switches = self._first_switches(rng)
        picking = learn.first_picking(len(switches.odds))
        tuning = Tuning(self.first_step, mass, picking, learn.batches(picking))
        chain.compile(0 * mass, switches, tuning)
        for spread in [0.8] * 20 + [0.3] * 20 + [1.5] * 200:
            states = self.states + 0.85 * rng.normal(size=len(self.states))
            position = np.concatenate([spread * rng.normal(size=self.parameters), states])
            switches = self._first_switches(rng)
            chain.switch(position, switches, tuning._replace(batches=0))
            if chain.computable:
                return self._state(chain, switches, tuning)
        raise InputError(NO_START)

    def iterate(
        self, state: Arrays, warming: bool, rng: np.random.Generator
    ) -> Iterator[tuple[Arrays, Arrays]]:
        chain, tuning = self._chain(rng), Tuning(*(state[name] for name in Tuning._fields))
        for number in count(1):
            self._complete(chain, state["vector"], rng)
            switched, stats, carried = self._move(chain, state, tuning, warming * number, rng)
            stats = stats | {"lp": -chain.point.potential, "step_size": tuning.step_size}
            record = {f"stats/{name}": value for name, value in stats.items()}
            record |= self._window_record(chain, switched) if warming else self._draw_record(chain)
            if warming:  # Robbins–Monro on the log step size, toward the target acceptance rate
                rate = (1.6 * (1 - self.target) * (number + 1)) ** -0.5
                change = np.exp(rate * (stats["acceptance_rate"] - self.target))
                tuning = tuning._replace(step_size=tuning.step_size * change)
            state = self._state(chain, chain.next_switches(), tuning) | carried
            yield state, record

    def tune(self, states: Arrays, window: Arrays, number: int) -> Arrays:
        """Each chain's step size, and what the chains share, from one window's draws."""
        sizes = window["stats/step_size"]
        tuned = {"step_size": np.exp(np.log(sizes[:, sizes.shape[1] // 2 :]).mean(axis=1))}
        position, edges = window["window/position"], self.layout.slices.get("edges")
        if self.edge_scales:
            picking = learn.picking(
                states["picking"][0],
                window["window/vector"][..., edges],
                self.geometry.precision[edges],
                window["window/switched"].mean(),
            )
            tuned["picking"] = np.tile(picking, (len(sizes), 1))
            tuned["batches"] = np.full(len(sizes), learn.batches(picking))
        mass = states["inverse_mass"]
        if number in (1, 2):
            mass = learn.inverse_mass(mass, position, window["window/gradient"])
        tuned["stiffness"] = learn.stiffness(mass, window["window/gradient"])
        if number:
            tuned["depth"] = learn.depth(position, mass, tuned["step_size"])
        return tuned | {"inverse_mass": mass}

    def _centred(self, centre: Centre) -> Centre:
        return centre

    def _move(
        self, chain: Chain, state: Arrays, tuning: Tuning, warming: int, rng: np.random.Generator
    ) -> tuple[float, dict[str, Any], Arrays]:
        """The switches' acceptance, the trajectory's statistics, and any more of the next state.

        `warming` counts the iterations of a warm-up window, and is zero afterwards.
        """
        switches = Switches(state["odds"], state["rarity"])
        return chain.switch(state["position"], switches, tuning), chain.no_u_turn(tuning), {}

    def _chain(self, rng: np.random.Generator) -> Chain:
        chain = Chain(self.layout.structure, self.geometry, rng)
        chain.guide_by(self.curvature)
        if self.observed is not None:
            chain.observe(self.observed)
        return chain

    def _complete(self, chain: Chain, vector: np.ndarray, rng: np.random.Generator) -> None:
        if evidence := self.evidence:
            chain.observe(evidence.observe(evidence.fill(self.layout.dynamics(vector), rng)))

    def _first_switches(self, rng: np.random.Generator) -> Switches:
        if self.edge_scales is None:
            return Switches(np.empty(0), np.float64(0))
        return Switches(*first_odds(self.edge_scales, self.layout.chances, rng))

    def _window_record(self, chain: Chain, switched: float) -> Arrays:
        position, _, gradient = chain.point
        found = {"position": position, "gradient": gradient, "vector": chain.at.vector}
        found["switched"] = np.array(switched)
        return {f"window/{name}": value for name, value in found.items()}

    def _draw_record(self, chain: Chain) -> Arrays:
        scales = {f"scales/{name}": hyper["scale"] for name, hyper in chain.at.hyper.items()}
        return {"draws/vector": chain.at.vector, **scales}

    def _state(self, chain: Chain, switches: Switches, tuning: Tuning) -> Arrays:
        state = {"position": chain.point.position, "vector": chain.at.vector}
        return state | switches._asdict() | tuning._asdict()
