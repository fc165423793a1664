"""How much of a known graph the command finds, how well it converges, and what that costs.

    python benchmarks/recovery.py FOLDER dense5 null --seeds 3 --ways nuts laplace

Each data set lives in FOLDER/SCENARIO-SEED as data.csv and truth.csv, and is simulated unless it
is already there. Fits are kept beside the data. All but the `auto` ways get the true delay.
"""

import argparse
import json
from pathlib import Path

import pandas as pd
from processes import fit_command
from scenarios import SCENARIOS, save, score

WAYS = {
    "nuts": [],
    "laplace": ["--method", "laplace"],
    "convex": ["--method", "convex"],
    "exact": ["--likelihood", "exact"],
    "positive": ["--positive"],
    "positive-laplace": ["--positive", "--method", "laplace"],
    "auto": ["--max-delay", "auto"],
    "auto-laplace": ["--method", "laplace", "--max-delay", "auto"],
}


def measure(folder: Path, name: str, seed: int, way: str, draws: int | None) -> dict[str, float]:
    home = folder / f"{name}-{seed}"
    flags = ["--max-delay", str(SCENARIOS[name].max_delay), *WAYS[way]]
    flags += ["--draws", str(draws)] if draws else []
    done = fit_command(save(SCENARIOS[name], seed, home), home / way, *flags)
    summary = json.loads((home / way / "summary.json").read_text(encoding="utf-8"))
    return {
        **score(pd.read_csv(home / way / "edges.csv"), pd.read_csv(home / "truth.csv")),
        "direct": summary["structure"] == "direct",
        "max delay": summary["max_delay"],
        "R-hat": summary["diagnostics"]["max_rhat"],
        "converged": summary["diagnostics"]["converged"],
        "divergent": summary["diagnostics"]["divergent_share"],
        "warnings": len(summary["warnings"]),
        "seconds": done.seconds,
        "GB": done.gigabytes,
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
