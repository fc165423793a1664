"""Simulated data sets with a known graph, and the score of an edge table against one."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

import bayeslag


class Scenario(NamedTuple):
    variables: int
    parents: float
    max_delay: int
    steps: int
    own_lag: float = 0.0
    correlation: float = 0.0
    blank: float = 0.0


SCENARIOS = {
    "dense5": Scenario(20, 5, 5, 50_000),
    "dense5-short": Scenario(20, 5, 5, 5_000),
    "sparse5": Scenario(20, 2, 5, 100_000),
    "sparse10": Scenario(20, 2, 10, 100_000),
    "correlated": Scenario(10, 2, 3, 20_000, 0.3, 0.4),
    "gaps": Scenario(10, 2, 3, 20_000, 0.3, 0.4, blank=0.1),
    "null": Scenario(10, 0, 3, 20_000, 0.3, 0.4),
    "small": Scenario(5, 2, 3, 1_500),
    "wide": Scenario(100, 2, 3, 50_000),
}


def draw(scenario: Scenario, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The data, and the true edges as `cause`, `effect` and `coefficient`."""
    rng = np.random.default_rng(seed)
    process = bayeslag.random_parameters(
        scenario.variables,
        scenario.max_delay,
        parents=scenario.parents,
        own_lag=scenario.own_lag,
        correlation=scenario.correlation,
        seed=rng,
    )
    data = pd.DataFrame(bayeslag.simulate(process, scenario.steps, seed=rng).observed)
    data = data.add_prefix("x").mask(rng.random(data.shape) < scenario.blank)
    effect, cause = np.nonzero(process.A * (1 - np.eye(scenario.variables)))
    ends = {"cause": data.columns[cause], "effect": data.columns[effect]}
    return data, pd.DataFrame({**ends, "coefficient": process.A[effect, cause]})


def save(scenario: Scenario, seed: int, folder: Path) -> Path:
    """The path of data.csv, which is written with truth.csv unless that is there already.

    Past a million rows, the same million are written over and over.
    """
    if not (folder / "truth.csv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        data, truth = draw(scenario._replace(steps=min(scenario.steps, 1_000_000)), seed)
        table = pa.Table.from_pandas(data.round(5))
        csv.write_csv(
            pa.concat_tables([table] * (scenario.steps // len(data))), folder / "data.csv"
        )
        truth.to_csv(folder / "truth.csv", index=False)
    return folder / "data.csv"


def with_truth(edges: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """The edge table, in its own order, with the true coefficient as `truth`."""
    known = truth.rename(columns={"coefficient": "truth"})
    return edges.merge(known, how="left").fillna({"truth": 0}).astype({"truth": float})


def score(edges: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    table = with_truth(edges, truth)
    real, rank = table["truth"] != 0, -np.arange(len(table))  # the table is sorted best first
    found = (rank > np.quantile(rank[~real], 0.99)) & (table["strength"] * table["truth"] > 0)
    covered = table["truth"].between(table["lower"], table["upper"])
    return {
        "found at 1% false positives": found[real].mean(),
        "coverage": covered[real].mean(),
        "error": np.sqrt(np.mean((table["coefficient"] - table["truth"]) ** 2)),
        "selected": table["selected"].sum(),
        "falsely selected": (table["selected"] & ~real).sum(),
    }
