"""Run a sampler's chains side by side, in stretches. Between stretches they are tuned and saved.

Each stretch of each chain has its own random stream. So a resumed run gives the same draws as one
that was never interrupted, and a cluster the same as one machine.
"""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np

from bayeslag.execution import LOCAL, Executor
from bayeslag.sampling.checkpoint import Checkpoint
from bayeslag.sampling.progress import Progress
from bayeslag.settings import Settings

Arrays = dict[str, np.ndarray]


class Plan(NamedTuple):
    """Each chain's default effort. Draws are added in quarters of the first lot, to a limit."""

    warmup: int
    first_draws: int
    most_draws: int
    most_steps: float = np.inf
    windows: tuple[float, ...] = (1.0,)  # shares of the warm-up after which chains are tuned
    strict_draws: int = 0  # with fewer than these, stopping takes the stricter test
    stretch: int = 50  # draws between checkpoints


class Sampler(Protocol):
    """It must pickle, and hold nothing that changes as the chains run."""

    @property
    def plan(self) -> Plan: ...

    def start(self, rng: np.random.Generator) -> Arrays:
        """One chain's first state."""

    def iterate(
        self, state: Arrays, warming: bool, rng: np.random.Generator
    ) -> Iterator[tuple[Arrays, Arrays]]:
        """Endless pairs of the next state and of what to record, under keys "group/name".

        The group "sums" is added up over draws, not stacked.
        """

    def tune(self, states: Arrays, window: Arrays, number: int) -> Arrays:
        """Entries of the chains' states to replace, given the records of a warm-up window."""


@dataclass(frozen=True)
class Workspace:
    """Where a computation runs, reports and is saved. None of it changes the result."""

    executor: Executor = LOCAL
    progress: Progress = Progress()  # noqa: RUF009  (it has no state)
    checkpoint: Checkpoint | None = None


def run_chains(
    sampler: Sampler,
    settings: Settings,
    converged: Callable[[Arrays, bool], bool],
    where: Workspace,
) -> dict[str, Arrays]:
    """The records by group, as (chain, draw, …), with "sums" turned into means.

    Without a set number of draws, go on until `converged(draws, strict)` or a limit on the work.
    It is given the groups "draws" and "scales" as one.
    """
    plan, run = sampler.plan, _Run(sampler, settings, where)
    state = run.resume() or run.begin()
    wanted = settings.draws or plan.first_draws
    try:
        while True:
            while state["done"] < run.warmup + wanted:
                state = run.advance(state, run.warmup + wanted)
                if where.checkpoint:
                    where.checkpoint.save(state)
            spent = state["stats/n_steps"][:, :wanted].sum(axis=1).mean()
            if settings.draws or wanted >= plan.most_draws or spent > plan.most_steps:
                break
            drawn = _group(state, "draws") | _group(state, "scales")
            draws = {name: x[:, :wanted] for name, x in drawn.items()}
            if converged(draws, wanted < plan.strict_draws):
                break
            wanted += plan.first_draws // 4
    finally:
        run.stopping.set()
    groups = {name: _group(state, name) for name in ("draws", "scales", "stats")}
    count = settings.chains * wanted
    return groups | {"means": {k: x.sum(axis=0) / count for k, x in _group(state, "sums").items()}}


class _Run:
    """The state that it passes along is a flat dictionary of arrays, which is what gets saved."""

    def __init__(self, sampler: Sampler, settings: Settings, where: Workspace) -> None:
        self.sampler, self.settings, self.where = sampler, settings, where
        self.warmup = settings.warmup or sampler.plan.warmup
        self.window_ends = [round(share * self.warmup) for share in sampler.plan.windows]
        self.stopping = threading.Event()

    def _seed(self, *key: int) -> list[int]:
        return [self.settings.seed, len(key), *key]

    def begin(self) -> Arrays:
        seeds = [self._seed(1, n) for n in range(self.settings.chains)]
        states = _stacked(self.where.executor.map(partial(_start, self.sampler), seeds))
        return {"done": np.array(0), **{f"state/{name}": x for name, x in states.items()}}

    def resume(self) -> Arrays | None:
        checkpoint, say = self.where.checkpoint, self.where.progress.say
        if checkpoint is None or not checkpoint.path.exists():
            return None
        state = checkpoint.load()
        if state is None:
            say(f"The checkpoint {checkpoint.path} is damaged: sampling starts again.")
        else:
            say(f"Resuming from the checkpoint, after {state['done']} iterations.")
        return state

    def advance(self, state: Arrays, total: int) -> Arrays:
        """One more stretch of every chain: a whole window during warm-up."""
        done, chains, executor = int(state["done"]), self.settings.chains, self.where.executor
        warming = done < self.warmup
        furthest = min(done + self.sampler.plan.stretch, total)
        end = next((e for e in self.window_ends if e > done), furthest)
        stage = "Warming up" if warming else "Sampling"
        self.where.progress.stage(stage, total * chains, done * chains)
        jobs = [
            ({name: x[n] for name, x in _group(state, "state").items()}, self._seed(2, n, done))
            for n in range(chains)
        ]
        go_on = self._go_on if executor.local else None
        stretch = partial(_stretch, self.sampler, warming, end - done, go_on)
        began = time.monotonic()
        new = _stacked(executor.map(stretch, jobs))
        if done:  # the first stretch also compiles and settles
            self.where.progress.expect((time.monotonic() - began) * (total - end) / (end - done))
        state = {**state, "done": np.array(end)}
        for key, value in new.items():
            if key.startswith("state/") or not (warming or key in state):
                state[key] = value
            elif not warming and key.startswith("sums/"):
                state[key] = state[key] + value
            elif not warming:
                state[key] = np.concatenate([state[key], value], axis=1)
        if warming:
            tuned = self.sampler.tune(_group(state, "state"), new, self.window_ends.index(end))
            state |= {f"state/{name}": x for name, x in tuned.items()}
        return state

    def _go_on(self) -> bool:
        self.where.progress.advance()
        return not self.stopping.is_set()


def _start(sampler: Sampler, seed: list[int]) -> Arrays:
    return sampler.start(np.random.default_rng(seed))


def _stretch(
    sampler: Sampler,
    warming: bool,
    length: int,
    go_on: Callable[[], bool] | None,
    job: tuple[Arrays, list[int]],
) -> Arrays:
    state, rng = job[0], np.random.default_rng(job[1])
    rows: dict[str, list[np.ndarray]] = {}
    sums: Arrays = {}
    for state, record in islice(sampler.iterate(job[0], warming, rng), length):  # noqa: B007
        for key, value in record.items():
            if key.startswith("sums/"):
                sums[key] = sums.get(key, 0) + value
            else:
                rows.setdefault(key, []).append(value)
        if go_on and not go_on():
            return {}
    stacked = {key: np.array(values) for key, values in rows.items()}
    return {**{f"state/{name}": x for name, x in state.items()}, **stacked, **sums}


def _stacked(parts: list[Arrays]) -> Arrays:
    return {key: np.array([part[key] for part in parts]) for key in parts[0]}


def _group(state: Arrays, name: str) -> Arrays:
    return {key.split("/")[1]: x for key, x in state.items() if key.startswith(f"{name}/")}
