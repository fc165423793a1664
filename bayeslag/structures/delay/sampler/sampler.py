"""Hamiltonian trajectories on the program's density, between updates of the horseshoe's scales."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from bayeslag.errors import InputError
from bayeslag.sampling.runs import Arrays, Plan
from bayeslag.sampling.trajectory import no_u_turn, quarter_turn
from bayeslag.settings import Settings
from bayeslag.structures.delay.choice import NO_START
from bayeslag.structures.delay.horseshoe import first_odds
from bayeslag.structures.delay.layout import Likelihood, Vector
from bayeslag.structures.delay.sampler import tuning
from bayeslag.structures.delay.sampler.density import Point, Priors, Widths
from bayeslag.structures.delay.sampler.flow import Flow
from bayeslag.structures.delay.sampler.frame import Frame, Survey
from bayeslag.structures.delay.sampler.switches import switch_all
from bayeslag.structures.delay.sampler.tuning import Tuning
from bayeslag.structures.delay.search.approximation import Approximation
from bayeslag.structures.delay.search.shrinkage import draw_scales

_PILOTS = 30
_KEPT = Point._fields[:4]  # the likelihood is computed afresh, since gaps change it
_DEPTH, _WARMUP_DEPTH = 6, 4


class Uncompiled:
    """A `runs.Sampler`. Gaps are drawn before each iteration, as a further Gibbs step."""

    plan = Plan(50, 200, 2000, 60_000, (0.36, 0.76, 1.0), strict_draws=500)

    def __init__(self, approximation: Approximation, settings: Settings) -> None:
        self.layout, self.centre = approximation.layout, approximation.centre
        self.target, rng = settings.target_accept, np.random.default_rng([settings.seed, 1, 0])
        evidence, middle = approximation.evidence, self.centre.mode.vector
        self.evidence = evidence if evidence.gaps else None
        self.observed: Any = None if evidence.gaps else evidence.observe()
        self.rows = self._data(middle, rng).rows
        pilots = np.array([self._widths(rng) for _ in range(_PILOTS)])
        self.first = Survey(middle[None], middle, middle / self.centre.variance, pilots)
        self._frames: dict[bytes, Frame] = {}  # only a memo: a survey determines its frame
        self._frame(self.first)

    def start(self, rng: np.random.Generator) -> Arrays:
        """A point drawn from about the approximation, where the density can be computed."""
        layout, centre = self.layout, self.centre
        data, widths = self._data(centre.mode.vector, rng), self._widths(rng)
        odds, rarity = np.empty(0), np.float64(0)
        if "edges" in centre.scales:
            odds, rarity = first_odds(centre.scales["edges"], layout.chances, rng)
        prior = Priors(layout).precision(odds, widths)
        variance = 1 / np.where(prior > 0, prior, 1 / centre.variance)
        whitening = centre.likelihood.whitening(variance)
        mean = whitening.solve(centre.likelihood.shift)
        # Where the approximation is poor, its draws lie so far out that no step would be accepted.
        least = layout.log_density(data, centre.mode.vector)[0] - 2 * layout.size - 20
        for spread in 0.8 ** np.arange(1, 30):
            vector = mean + spread * whitening.colour(rng.normal(size=layout.size))
            if (found := layout.attempt(data, vector)) and (found[0] > least or spread < 0.1):
                state: dict[str, Any] = dict(
                    zip(_KEPT, (vector, widths, odds, rarity), strict=True)
                )
                return state | self.first._asdict() | tuning.first(layout)._asdict()
        raise InputError(NO_START)

    def iterate(
        self, state: Arrays, warming: bool, rng: np.random.Generator
    ) -> Iterator[tuple[Arrays, Arrays]]:
        frame = self._frame(Survey(*(state[name] for name in Survey._fields)))
        step_size, normal, visits, batches = Tuning(*(state[name] for name in Tuning._fields))
        point = Point._make([*(state[name] for name in _KEPT), 0.0, state["vector"]])
        for number in count():
            if self.evidence or not number:
                data = self._data(point.vector, rng)
                point = Point(*point[:4], *self.layout.log_density(data, point.vector))
            point = frame.priors.redrawn(point, rng)
            point, switched = switch_all(frame, data, point, visits, int(batches), rng)
            flow, step = Flow(frame, data, point), float(step_size)
            if normal:
                place, stats = quarter_turn(flow.locate, flow.start, step, rng)
            else:
                depth = _WARMUP_DEPTH if warming else _DEPTH
                place, stats = no_u_turn(flow.locate, flow.start, step, depth, rng)
            point, stats = place.point, stats | {"lp": place.log_density, "step_size": step}
            record = {f"stats/{name}": value for name, value in stats.items()}
            if warming:
                step_size = tuning.nudged(step, stats["acceptance_rate"], self.target)
                record |= {f"window/{name}": x for name, x in point._asdict().items()}
                record["window/switched"] = switched
            else:
                scales = dict(zip(frame.priors.names, point.widths, strict=True))
                if "edges" in scales:
                    scales["edges"] = scales["edges"] * np.exp(-point.rarity)
                record |= {f"scales/{name}": x for name, x in scales.items()}
                record["draws/vector"] = point.vector
            yield state | dict(zip(_KEPT, point[:4], strict=True)), record

    def tune(self, states: Arrays, window: Arrays, number: int) -> Arrays:
        """The chains share all that is learned."""
        survey = Survey(*(states[name][0] for name in Survey._fields))

        def later(name: str) -> np.ndarray:
            return np.concatenate(window[name][:, window[name].shape[1] // 4 :])

        tuned = tuning.learn(
            Tuning(*(states[name][0] for name in Tuning._fields)),
            vectors := later("window/vector"),
            self._frame(survey).metric.diagonal,
            tuning.step_for(later("stats/step_size"), later("stats/acceptance_rate"), self.target),
            later("window/switched").mean(),
        )
        if number == len(self.plan.windows) - 1:  # no window is left in which to try a change
            tuned = tuned._replace(normal=states["normal"][0])
        elif not tuned.normal:
            survey = survey.updated(vectors, later("window/slope"), later("window/widths"))
            self._frame(survey)  # once, not in each chain
        shared = tuned._asdict() | survey._asdict()
        return {name: np.array([x] * len(states["vector"])) for name, x in shared.items()}

    def _frame(self, survey: Survey) -> Frame:
        if not (frame := self._frames.get(key := survey.middle.tobytes())):
            frame = Frame(self.layout, self.rows, survey)
            self._frames = {key: frame}
        return frame

    def _data(self, vector: Vector, rng: np.random.Generator) -> Likelihood:
        if evidence := self.evidence:
            return evidence.observe(evidence.fill(self.layout.dynamics(vector), rng))
        return self.observed

    def _widths(self, rng: np.random.Generator) -> Widths:
        hyper = draw_scales(self.layout, self.centre.scales, self.centre.variance, rng)[1]
        return np.array([x["slab"] ** 0.5 if "slab" in x else x["scale"] for x in hyper.values()])
