"""Coverage of the 90% intervals of `whatif`, against interventions in the true equations.

    python benchmarks/interventions.py [--seeds N] [--first-seed N] [--kinds NAME ...]

Each seed draws a system and fits a table from it with no flags, but for --difference on random
walks. Each variable that has effects is then held in turn, from a later row, at a value between
the 2nd and 98th percentiles of its readings. Only the cells that the hold truly moves are scored,
except for "false changes", which are clear changes in the other cells.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from output import show
from worlds import KINDS, VARIABLES, World

import bayeslag

ROWS = {"short": (1, 200), "diaries": (30, 50)}  # series and rows of each; otherwise 1 of 1,500
RUN_IN, APART, HORIZON, PATHS = 200, 30, 8, 2000
NAMES = [f"x{k}" for k in range(VARIABLES)]


def free(rows: int) -> np.ndarray:
    return np.full((rows, VARIABLES), np.nan)


def table(series: list[np.ndarray]) -> dict[str, pd.DataFrame]:
    return {
        f"s{k}": pd.DataFrame(values, columns=NAMES).assign(step=range(len(values)))
        for k, values in enumerate(series)
    }


def measure(kind: str, seed: int) -> pd.DataFrame:
    """A row for each cell that is not held."""
    rng = np.random.default_rng([seed, *kind.encode()])
    world, (count, rows) = World(kind, rng), ROWS.get(kind, (1, 1500))
    runs = [world.run(world.start(rng), free(RUN_IN + rows), 1, rng) for _ in range(count)]
    series, states = [values[RUN_IN:, 0] for values, _ in runs], [state for _, state in runs]
    fit = bayeslag.fit(table(series), difference=kind == "random_walk")

    cells = []
    for turn, cause in enumerate(np.flatnonzero(world.weights.any(axis=(0, 1)))):
        k, holds = turn % count, free(HORIZON)
        recent = series[k][-3:] if kind == "random_walk" else series[k][-300:]
        holds[:, cause] = np.quantile(recent[:, cause], rng.uniform(0.02, 0.98))
        held, plain = (
            world.run(states[k], x, PATHS, np.random.default_rng(turn))[0]
            for x in (holds, free(HORIZON))
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            data = {f"s{k}": table(series)[f"s{k}"]}
            answer = fit.whatif(data, HORIZON, set={NAMES[cause]: holds[0, cause]})
        codes = {getattr(warning.message.args[0], "code", "") for warning in caught}

        futures = held.swapaxes(0, 1).reshape(PATHS, -1)
        truth = (held - plain).mean(axis=1).ravel()
        inside = (answer["lower"].to_numpy() <= futures) & (futures <= answer["upper"].to_numpy())
        moved = (held != plain).any(axis=1).ravel()
        right = (answer["change_lower"] <= truth) & (truth <= answer["change_upper"])
        scores = {
            "readings": np.where(moved, inside.mean(axis=0), np.nan),
            "changes": right.astype(float).where(moved),
            "false changes": 1 - right.astype(float).mask(moved),
            "warned": bool(codes & {"unknown_direction", "hidden_driver"}),
            "delay chosen": fit.summary()["structure"] == "delay",
        }
        cells.append(pd.DataFrame(scores)[answer["variable"] != NAMES[cause]])
        more, states[k] = world.run(states[k], free(APART), 1, rng)
        series[k] = np.vstack([series[k], more[:, 0]])
    return pd.concat(cells).assign(kind=kind, seed=seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    args = parser.parse_args()
    warnings.simplefilter("ignore", bayeslag.FitWarning)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    cells = pd.concat([measure(kind, seed) for kind in args.kinds for seed in seeds])
    fits = cells.groupby(["kind", "seed"], sort=False).mean()
    kinds = fits.groupby("kind", sort=False).mean()
    kinds.loc["all"], kinds.loc["standard error"] = fits.mean(), fits.sem()
    show("Shares of cells, as means over fits", kinds, 3)


if __name__ == "__main__":
    main()
