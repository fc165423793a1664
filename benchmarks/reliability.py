"""Whether edge probabilities mean what they say, on data from the random-delay process.

    python benchmarks/reliability.py PLOT.png [--sets N]

The event is the one that reports state: the true |strength| exceeds 0.05. A selected edge that
falls short of that counts as false, even if it is not zero.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scenarios import Scenario, draw, with_truth

import bayeslag

LENGTHS, METHODS = (2_000, 20_000), ("nuts", "laplace")


def outcomes(steps: int, seed: int, method: str) -> pd.DataFrame:
    """Every other system has correlated noise and dependence on its own last value."""
    extras = (0.3, 0.4) if seed % 2 else (0.0, 0.0)
    data, truth = draw(Scenario(10, 2, 3, steps, *extras), seed)
    table = with_truth(bayeslag.fit(data, 3, method=method).edges(), truth)
    spread = data.std(ddof=0)
    strength = table["truth"] * table["cause"].map(spread) / table["effect"].map(spread)
    covered = table["truth"].between(table["lower"], table["upper"]).where(table["truth"] != 0)
    return table.assign(present=strength.abs() > 0.05, covered=covered.astype(float))


def binned(table: pd.DataFrame) -> pd.DataFrame:
    groups = table.groupby((10 * table["probability"]).astype(int).clip(upper=9))
    return groups[["probability", "present"]].mean().assign(count=groups.size())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plot")
    parser.add_argument("--sets", type=int, default=12)
    args = parser.parse_args()
    warnings.simplefilter("ignore", bayeslag.FitWarning)  # unconverged fits count like any other
    figure = Figure(figsize=(8, 4), layout="constrained")
    for ax, steps in zip(figure.subplots(1, 2, sharey=True), LENGTHS, strict=True):
        ax.plot([0, 1], [0, 1], color="0.7")
        for method, colour, mark in zip(METHODS, ("#0072b2", "#d55e00"), "os", strict=True):
            table = pd.concat([outcomes(steps, seed, method) for seed in range(args.sets)])
            bins, chosen = binned(table), table[table["selected"]]
            miss = np.average((bins["probability"] - bins["present"]).abs(), weights=bins["count"])
            print(
                f"{steps} steps, {method}: calibration error {miss:.3f}, "
                f"false discoveries {(~chosen['present']).sum()} of {len(chosen)}, "
                f"coverage of true edges {table['covered'].mean():.2f}",
                flush=True,
            )
            error = np.sqrt(bins["probability"] * (1 - bins["probability"]) / bins["count"])
            ax.errorbar(
                bins["probability"], bins["present"], error, fmt=mark, color=colour, label=method
            )
        ax.set(title=f"{steps:,} steps", xlabel="stated probability", ylim=(-0.03, 1.03))
    figure.axes[0].set_ylabel("share of those edges that are present")
    figure.axes[0].legend()
    figure.savefig(args.plot, dpi=100)


if __name__ == "__main__":
    main()
