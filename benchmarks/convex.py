"""How much of the graph Algorithm 1 recovers, on data from the random-delay process.

    python benchmarks/convex.py [--seeds N]

The score is the share of true edges found with the right sign at 1% false positives.
"""

import argparse

import numpy as np
import pandas as pd

from bayeslag.model.simulate import random_parameters, simulate
from bayeslag.point.convex import fit_convex

VARIABLES = 20
# Mean number of causes, maximum delay and rows.
SCENARIOS = [(5, 5, 50_000), (2, 5, 100_000), (2, 10, 100_000), (2, 5, 5000)]


def recovered(estimate: np.ndarray, truth: np.ndarray) -> float:
    absent = (truth == 0) & ~np.eye(len(truth), dtype=bool)
    cut = np.quantile(np.abs(estimate[absent]), 0.99)
    return float(np.mean((estimate * np.sign(truth))[truth != 0] > cut))


def measure(parents: float, max_delay: int, rows: int, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    system = random_parameters(VARIABLES, max_delay, parents=parents, seed=rng)
    x = simulate(system, rows, seed=rng).observed
    series = [(x - x.mean(axis=0)) / x.std(axis=0)]
    chosen = fit_convex(series, None)
    return {
        "delay given": recovered(fit_convex(series, max_delay).A, system.A),
        "delay chosen": recovered(chosen.A, system.A),
        "mean delay chosen": chosen.max_delay,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    means = {case: pd.DataFrame([measure(*case, k) for k in seeds]).mean() for case in SCENARIOS}
    print(pd.DataFrame(means).T.rename_axis(["causes", "max delay", "rows"]).round(2))


if __name__ == "__main__":
    main()
