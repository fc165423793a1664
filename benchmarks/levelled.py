"""Tables whose edges depend on a label in a known way. Nothing here uses bayeslag."""

from typing import NamedTuple

import numpy as np
import pandas as pd

VARIABLES, EDGES, CHANGED, CHANGE, LAGS, RUN_IN = 10, 12, 3, 0.3, 3, 100
ROWS, SUBJECTS, DAYS = 1500, 60, 50
DELAYS = (0.4, 0.3, 0.3)
NAMES = [f"x{k}" for k in range(VARIABLES)]


class Known(NamedTuple):
    table: pd.DataFrame  # with the label in `level`
    weights: np.ndarray  # (level, lag from 1, effect, cause)


def stable(weights: np.ndarray) -> bool:
    companion = np.eye(len(weights) * VARIABLES, k=-VARIABLES)
    companion[:VARIABLES] = np.hstack(weights)
    return bool(np.abs(np.linalg.eigvals(companion)).max() < 0.95)


def graph(rng: np.random.Generator, lags: int, own: float = 0.7, size: float = 0.5) -> np.ndarray:
    weights, pairs = np.zeros((LAGS, VARIABLES, VARIABLES)), np.argwhere(np.tri(VARIABLES, k=-1))
    weights[0] = np.diag(rng.uniform(0.2, own, VARIABLES))
    for pair in rng.choice(pairs, EDGES, replace=False):
        effect, cause = pair[::-1] if rng.random() < 1 / 6 else pair  # which may close a loop
        weights[rng.integers(lags), effect, cause] = rng.choice([-1, 1]) * rng.uniform(0.2, size)
    return weights


def two_levels(rng: np.random.Generator, change: str, lags: int) -> np.ndarray:
    while True:
        first = graph(rng, lags)
        edges = np.argwhere(first * (1 - np.eye(VARIABLES)))
        at, second = tuple(rng.choice(edges, CHANGED, replace=False).T), first.copy()
        shifted = first[at] + CHANGE * rng.choice([-1, 1], CHANGED)
        second[at] = {"shifted": shifted, "absent": 0, "opposite": -first[at]}.get(
            change, first[at]
        )
        if stable(first) and stable(second):
            return np.array([first, second])


def run(weights: np.ndarray, codes: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Each row follows the equations of its own level."""
    x = np.vstack([np.zeros((LAGS, VARIABLES)), shocks])
    for row, code in enumerate(codes):
        x[row + LAGS] += np.einsum("lij,lj->i", weights[code], x[row : row + LAGS][::-1])
    return x[LAGS:]


def labels(rng: np.random.Generator, layout: str, rows: int) -> list[np.ndarray]:
    """Of each series: two `groups`, or one with `spells` of about 20 rows or random `rows`."""
    if layout == "groups":
        return [np.full(rows // 2, level) for level in range(2)]
    return [np.cumsum(rng.random(rows) < {"spells": 0.05, "rows": 0.5}[layout]) % 2]


def two(rng: np.random.Generator, change: str, layout: str, trouble: str = "") -> Known:
    """With `means`, a level adds to the readings; with `pushes`, to the equations."""
    weights, frames = two_levels(rng, change, 1 if trouble == "delay" else LAGS), []
    offsets = rng.normal(0, 1.5, (2, VARIABLES))
    noise = np.exp(rng.normal(0, 0.5, (2, VARIABLES)) * ("noise" in trouble))
    for number, codes in enumerate(labels(rng, layout, 2 * ROWS)):
        codes = np.r_[codes[:RUN_IN], codes]
        shocks = rng.normal(size=(len(codes), VARIABLES)) * noise[codes]
        x = run(weights, codes, shocks + offsets[codes] * ("pushes" in trouble) / 2)
        if trouble == "delay":
            late = np.arange(len(x))[:, None] - rng.choice(len(DELAYS), x.shape, p=DELAYS)
            x = np.take_along_axis(x, late, axis=0) + rng.normal(0, 0.3, x.shape)
        if trouble == "sensors":
            x += rng.normal(0, 0.7, x.shape)
        x += offsets[codes] * ("means" in trouble)
        x[rng.random(x.shape) < 0.15 * (trouble == "gaps")] = np.nan
        frames.append(frame(x, codes, number))
    return Known(pd.concat(frames), weights)


def subjects(rng: np.random.Generator, spread: float, everywhere: bool = False) -> Known:
    """Each has weights and means of their own. `everywhere` gives them every weight at lag 1."""
    while not stable(shared := graph(rng, 1, own=0.5, size=0.4)):
        pass
    weights, frames, varying = [], [], shared != 0
    varying[0] |= everywhere
    for person in range(SUBJECTS):
        while not stable(own := shared + rng.normal(0, spread, shared.shape) * varying):
            pass
        codes, shocks = np.zeros(RUN_IN + DAYS, int), rng.normal(size=(RUN_IN + DAYS, VARIABLES))
        x = run(own[None], codes, shocks) + rng.normal(size=VARIABLES)
        weights.append(own)
        frames.append(frame(x, codes + person, person))
    return Known(pd.concat(frames), np.array(weights))


def frame(x: np.ndarray, codes: np.ndarray, series: int) -> pd.DataFrame:
    table = pd.DataFrame(x, columns=NAMES).assign(level=codes, series=series)[RUN_IN:]
    return table.assign(step=range(len(table)))
