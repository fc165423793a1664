"""Graphs from simulated data that do what real measurements do, with no flags, beside peers.

    python benchmarks/hazards.py OUT [--seeds N] [--hazards NAME ...] [--methods NAME ...]

A hazard is one part of `bayeslag.simulate`, or several joined by "+". The data are kept in
OUT/data, and `contest.py` says how the results are kept and scored.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from contest import OURS, options, pooled, results, show_times
from output import show

import bayeslag
from bayeslag.model.part_names import PART_NAMES

MIXTURES = (
    "season+drift",
    "sensor_noise+hidden_drivers",
    "same_step+volatility+outliers",
    "series_levels+counts+season",
    "long_lags+skew+drift+outliers",
)
VARIABLES, PARENTS, ROWS, MAX_DELAY = 10, 1.5, 2000, 2
SERIES = 20  # share the rows, where each has its own levels


def save(hazard: str, seed: int, folder: Path) -> Path:
    """The folder, with data.csv and truth.csv written unless they are there already."""
    if (folder / "truth.csv").exists():
        return folder
    parts, rng = hazard.split("+"), np.random.default_rng([seed, *hazard.encode()])
    delay, series = MAX_DELAY * ("delay" in parts), SERIES if "series_levels" in parts else 1
    process = bayeslag.random_parameters(VARIABLES, delay, parents=PARENTS, seed=rng)
    if not delay:  # the noise would be a hazard of its own
        process = replace(process, observation_noise=0 * process.observation_noise)
    path = bayeslag.simulate(process, ROWS // series, series=series, seed=rng, parts=parts)
    data = pd.DataFrame(path.observed.reshape(-1, VARIABLES)).add_prefix("x")
    effect, cause = np.nonzero(path.weights.any(axis=0))
    truth = pd.DataFrame({"cause": data.columns[cause], "effect": data.columns[effect]})
    if series > 1:
        data.insert(0, "series", np.repeat(np.arange(series), ROWS // series))
    folder.mkdir(parents=True, exist_ok=True)
    data.to_csv(folder / "data.csv", index=False, float_format="%.7g")
    truth.to_csv(folder / "truth.csv", index=False)
    return folder


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--hazards", nargs="+", default=["none", *PART_NAMES, *MIXTURES])
    parser.add_argument("--seeds", type=int, default=1)
    args = parser.parse_args()
    sets = (
        save(hazard, seed, args.out / "data" / f"{hazard}-{seed}")
        for seed in range(args.seeds)
        for hazard in args.hazards
    )
    table = results(sets, args)
    table["hazard"] = table["set"].str.rpartition("-")[0]
    show("Each hazard", pooled(table, "hazard"), 3)
    show("All hazards", pooled(table), 3)
    if OURS in args.methods:
        ours = table[table["method"] == OURS].set_index("set")
        show("Our verdicts", ours[["true", "false", "structure", "converged", "trust"]], 0)
    show_times(table)


if __name__ == "__main__":
    main()
