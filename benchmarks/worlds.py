"""Known equations that can be run forward with a variable held. Nothing here uses bayeslag."""

from dataclasses import dataclass

import numpy as np

VARIABLES, LAGS, PERIOD = 6, 3, 24
KINDS = (
    *("plain", "short", "sensor_noise", "hidden_driver", "same_step", "delay", "season"),
    *("drift", "volatility", "skew", "nonlinear", "random_walk", "diaries"),
)
DELAYS = (0.4, 0.3, 0.3)


@dataclass
class State:
    """Every array has a row for each path."""

    time: int
    z: list[np.ndarray]  # the latest first
    driver: np.ndarray
    storm: np.ndarray
    level: np.ndarray


class World:
    """z_t = Σ_l weights[l] z_{t-l} + shocks, with the one complication that `kind` names."""

    def __init__(self, kind: str, rng: np.random.Generator) -> None:
        self.kind, p = kind, VARIABLES
        lags = {"same_step": (0, 0, 1, 2), "delay": (1,), "diaries": (1,)}.get(kind, (1, 2, 3))
        while True:
            self.weights = np.zeros((LAGS + 1, p, p))
            self.weights[1] = np.diag(rng.uniform(0.2, 0.7, p))
            for cause, effect in rng.choice(np.transpose(np.triu_indices(p, 1)), p, replace=False):
                if (lag := rng.choice(lags)) and rng.random() < 1 / 6:  # which may close a loop
                    cause, effect = effect, cause
                self.weights[lag, effect, cause] = rng.choice([-1, 1]) * rng.uniform(0.2, 0.5)
            companion = np.eye(LAGS * p, k=-p)
            companion[:p] = np.linalg.solve(
                np.eye(p) - self.weights[0], np.hstack(self.weights[1:])
            )
            if np.abs(np.linalg.eigvals(companion)).max() < 0.9:
                break
        self.own = np.diag(self.weights[1]).copy()
        self.weights[1] -= np.diag(self.own)
        self.loadings = rng.uniform(0.6, 1.2, p) * (np.arange(p) != rng.integers(p))
        self.phases, self.slopes = rng.random(p), rng.normal(0, 0.003, p)
        self.units = 10 ** rng.uniform(-1, 2, p)

    def start(self, rng: np.random.Generator) -> State:
        level = rng.normal(size=(1, VARIABLES)) * (self.kind == "diaries")
        return State(0, [0 * level] * LAGS, np.zeros((1, 1)), np.zeros((1, 1)), level)

    def run(
        self, state: State, holds: np.ndarray, paths: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, State]:
        """The readings (step, path, variable) and the last state. A NaN in `holds` is free."""
        readings = []
        for values in holds:
            reading, state = self._step(state, values / self.units, paths, rng)
            readings.append(reading * self.units)
        return np.array(readings), state

    def _step(
        self, last: State, values: np.ndarray, paths: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, State]:
        kind, free, time = self.kind, np.isnan(values), last.time + 1
        shocks, errors = (_opposites(paths, VARIABLES, rng) for _ in range(2))
        driver = 0.8 * last.driver + 0.6 * _opposites(paths, 1, rng)
        storm = 0.98 * last.storm + 0.12 * _opposites(paths, 1, rng)
        shocks *= np.exp(storm) if kind == "volatility" else 1
        shocks += driver * self.loadings if kind == "hidden_driver" else 0
        level = last.level + (self.slopes if kind == "drift" else 0)
        level = level + (last.z[0] if kind == "random_walk" else 0)
        cycle = np.exp(np.cos(2 * np.pi * (time / PERIOD + self.phases))) * (kind == "season")

        held = (np.log(values) / 0.6 if kind == "skew" else values) - level - cycle
        causes = [2 * np.tanh(np.abs(z)) - 1 for z in last.z] if kind == "nonlinear" else last.z
        z = self.own * last.z[0] + shocks
        z += sum(past @ weights.T for past, weights in zip(causes, self.weights[1:], strict=True))
        for k in range(VARIABLES):  # within a step, causes come first
            z[:, k] = z[:, k] + z @ self.weights[0, k] if free[k] else held[:, k]

        shown = z
        if kind == "delay":
            shown = np.choose(rng.choice(len(DELAYS), z.shape, p=DELAYS), [z, *last.z[:2]])
        shown = shown + errors * {"sensor_noise": 0.7, "delay": 0.3}.get(kind, 0) + level + cycle
        reading = np.where(free, np.exp(0.6 * shown) if kind == "skew" else shown, values)
        return reading, State(time, [z, *last.z[:-1]], driver, storm, level)


def _opposites(paths: int, width: int, rng: np.random.Generator) -> np.ndarray:
    """Normal draws and their negatives, with which the mean of a linear system is exact."""
    half = rng.normal(size=((paths + 1) // 2, width))
    return np.vstack([half, -half])[:paths]
