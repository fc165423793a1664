"""Run chains side by side, in stretches. Between stretches they pool their tuning and are saved.

Each stretch of each chain has its own random stream, so a resumed run gives the same draws as one
that was never interrupted, however the chains are spread over threads.
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import jax
import numpy as np

from bayeslag.inference.approximation import Approximation
from bayeslag.inference.chain import Chains, Tuning
from bayeslag.inference.checkpoint import Checkpoint
from bayeslag.inference.geometry import fit_geometry
from bayeslag.inference.progress import Progress
from bayeslag.inference.transition import Step
from bayeslag.settings import Settings

_STRETCH = 50
# Shares of the warm-up at which a window ends. The mass matrix is set after the middle two.
_WINDOWS = (0.15, 0.4, 0.8, 1.0)

Arrays = dict[str, np.ndarray]


class _Plan(NamedTuple):
    """Each chain's default effort. Draws are added in halves of the first lot, up to the limits."""

    warmup: int
    first_draws: int
    most_draws: int
    most_gradients: int


_USUAL = _Plan(150, 500, 2000, 100_000)
_EXACT = _Plan(120, 200, 2000, 170_000)  # whose trajectories are ten times as long


@dataclass(frozen=True)
class Samples:
    """Arrays are (chain, draw, …), except the hidden states' summaries."""

    vectors: np.ndarray
    scales: Arrays
    stats: Arrays
    latent: Arrays


def sample(
    approximation: Approximation,
    settings: Settings,
    converged: Callable[[np.ndarray], bool],
    progress: Progress,
    checkpoint: Checkpoint | None = None,
) -> Samples:
    """Without a set number of draws, go on until `converged(vectors)` or a limit on the work."""
    progress.stage("Compiling the model")
    with jax.enable_x64():
        run = _Run(approximation, settings, progress)
        state = run.resume(checkpoint) or run.begin()
    wanted = settings.draws or run.plan.first_draws
    with ThreadPoolExecutor(min(settings.chains, os.cpu_count() or 1)) as pool:
        try:
            while True:
                while state["done"] < run.warmup + wanted:
                    state = run.advance(state, pool, run.warmup + wanted)
                    if checkpoint:
                        checkpoint.save(state)
                spent = state["stats/n_steps"][:, :wanted].sum(axis=1).mean()
                limited = (
                    settings.draws
                    or wanted >= run.plan.most_draws
                    or spent > run.plan.most_gradients
                )
                if limited or converged(state["draws/vector"][:, :wanted]):
                    break
                wanted += run.plan.first_draws // 2
        finally:
            run.stopping.set()

    def group(name: str) -> Arrays:
        return {key.split("/")[1]: state[key] for key in state if key.startswith(f"{name}/")}

    latent = {
        name: total.sum(axis=0) / (settings.chains * wanted)
        for name, total in group("sums").items()
    }
    return Samples(state["draws/vector"], group("scales"), group("stats"), latent)


