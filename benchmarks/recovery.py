"""How much of a known graph the command finds, how well it converges, and what that costs.

    python benchmarks/recovery.py FOLDER dense5 null --seeds 3 --ways nuts laplace

Each data set lives in FOLDER/SCENARIO-SEED as data.csv and truth.csv, and is simulated unless it
is already there. Fits are given the true maximum delay and are kept beside the data.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
from scenarios import SCENARIOS, draw, score

WAYS = {
    "nuts": [],
    "laplace": ["--method", "laplace"],
    "convex": ["--method", "convex"],
    "exact": ["--likelihood", "exact"],
    "positive": ["--positive"],
    "positive-laplace": ["--positive", "--method", "laplace"],
    "auto-laplace": ["--method", "laplace", "--max-delay", "auto"],
}


def measure(folder: Path, name: str, seed: int, way: str, draws: int | None) -> dict[str, float]:
    home = folder / f"{name}-{seed}"
    if not home.exists():
        home.mkdir(parents=True)
        for table, file in zip(draw(SCENARIOS[name], seed), ("data.csv", "truth.csv"), strict=True):
            table.to_csv(home / file, index=False)
    command = [sys.executable, "-m", "bayeslag", "fit", home / "data.csv", "--out", home / way]
    flags = ["--force", "--quiet", "--max-delay", str(SCENARIOS[name].max_delay), *WAYS[way]]
    flags += ["--draws", str(draws)] if draws else []
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command + flags, stdout=subprocess.DEVNULL).pid, 0)
    seconds = time.perf_counter() - start
    if status:
        raise SystemExit(f"the fit of {home} failed")
    summary = json.loads((home / way / "summary.json").read_text(encoding="utf-8"))
    return {
        **score(pd.read_csv(home / way / "edges.csv"), pd.read_csv(home / "truth.csv")),
        "max delay": summary["max_delay"],
        "R-hat": summary["diagnostics"]["max_rhat"],
        "divergent": summary["diagnostics"]["divergent_share"],
        "warnings": len(summary["warnings"]),
        "seconds": seconds,
        "GB": usage.ru_maxrss / 2 ** (30 if sys.platform == "darwin" else 20),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("scenarios", nargs="+", choices=SCENARIOS)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=["nuts", "laplace", "convex"])
    parser.add_argument("--draws", type=int, help="a chain; default: until converged")
    args = parser.parse_args()
    for name in args.scenarios:
        first = None
        for way in args.ways:
            runs = [measure(args.folder, name, seed, way, args.draws) for seed in range(args.seeds)]
            table = pd.DataFrame(runs, dtype=float)
            first = first or table["seconds"].mean()
            table[f"time / {args.ways[0]}"] = table["seconds"] / first
            table = pd.concat([table, table.agg(["mean"])])
            print(f"{name}, {way}\n{table.round(3).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
