"""How the delay structure's time and memory scale, as ratios measured in the same run.

    python benchmarks/speed.py FOLDER [--parts dense5 wide plain repeat long]

FOLDER takes the simulated files. Each measurement runs alone, in a new process, so that it pays
for its own imports and has its own peak memory. `dense5` and `wide`, which run by default, have no
flags. The other parts are given the true delay, and `long` needs 2 GB of files.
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

    def dense5(self) -> None:
        self._against_lasso("dense5", SCENARIOS["dense5"].variables)

    def wide(self) -> None:
        self._against_lasso("wide", 5)

    def _against_lasso(self, name: str, equations: int) -> None:
        """Both are whole commands. The lasso fits `equations`, and is charged pro rata for all."""
        data = self.data(name)
        done, out = fit_command(data, data.with_name("auto")), data.with_name("auto")
        lasso = run(sys.executable, MEASURES, "lasso", data, equations)
        theirs = lasso.seconds + json.loads(lasso.output.splitlines()[-1])["spared"]
        summary = json.loads((out / "summary.json").read_text())
        found = score(pd.read_csv(out / "edges.csv"), pd.read_csv(out.with_name("truth.csv")))
        say(
            f"{name} with no flags / LassoCV",
            done.seconds / theirs,
            f"{done.seconds:.0f} s against {theirs:.0f} s, {done.gigabytes:.2f} GB; "
            f"{summary['structure']} structure, maximum delay {summary['max_delay']}, "
            f"converged: {summary['diagnostics']['converged']}; "
            + ", ".join(f"{key} {value:.3g}" for key, value in found.items()),
        )


def say(what: str, ratio: float, detail: str) -> None:
    print(f"{what:<62}{ratio:8.2f}   {detail}", flush=True)


def main() -> None:
    parts = ["dense5", "wide", "plain", "repeat", "long"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts[:2])
    args = parser.parse_args()
    bench = Bench(args.folder)
    for part in args.parts:
        getattr(bench, part)()


if __name__ == "__main__":
    main()
