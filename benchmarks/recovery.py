"""How much of a known graph the command finds, how well it converges, and what that costs.

    python benchmarks/recovery.py FOLDER [SCENARIO ...] [--seeds N] [--ways default laplace]

Each data set lives in FOLDER/SCENARIO-SEED as data.csv and truth.csv, and is simulated unless it
is already there. Fits are kept beside the data and scores in FOLDER/cache, so a run resumes.
Delete that folder after changing the code. Only --true-delay tells a fit anything about its data.
"""

import argparse
import json
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from output import cached, show
from processes import fit_command
from scenarios import SCENARIOS, save, score

TABLE = ["dense5", "dense5-short", "sparse5", "sparse10", "correlated", "null", "small"]
WAYS = {
    "default": [],
    "laplace": ["--method", "laplace"],
    "convex": ["--method", "convex"],
    "exact": ["--likelihood", "exact"],
    "positive": ["--positive"],
}


def measure(folder: Path, name: str, seed: int, way: str, true_delay: bool) -> dict[str, Any]:
    home = folder / f"{name}-{seed}"
    flags = WAYS[way] + ["--max-delay", str(SCENARIOS[name].max_delay)] * true_delay
    done = fit_command(save(SCENARIOS[name], seed, home), home / way, *flags)
    summary = json.loads((home / way / "summary.json").read_text(encoding="utf-8"))
    return {
        **score(pd.read_csv(home / way / "edges.csv"), pd.read_csv(home / "truth.csv")),
        **{key: summary[key] for key in ("structure", "max_delay", "likelihood", "trust")},
        **{key: summary["diagnostics"][key] for key in ("max_rhat", "converged")},
        "processor seconds": done.cpu_seconds,
        "GB": done.gigabytes,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("scenarios", nargs="*", default=TABLE, help=", ".join(SCENARIOS))
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=["default"])
    parser.add_argument("--true-delay", action="store_true")
    args = parser.parse_args()
    if unknown := set(args.scenarios) - set(SCENARIOS):
        parser.error(f"There is no scenario {min(unknown)}.")
    (args.folder / "cache").mkdir(parents=True, exist_ok=True)
    for name in args.scenarios:
        for way in args.ways:
            rows = []
            for seed in range(args.seeds):
                key = f"{name}-{seed}-{way}" + "-told" * args.true_delay
                fit = partial(measure, args.folder, name, seed, way, args.true_delay)
                rows.append(cached(args.folder, key, fit))
            table = pd.DataFrame(rows)
            means = table.mean(numeric_only=True).to_frame("mean").T
            show(f"{name}, {way}", pd.concat([table, means]), 3)


if __name__ == "__main__":
    main()