class _Run:
    """The state that it passes along is a flat dictionary of arrays, which is what gets saved."""

    def __init__(
        self, approximation: Approximation, settings: Settings, progress: Progress
    ) -> None:
        self.settings, self.progress = settings, progress
        exact = settings.likelihood == "exact"
        geometry = fit_geometry(approximation.layout, approximation.centre, self._random(0))
        self.chains = Chains(approximation, geometry, exact)
        self.plan = _EXACT if exact else _USUAL
        self.warmup = settings.warmup or self.plan.warmup
        self.first = self.chains.first_tuning()
        self.window_ends = [round(share * self.warmup) for share in _WINDOWS]
        self.stopping = threading.Event()

    def _random(self, *key: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, len(key), *key])

    def begin(self) -> Arrays:
        steps = [self.chains.start(self._random(1, n)) for n in range(self.settings.chains)]
        return {
            "done": np.array(0),
            "position": np.array([step.point.position for step in steps]),
            "vector": np.array([step.vector for step in steps]),
            "step_size": np.full(len(steps), self.first.step_size),
            "inverse_mass": self.first.inverse_mass,
        }

    def resume(self, checkpoint: Checkpoint | None) -> Arrays | None:
        if checkpoint is None or not checkpoint.path.exists():
            return None
        state = checkpoint.load()
        if state is None:
            self.progress.say(
                f"The checkpoint {checkpoint.path} is damaged: sampling starts again."
            )
        else:
            self.progress.say(f"Resuming from the checkpoint, after {state['done']} iterations.")
        return state

    def advance(self, state: Arrays, pool: ThreadPoolExecutor, total: int) -> Arrays:
        """One more stretch of every chain: a whole window during warm-up."""
        done, chains = int(state["done"]), self.settings.chains
        warming = done < self.warmup
        end = next((e for e in self.window_ends if e > done), min(done + _STRETCH, total))
        self.progress.stage("Warming up" if warming else "Sampling", total * chains, done * chains)
        stretches = list(pool.map(lambda n: self._stretch(state, n, end - done), range(chains)))
        new = {key: np.array([stretch[key] for stretch in stretches]) for key in stretches[0]}
        state = {
            **state,
            "done": np.array(end),
            "position": new["position"],
            "vector": new["vector"],
        }
        if warming:
            return state | _tune(state, new, set_mass=end in self.window_ends[1:3])
        for key, value in new.items():
            if key.startswith("sums/"):
                state[key] = state.get(key, 0) + value
            elif "/" in key:
                state[key] = np.concatenate([state[key], value], axis=1) if key in state else value
        return state

    def _stretch(self, state: Arrays, number: int, length: int) -> Arrays:
        done = int(state["done"])
        tuning = Tuning(float(state["step_size"][number]), state["inverse_mass"])
        warming = done < self.warmup
        adapt = _step_size_rule(self.settings.target_accept) if warming else None
        start = state["position"][number], state["vector"][number]
        steps = self.chains.run(*start, tuning, adapt, self._random(2, number, done))
        rows: dict[str, list[np.ndarray]] = {}
        sums: Arrays = {}
        with jax.enable_x64():
            for step in islice(steps, length):
                if self.stopping.is_set():
                    return {}
                row = {"draws/vector": step.vector}
                row |= {f"stats/{name}": value for name, value in step.stats.items()}
                row |= {f"scales/{name}": hyper["scale"] for name, hyper in step.hyper.items()}
                if warming:
                    row |= {"positions": step.point.position, "gradients": step.point.gradient}
                for key, value in row.items():
                    rows.setdefault(key, []).append(value)
                latent = step.latent and {**step.latent, "z_squared": step.latent["z"] ** 2}
                for name, value in latent.items():
                    sums[f"sums/{name}"] = sums.get(f"sums/{name}", 0) + value
                self.progress.advance()
        stacked = {key: np.array(values) for key, values in rows.items()}
        return {"position": step.point.position, "vector": step.vector, **stacked, **sums}


def _step_size_rule(target: float) -> Callable[[Step], float]:
    """Robbins–Monro on the log step size, toward the target acceptance rate."""
    count = 0

    def next_size(step: Step) -> float:
        nonlocal count
        count += 1
        miss = float(step.stats["acceptance_rate"]) - target
        return float(step.stats["step_size"]) * np.exp(
            miss / (count + 1) ** 0.5 / (1.6 * (1 - target)) ** 0.5
        )

    return next_size


def _tune(state: Arrays, window: Arrays, *, set_mass: bool) -> Arrays:
    """Each chain's step size, and perhaps the shared mass matrix, from one window's draws."""
    sizes = window["stats/step_size"]
    tuned = {"step_size": np.exp(np.log(sizes[:, sizes.shape[1] // 2 :]).mean(axis=1))}
    if set_mass:
        # For a Gaussian, sd(position) / sd(gradient) is the variance, and it has far less
        # sampling error than the positions' variance alone.
        spread, steepness = (
            window[key].std(axis=1).mean(axis=0) for key in ("positions", "gradients")
        )
        weight = sizes.size / (sizes.size + 10)
        estimate = (spread + 1e-8) / (steepness + 1e-8)
        tuned["inverse_mass"] = estimate**weight * state["inverse_mass"] ** (1 - weight)
    return tuned
