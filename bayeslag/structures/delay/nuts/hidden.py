"""The sampler of the exact likelihood, which draws the hidden states with the parameters."""

from typing import Any

import jax
import numpy as np

from bayeslag.data.prepare.record import Record
from bayeslag.model.exact import observe_exact
from bayeslag.sampling.runs import Arrays
from bayeslag.settings import Settings
from bayeslag.structures.delay.bursts import excess_power
from bayeslag.structures.delay.nuts.chain import Chain
from bayeslag.structures.delay.nuts.density import Switches
from bayeslag.structures.delay.nuts.noise import with_delay_noise, without_delay_noise
from bayeslag.structures.delay.nuts.sampler import Nuts
from bayeslag.structures.delay.nuts.states import states_and_delays
from bayeslag.structures.delay.nuts.tuning import Tuning
from bayeslag.structures.delay.search.approximation import Approximation
from bayeslag.structures.delay.search.modes import Centre

_WARMUP_STEPS, _STEPS = 40, 60  # the mean length of a trajectory
# In a burst the delays are far apart, and a chain would keep its first guess at them. So warm-up
# blurs the readings there, by a share of the burst's power that fades from the one to the other.
_FIRST_BLUR, _LAST_BLUR = 0.3, 1e-7


class HiddenSampler(Nuts):
    plan = Nuts.plan._replace(strict_draws=0)
    first_step = 0.05

    def __init__(self, approximation: Approximation, record: Record, settings: Settings) -> None:
        super().__init__(approximation, settings)
        self.observed = observe_exact(record.series)._replace(blur=excess_power(record.series))
        self.fading = (_LAST_BLUR / _FIRST_BLUR) ** (1 / (settings.warmup or self.plan.warmup))
        self.states = 0.2 * self.observed.x.T.ravel()

    def start(self, rng: np.random.Generator) -> Arrays:
        return super().start(rng) | {"curvature": self.curvature, "blur": np.array(_FIRST_BLUR)}

    def _centred(self, centre: Centre) -> Centre:
        return without_delay_noise(self.layout, centre)

    def _move(
        self, chain: Chain, state: Arrays, tuning: Tuning, warming: int, rng: np.random.Generator
    ) -> tuple[float, dict[str, Any], Arrays]:
        curvature, blur = state["curvature"], bool(warming) * self.fading * state["blur"]
        chain.observe(self.observed._replace(blur=blur * self.observed.blur))
        chain.guide_by(curvature)
        switched = chain.switch(state["position"], Switches(state["odds"], state["rarity"]), tuning)
        steps = rng.uniform(0.5, 1.5) * (_WARMUP_STEPS if warming else _STEPS)
        stats = chain.long_trajectory(tuning, steps)
        if warming % 20 == 1:  # given the states, the likelihood is far sharper
            curvature = chain.measure_curvature(self.layout.groups)
        return switched, stats, {"curvature": curvature, "blur": blur}

    def _draw_record(self, chain: Chain) -> Arrays:
        at, sharp = chain.at, self.observed._replace(blur=0.0)
        with jax.enable_x64():
            given = self.layout.dynamics(at.vector), self.geometry.reliance, at.shocks
            z, delays, added = map(np.asarray, states_and_delays(sharp, *given))
        sums = {"sums/z": z, "sums/z_squared": z**2, "sums/delay_probability": delays}
        vector = with_delay_noise(self.layout, at.vector, added)
        return super()._draw_record(chain) | sums | {"draws/vector": vector}
