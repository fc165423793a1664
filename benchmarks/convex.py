"""Algorithm 1: how much slower cvxpy is than the quick solver, and what choosing the delay costs.

    python benchmarks/convex.py [--variables P ...] [--seeds N]

The score is the share of true edges found with the right sign at 1% false positives.
"""

import argparse
from time import process_time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayeslag.model.simulate import random_parameters, simulate
from bayeslag.point.convex import fit_convex

VARIABLES = 20
# Mean number of causes, maximum delay and rows.
SCENARIOS = [(5, 5, 50_000), (2, 5, 100_000), (2, 10, 100_000), (2, 5, 5000)]


def recovered(estimate: np.ndarray, truth: np.ndarray) -> float:
    absent = (truth == 0) & ~np.eye(len(truth), dtype=bool)
    cut = np.quantile(np.abs(estimate[absent]), 0.99)
    return float(np.mean((estimate * np.sign(truth))[truth != 0] > cut))


def draw(
    variables: int, parents: float, max_delay: int, rows: int, seed: int
) -> tuple[list[np.ndarray], np.ndarray]:
    rng = np.random.default_rng(seed)
    system = random_parameters(variables, max_delay, parents=parents, seed=rng)
    x = simulate(system, rows, seed=rng).observed
    return [(x - x.mean(axis=0)) / x.std(axis=0)], system.A


def solvers(variables: int) -> dict[str, float]:
    """The whole estimate at a given delay, as a Bayesian fit needs it, without imports."""
    series, _ = draw(variables, 2, 5, 20_000, 0)
    start, quick = process_time(), fit_convex(series, 5)
    middle, stated = process_time(), fit_convex(series, 5, cvxpy=True)
    return {
        "cvxpy, s": (spent := process_time() - middle),
        "times the quick solver's": spent / (middle - start),
        "excess objective, %": 100 * (quick.details["objective"] / stated.details["objective"] - 1),
        "largest difference in an edge": np.abs(quick.A - stated.A)[
            ~np.eye(variables, dtype=bool)
        ].max(),
    }


def choosing(parents: float, max_delay: int, rows: int, seed: int) -> dict[str, float]:
    series, A = draw(VARIABLES, parents, max_delay, rows, seed)
    given, chosen = fit_convex(series, max_delay), fit_convex(series, None)
    change = recovered(chosen.A, A) - recovered(given.A, A)
    return {"mean delay chosen": chosen.max_delay, "change in score": change}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--variables", type=int, nargs="+", default=[5, 20, 40])
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    solvers(3)  # loads cvxpy
    print(pd.DataFrame({p: solvers(p) for p in options.variables}).round(3), end="\n\n")
    seeds = range(options.seeds)
    means = {case: pd.DataFrame([choosing(*case, k) for k in seeds]).mean() for case in SCENARIOS}
    print(pd.DataFrame(means).T.rename_axis(["causes", "max delay", "rows"]).round(2))


if __name__ == "__main__":
    with threadpool_limits(1, "blas"):
        main()
