"""How a fit with no flags grows with the variables, the rows and the series.

    python benchmarks/wide.py [width] [tenfold] [delays]

Without names it runs the first two. Every figure is of a whole command, and every ratio is of two
commands in the same run. The exit status is 1 if a target is missed.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from output import show
from processes import fit_command
from pyarrow import csv
from scenarios import Scenario, draw
from scipy.sparse import csr_array

LAGS, BURN_IN = 3, 100


class Table(NamedTuple):
    variables: int
    rows: int  # of each series
    series: int = 1
    blank: float = 0.0
    delays: bool = False

    def __str__(self) -> str:
        size = f"{self.variables} × " + f"{self.series:,} series × " * (self.series > 1)
        return f"{size}{self.rows:,}" + ", gaps" * bool(self.blank) + ", delays" * self.delays


NARROW = Table(100, 10_000)
TENFOLD = [
    (small._replace(blank=blank), small._replace(blank=blank, **{axis: 10 * getattr(small, axis)}))
    for small, axis in ((Table(10, 5000), "rows"), (Table(10, 50, 100), "series"))
    for blank in (0.0, 0.1)
] + [(Table(250, 1000, blank=0.1), Table(250, 10_000, blank=0.1))]
PAIRS = {
    "width": [(NARROW, Table(500, 10_000)), (NARROW, Table(500, 10_000, blank=0.1))],
    "tenfold": TENFOLD,
    "delays": [(NARROW._replace(delays=True), Table(500, 10_000, delays=True))],
}


def autoregression(table: Table, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each variable has two causes, each at one of three lags, with a weight of 0.15 to 0.35."""
    p = table.variables
    effect = np.repeat(np.arange(p), 2)
    cause = (effect + np.ravel([1 + rng.choice(p - 1, 2, replace=False) for _ in range(p)])) % p
    weights = np.zeros((p, LAGS, p))
    weights[range(p), -1, range(p)] = rng.uniform(0.1, 0.3, p)  # so no row sums past 1
    sizes = rng.uniform(0.15, 0.35, 2 * p) * rng.choice([-1, 1], 2 * p)
    weights[effect, rng.integers(LAGS, size=2 * p), cause] = sizes
    step = csr_array(weights.reshape(p, -1))
    x = rng.normal(size=(BURN_IN + table.rows, p, table.series))
    for t in range(LAGS, len(x)):
        x[t] += step @ x[t - LAGS : t].reshape(LAGS * p, -1)
    data = pd.DataFrame(x[BURN_IN:].transpose(2, 0, 1).reshape(-1, p)).add_prefix("x")
    truth = pd.DataFrame({"cause": data.columns[cause], "effect": data.columns[effect]})
    data = data.mask(rng.random(data.shape) < table.blank)
    if table.series > 1:
        data = data.assign(series=np.repeat(np.arange(table.series), table.rows))
    return data, truth


def measure(table: Table, seed: int) -> dict[str, object]:
    if table.delays:
        data, truth = draw(Scenario(table.variables, 2, 3, table.rows, blank=table.blank), seed)
    else:
        data, truth = autoregression(table, np.random.default_rng(seed))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        csv.write_csv(pa.Table.from_pandas(data.round(5)), folder / "data.csv")
        run = fit_command(folder / "data.csv", folder)
        selected = pd.read_csv(folder / "edges.csv").query("selected")
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        saved = (folder / "fit.nc").stat().st_size
    true = len(selected.merge(truth[["cause", "effect"]]))
    return {
        "structure": summary["structure"],
        "converged": summary["diagnostics"]["converged"],
        "seconds": run.seconds,
        "CPU seconds": run.cpu_seconds,
        "GB": run.gigabytes,
        "fit.nc, MB": saved / 1e6,
        "found": true / len(truth),
        "false": 1 - true / len(selected) if len(selected) else 0.0,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(PAIRS)}")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if unknown := set(args.groups) - set(PAIRS):
        parser.error(f"there is no group {unknown.pop()!r}")
    missed = False
    for group in args.groups or ["width", "tenfold"]:
        tables = dict.fromkeys(table for pair in PAIRS[group] for table in pair)
        fits = pd.DataFrame({str(t): measure(t, args.seed) for t in tables}).T.infer_objects()
        costs = fits[["seconds", "CPU seconds", "GB"]]
        ratios = pd.DataFrame(
            {
                str(large): costs.loc[str(large)] / costs.loc[str(small)]
                for small, large in PAIRS[group]
            }
        ).T
        large = fits.loc[ratios.index]
        if group == "tenfold":
            met = ratios.max(axis=1) <= 10
        else:
            met = (ratios["seconds"] <= 15) & large.eval(
                "GB <= 8 and found >= 0.9 and false <= 0.07"
            )
        met &= large["converged"]
        show(f"{group}: variables × rows", fits, 2)
        show("Over the smaller table", ratios.assign(met=met), 1)
        missed |= not met.all()
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
