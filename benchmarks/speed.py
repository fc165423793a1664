"""How the delay structure's time and memory scale, as ratios measured in the same run.

    python benchmarks/speed.py FOLDER [--parts plain repeat long wide]

FOLDER takes the simulated files, which come to about 2 GB. Each measurement runs alone, in a new
process, so that it pays for its own imports and compilation and has its own peak memory.
Every fit is given the true delay. hazards.py and third_party.py time fits that have no flags.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import pandas as pd
from processes import Run, fit_command, run
from scenarios import SCENARIOS, save, score

MEASURES = Path(__file__).with_name("speed_measures.py")


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._fits: dict[tuple, tuple[Run, Path]] = {}

    def data(self, name: str, steps: int | None = None) -> Path:
        scenario = SCENARIOS[name]._replace(steps=steps or SCENARIOS[name].steps)
        return save(scenario, 0, self.folder / f"{name}-{scenario.steps}")

    def fit(self, name: str, steps: int | None, method: str) -> tuple[Run, Path]:
        """The whole command at the true delay, and the folder of its results."""
        if (key := (name, steps, method)) not in self._fits:
            data, delay = self.data(name, steps), str(SCENARIOS[name].max_delay)
            out = data.with_name(method)
            done = fit_command(data, out, "--max-delay", delay, "--method", method)
            self._fits[key] = done, out
        return self._fits[key]

    def measure(self, name: str, *arguments: Any) -> dict[str, float]:
        """One function of speed_measures.py."""
        return json.loads(run(sys.executable, MEASURES, name, *arguments).output.splitlines()[-1])

    def plain(self) -> None:
        """Ours is charged for the whole command, and plain NUTS only for its chain."""
        for steps in (50_000, 2000):
            done, out = self.fit("dense5", steps, "nuts")
            ours = self.measure("effective", out)["effective"]
            plain = self.measure("plain", self.data("dense5", steps), out)
            say(
                f"dense5, {steps:,} rows, effective draws a second / plain NUTS",
                ours / done.seconds / (plain["effective"] / plain["seconds"]),
                f"{ours:.0f} in {done.seconds:.0f} s against {plain['effective']:.1f} in "
                f"{plain['seconds']:.0f} s",
            )

    def repeat(self) -> None:
        found = self.measure("repeat", self.data("correlated"))
        detail = f"{found['compilations']:.0f} compilations after the first fit"
        say("peak memory after five fits / after two", found["fifth"] / found["second"], detail)

    def long(self) -> None:
        short, long = (self.data("dense5", steps) for steps in (100_000, 10_000_000))
        done, _ = self.fit("dense5", 10_000_000, "laplace")
        found = self.measure("gradient", short, long)
        say(
            "a gradient at 10,000,000 rows / at 100,000",
            found["long"] / found["short"],
            f"the whole Laplace fit takes {done.seconds:.0f} s and {done.gigabytes:.2f} GB",
        )

    def wide(self) -> None:
        done, out = self.fit("wide", None, "laplace")
        found = score(pd.read_csv(out / "edges.csv"), pd.read_csv(out.with_name("truth.csv")))
        say(
            "wide by Laplace / dense5 by Laplace",
            done.seconds / self.fit("dense5", 50_000, "laplace")[0].seconds,
            f"{done.seconds:.0f} s, {done.gigabytes:.2f} GB, "
            f"found {found['found at 1% false positives']:.2f}",
        )


def say(what: str, ratio: float, detail: str) -> None:
    print(f"{what:<62}{ratio:8.2f}   {detail}", flush=True)


def main() -> None:
    parts = ["plain", "repeat", "long", "wide"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    bench = Bench(args.folder)
    for part in args.parts:
        getattr(bench, part)()


if __name__ == "__main__":
    main()
