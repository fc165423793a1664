"""The sampler of the delay model: NUTS on the NumPyro program, with Gibbs updates of its scales."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import jax
import numpy as np

from bayeslag.errors import InputError
from bayeslag.inference.approximation import Approximation
from bayeslag.inference.chain import Chain, Tuning
from bayeslag.inference.density import Switches
from bayeslag.inference.geometry import fit_geometry
from bayeslag.inference.runs import Arrays, Plan
from bayeslag.inference.switching import MOST_BATCHES, Equations
from bayeslag.model.exact import delay_probabilities, observe_exact
from bayeslag.model.priors import LEAST_ODDS, MOST_ODDS
from bayeslag.settings import Settings

_WINDOWS = (0.15, 0.4, 0.8, 1.0)  # the mass matrix is set after the middle two
_USUAL = Plan(150, 400, 2000, 100_000, _WINDOWS, strict_draws=800)
_EXACT = Plan(120, 200, 2000, 160_000, _WINDOWS)  # whose trajectories are 20 times as long
_WARMUP_STEPS, _STEPS = 100, 300  # the mean length of a trajectory over hidden states
_BATCH_ACCEPTANCE = 0.4
_MOST_PICKING = 0.35  # the edges left out of a batch are the ones that can make room


from bayeslag.inference.states import hidden_states
@jax.jit
def _latent(o, d, r, s):
    z = hidden_states(o, d, r, s)[0]
    return z, delay_probabilities(o, d, z)


class Nuts:
    """A `runs.Sampler`. Gaps are drawn before each transition, as a further Gibbs step."""

    def __init__(self, approximation: Approximation, settings: Settings) -> None:
        self.layout, centre = approximation.layout, approximation.centre
        self.exact, self.target = settings.likelihood == "exact", settings.target_accept
        self.plan = _EXACT if self.exact else _USUAL
        rng = np.random.default_rng([settings.seed, 1, 0])
        self.geometry = fit_geometry(self.layout, centre, rng)
        self.centre, self.edge_scales = centre.mode.vector, centre.scales.get("edges")
        self.equations = Equations.of(self.layout, centre.likelihood)

        evidence = approximation.evidence
        self.evidence = evidence if evidence.gaps else None
        self.observed: Any = None
        if not evidence.gaps:
            self.observed = observe_exact(evidence.series) if self.exact else evidence.observe()
        # The hidden states start as a shrunken copy of the data.
        self.states = 0.2 * self.observed.x.T.ravel() if self.exact else np.empty(0)
        self.parameters = self.layout.size + len(self.geometry.hyper_mean)

    def start(self, rng: np.random.Generator) -> Arrays:
        """A point drawn from about the approximation, where the density can be computed."""
        chain = self._chain(rng)
        self._complete(chain, self.centre, rng)
        mass = np.concatenate([np.ones(self.parameters), np.full(len(self.states), 0.7)])
        for spread in [0.8] * 20 + [0.3] * 20 + [1.5] * 200:
            states = self.states + 0.85 * rng.normal(size=len(self.states))
            position = np.concatenate([spread * rng.normal(size=self.parameters), states])
            switches = self._first_switches(rng)
            picking = np.full(len(switches.odds), min(_MOST_PICKING, 30 / (len(switches.odds) + 1)))
            tuning = Tuning(0.02 if self.exact else 0.1, mass, picking, self._batches(picking))
            chain.switch(position, switches, tuning._replace(batches=0))
            if chain.computable:
                return self._state(chain, switches, tuning, self.equations.curvature)
        advice = "--likelihood marginal" if self.exact else "--method laplace"
        raise InputError(
            "NUTS found no starting point at which this likelihood can be computed. The data may "
            f"trend, or vary less than random delays would make them. Try --difference or {advice}."
        )

    def iterate(
        self, state: Arrays, warming: bool, rng: np.random.Generator
    ) -> Iterator[tuple[Arrays, Arrays]]:
        chain, tuning = self._chain(rng), Tuning(*(state[name] for name in Tuning._fields))
        for number in count(1):
            self._complete(chain, state["vector"], rng)
            curvature = state.get("curvature")
            if curvature is not None:
                chain.guide_by(self.equations._replace(curvature=curvature))
            switches = Switches(state["odds"], state["rarity"])
            switched = chain.switch(state["position"], switches, tuning)
            if self.exact:
                steps = rng.uniform(0.5, 1.5) * (_WARMUP_STEPS if warming else _STEPS)
                stats = chain.long_trajectory(tuning, steps)
                if warming and number % 20 == 1:  # given the states, the likelihood is far sharper
                    curvature = chain.measure_curvature(self.equations.members)
            else:
                stats = chain.no_u_turn(tuning)
            stats = stats | {"lp": -chain.point.potential, "step_size": tuning.step_size}
            record = {f"stats/{name}": value for name, value in stats.items()}
            record |= self._window_record(chain, switched) if warming else self._draw_record(chain)
            if warming:  # Robbins–Monro on the log step size, toward the target acceptance rate
                rate = (1.6 * (1 - self.target) * (number + 1)) ** -0.5
                change = np.exp(rate * (stats["acceptance_rate"] - self.target))
                tuning = tuning._replace(step_size=tuning.step_size * change)
            state = self._state(chain, chain.next_switches(), tuning, curvature)
            yield state, record

    def tune(self, states: Arrays, window: Arrays, number: int) -> Arrays:
        """Each chain's step size, and what the chains share, from one window's draws."""
        sizes = window["stats/step_size"]
        tuned = {"step_size": np.exp(np.log(sizes[:, sizes.shape[1] // 2 :]).mean(axis=1))}
        if self.edge_scales:
            tuned |= self._tune_switches(states["picking"][0], window)
        if number in (1, 2):
            # For a Gaussian, sd(position) / sd(gradient) is the variance, and it has far less
            # sampling error than the positions' variance alone.
            spread, steepness = (
                window[f"window/{key}"].std(axis=1).mean(axis=0) for key in ("position", "gradient")
            )
            weight = sizes.size / (sizes.size + 10)
            estimate = (spread + 1e-8) / (steepness + 1e-8)
            tuned["inverse_mass"] = estimate**weight * states["inverse_mass"] ** (1 - weight)
        return tuned

    def _tune_switches(self, picking: np.ndarray, window: Arrays) -> Arrays:
        """An edge that ranges far beyond its conditional spread is hard to switch: try it more."""
        edges, chains = self.layout.slices["edges"], len(window["window/vector"])
        spread = window["window/vector"][..., edges].var(axis=(0, 1))
        need = (1 + spread * self.geometry.precision[edges]).clip(max=4) ** 1.5
        # A batch's refusals grow about in proportion to its size.
        refused = np.log(0.99 * window["window/switched"].mean() + 1e-3) / np.log(_BATCH_ACCEPTANCE)
        picking = need * (picking @ need) / (need @ need) / np.clip(refused, 0.5, 2)
        picking = picking.clip(max=_MOST_PICKING)
        batches = np.full(chains, self._batches(picking))
        return {"picking": np.tile(picking, (chains, 1)), "batches": batches}

    def _batches(self, picking: np.ndarray) -> int:
        if self.exact or not len(picking):
            return min(len(picking), 2)
        return int(np.clip(2.5 / np.quantile(picking, 0.25), 4, MOST_BATCHES))

    def _chain(self, rng: np.random.Generator) -> Chain:
        chain = Chain(self.layout.structure, self.geometry, rng)
        chain.guide_by(self.equations)
        if self.observed is not None:
            chain.observe(self.observed)
        return chain

    def _complete(self, chain: Chain, vector: np.ndarray, rng: np.random.Generator) -> None:
        if evidence := self.evidence:
            chain.observe(evidence.observe(evidence.fill(self.layout.dynamics(vector), rng)))

    def _first_switches(self, rng: np.random.Generator) -> Switches:
        if self.edge_scales is None:
            return Switches(np.empty(0), np.float64(0))
        scale, hyper = self.edge_scales.draw(rng)
        share = (scale**2 / hyper["slab"]).clip(max=0.9)
        odds = np.where(share > 1e-6, np.log(share / (1 - share)), LEAST_ODDS).clip(max=MOST_ODDS)
        return Switches(odds, np.log(np.sqrt(hyper["slab"]) / hyper["scale"]).clip(-7, 19))

    def _window_record(self, chain: Chain, switched: float) -> Arrays:
        position, _, gradient = chain.point
        found = {"position": position, "gradient": gradient, "vector": chain.at.vector}
        found["switched"] = np.array(switched)
        return {f"window/{name}": value for name, value in found.items()}

    def _draw_record(self, chain: Chain) -> Arrays:
        step = chain.at
        record = {f"scales/{name}": hyper["scale"] for name, hyper in step.hyper.items()}
        if self.exact:
            with jax.enable_x64():
                dynamics = self.layout.dynamics(step.vector)
                z, delays = map(np.asarray, _latent(self.observed, dynamics, self.geometry.reliance, step.shocks))
            sums = {"z": z, "z_squared": z**2, "delay_probability": np.asarray(delays)}
            record |= {f"sums/{name}": value for name, value in sums.items()}
        return {"draws/vector": step.vector, **record}

    def _state(self, chain: Chain, switches: Switches, tuning: Tuning, curvature: Any) -> Arrays:
        state = {"position": chain.point.position, "vector": chain.at.vector}
        state |= {"curvature": curvature} if self.exact else {}
        return state | switches._asdict() | tuning._asdict()
