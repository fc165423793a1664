"""Sample the regressions in blocks. They are independent, so each block is a job of its own."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit, ndtr

from bayeslag.checks.convergence import each_settled
from bayeslag.execution import SERIAL, forked
from bayeslag.sampling.runs import Arrays, Plan, Workspace, run_chains
from bayeslag.settings import Settings
from bayeslag.structures.wide.subsets import SURE, Regressions, Subsets

DRAWS = 200  # of each chain
_BLOCK = 125  # equations in a job. It does not follow the cores, or the draws would.
_SWEEPS = (1, 3, 10, 40)  # from one draw to the next


def sample(regressions: Regressions, settings: Settings, where: Workspace) -> Arrays:
    """Each array has the regressions first. The few that mix slowly are run again, with more
    `sweeps` from one draw to the next.

    `weights` and `strength` are (regression, slot, chain, draw), and `noise` has no slots.
    `probability` and `empty` are (regression, slot): that the slot's pair is an edge through the
    slots, and that it uses none of them. Every slot of a pair has the pair's figure.
    """
    where.progress.stage("Sampling")
    waiting, found = np.arange(len(regressions.on)), Arrays()
    for sweeps in _SWEEPS[: None if (settings.draws or DRAWS) >= DRAWS else 1]:
        blocks = np.split(waiting, range(_BLOCK, len(waiting), _BLOCK))
        jobs = [(int(some[0]), regressions.take(some)) for some in blocks]
        results = forked(where.executor).map(partial(_sample_block, settings, sweeps), jobs)
        for name in results[0]:
            new = np.concatenate([block[name] for block in results])
            found.setdefault(name, new)[waiting] = new
        waiting = waiting[~found["settled"][waiting]]
        if not len(waiting):
            break
    return found


def beyond(mean: np.ndarray, variance: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The chance that a normal weight is larger than `least` in size."""
    return ndtr((mean - least) / np.sqrt(variance)) + ndtr((-mean - least) / np.sqrt(variance))


def _sample_block(settings: Settings, sweeps: int, block: tuple[int, Regressions]) -> Arrays:
    start, regressions = block
    seed = int(np.random.default_rng([settings.seed, 3, sweeps, start]).integers(2**62))
    settings = replace(settings, seed=seed, draws=settings.draws or DRAWS)
    sampler = _Gibbs(regressions, settings.threshold, sweeps)
    found = run_chains(sampler, settings, lambda draws, strict: True, Workspace(SERIAL))
    strength, count = found["draws"]["strength"], len(regressions.on)
    repeated = np.tril(regressions.pair[:, :, None] == regressions.pair[:, None], -1).any(axis=2)
    judged = ~repeated & strength.any(axis=(0, 1))
    failing = np.nonzero(judged)[0][~each_settled(strength[:, :, judged])]
    return {
        **{name: np.moveaxis(x, (0, 1), (-2, -1)) for name, x in found["draws"].items()},
        **found["means"],
        "sweeps": np.full(count, sweeps),
        "settled": each_settled(found["draws"]["noise"]) & ~np.isin(np.arange(count), failing),
    }


class _Gibbs:
    """A `runs.Sampler`."""

    plan = Plan(20, DRAWS, DRAWS)

    def __init__(self, regressions: Regressions, threshold: float, sweeps: int) -> None:
        self._regressions, self._threshold, self._sweeps = regressions, threshold, sweeps
        self._least = threshold / np.sqrt(np.einsum("ekk->ek", regressions.products) + 1e-12)

    def start(self, rng: np.random.Generator) -> Arrays:
        """The mode, less a random third of its terms, so that the chains start apart."""
        on, sure = self._regressions.on, self._regressions.odds > SURE / 2
        return {"on": on & (sure | (rng.random(on.shape) > 1 / 3))}

    def tune(self, states: Arrays, window: Arrays, number: int) -> Arrays:
        return {}

    def iterate(
        self, state: Arrays, warming: bool, rng: np.random.Generator
    ) -> Iterator[tuple[Arrays, Arrays]]:
        subsets = Subsets(self._regressions, state["on"])
        together = subsets.together.astype(float)
        while True:
            for _ in range(self._sweeps):
                subsets.scan(rng)
                subsets.swap(rng)
            record = {} if warming else self._record(subsets, together, rng)
            yield {"on": subsets.on}, {"stats/n_steps": np.array(1), **record}

    def _record(self, subsets: Subsets, together: np.ndarray, rng: np.random.Generator) -> Arrays:
        """Probabilities are credited as in the direct structure's `Component.chances`."""
        weights, noise = subsets.draw(rng)
        squares = weights * np.matvec(self._regressions.products, weights)
        strength = np.sqrt(np.matvec(together, squares).clip(0))
        chances = expit(subsets.log_odds()) * beyond(*subsets.if_in_use(), self._least)
        single = np.matvec(together, chances * (subsets.in_pair == subsets.on))
        return {
            "draws/weights": weights.astype(np.float32),
            "draws/strength": strength.astype(np.float32),
            "draws/noise": noise.astype(np.float32),
            "sums/probability": np.where(subsets.in_pair > 1, strength > self._threshold, single),
            "sums/empty": 1.0 * (subsets.in_pair == 0),
        }
