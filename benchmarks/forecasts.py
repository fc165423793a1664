"""Coverage of forecast and imputation intervals, on data from the random-delay process.

    python benchmarks/forecasts.py [--seeds N] [--scenario NAME ...]

Each seed draws a system, fits its first rows by Laplace, and scores as many later rows. One in
ten of those is blanked for imputation. Errors are relative to the baseline's in the same run.
"""

import argparse

import numpy as np
import pandas as pd

import bayeslag
from bayeslag import random_parameters, simulate

# Variables, maximum delay, training rows and the system's other settings.
SCENARIOS = {
    "short": (5, 2, 200, {}),
    "medium": (5, 3, 1500, {}),
    "correlated": (10, 3, 20_000, {"own_lag": 0.3, "correlation": 0.4}),
}
TEST_ROWS, HORIZON, BLANK = 2000, 5, 0.1


def measure(scenario: str, seed: int) -> dict[str, float]:
    variables, max_delay, train, settings = SCENARIOS[scenario]
    rng = np.random.default_rng(seed)
    system = random_parameters(variables, max_delay, **settings, seed=rng)
    data = pd.DataFrame(simulate(system, train + TEST_ROWS, seed=rng).observed).add_prefix("x")
    result = bayeslag.backtest(data, train, HORIZON, method="laplace", max_delay=max_delay)
    scores = result.scores.set_index(["method", "horizon"])

    later = data[train:].reset_index(drop=True)
    blank = rng.random(later.shape) < BLANK
    gappy, truth = later.mask(blank), later.to_numpy()[blank]
    cells = result.fit.impute(gappy, intervals=True)
    linear = gappy.interpolate(limit_direction="both").to_numpy()[blank]
    return {
        "coverage, 1 step": scores["coverage"]["bayeslag", 1],
        f"coverage, {HORIZON} steps": scores["coverage"]["bayeslag", HORIZON],
        "coverage, gaps": np.mean((cells["lower"] <= truth) & (truth <= cells["upper"])),
        "MSE / last value": scores["mse"]["bayeslag", 1] / scores["mse"]["last_value", 1],
        "MSE / Granger Lasso": scores["mse"]["bayeslag", 1] / scores["mse"]["granger_lasso", 1],
        "MSE / interpolation": np.sum((cells["mean"] - truth) ** 2) / np.sum((linear - truth) ** 2),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--scenario", nargs="+", choices=SCENARIOS, default=list(SCENARIOS))
    args = parser.parse_args()
    for scenario in args.scenario:
        runs = pd.DataFrame([measure(scenario, seed) for seed in range(args.seeds)])
        print(f"{scenario}\n{runs.agg(['mean', 'min', 'max']).T.round(3)}\n", flush=True)


if __name__ == "__main__":
    main()
