"""Graphs and forecasts on data that bayeslag did not generate, with default settings, beside peers.

    python benchmarks/third_party.py OUT --data FOLDER [--sets NAME ...] [--peers NAME ...]

Every set in FOLDER that has a truth.csv is scored by AUROC; `datasets.py` gives the layout. Results
are kept in OUT/cache, so a run resumes. Delete that folder after changing the code.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import peers
from datasets import Dataset, edge_matrix, load, standardised
from output import cached, show

import bayeslag

PEERS = {
    "lasso1": partial(peers.lasso, lags=1),
    "lasso3": partial(peers.lasso, lags=3),
    "pcmci": partial(peers.pcmci, lags=3),
    "varlingam": partial(peers.varlingam, lags=3),
}
MOST_PCMCI_VARIABLES = 50
FORECASTS = {"stocks20": (2332, 10), "ccds": (120, 1)}  # training rows and horizon


def ours(data: Dataset) -> dict[str, Any]:
    start = time.perf_counter()
    fit = bayeslag.fit(data.path, progress=False)
    seconds, summary, edges = time.perf_counter() - start, fit.summary(), fit.edges()
    rank = edge_matrix(edges.assign(rank=np.arange(len(edges), 0, -1)), "rank", data.names)
    chosen = edge_matrix(edges, "selected", data.names) > 0
    return {
        "structure": summary["structure"],
        "converged": summary["diagnostics"]["converged"],
        "seconds": round(seconds),
        "edges": np.sum(data.truth),
        "selected": chosen.sum(),
        "not in truth": (chosen & np.logical_not(data.truth)).sum(),
        "bayeslag": data.auroc(rank) if np.any(data.truth) else np.nan,
    }


def theirs(data: Dataset, peer: str) -> float | None:
    if not np.any(data.truth) or (peer == "pcmci" and len(data.names) > MOST_PCMCI_VARIABLES):
        return None
    scores = PEERS[peer](standardised(data.series))
    return None if scores is None else data.auroc(scores)


def forecasts(data: Dataset, train: int, horizon: int) -> dict[str, Any]:
    result = bayeslag.backtest(data.path, train, horizon, progress=False)
    table = result.scores.pivot(index="horizon", columns="method", values="mse")
    coverage = result.scores.query("method == 'bayeslag'")["coverage"].to_numpy()
    summary = result.fit.summary()
    return table.assign(coverage=coverage).reset_index().to_dict("list") | {
        "structure": summary["structure"],
        "converged": summary["diagnostics"]["converged"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--sets", nargs="+", help="default: all")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    args = parser.parse_args()
    warnings.simplefilter("ignore", bayeslag.FitWarning)  # the table says which converged
    (args.out / "cache").mkdir(parents=True, exist_ok=True)
    rows = {}
    for name in args.sets or sorted(path.parent.name for path in args.data.glob("*/data.csv")):
        data = load(args.data / name)
        if name in FORECASTS:
            found = cached(args.out, name, partial(forecasts, data, *FORECASTS[name]))
            show(f"{name}: mean squared error", pd.DataFrame(found).set_index("horizon"), 5)
        if data.truth is not None:
            rows[name] = cached(args.out, name, partial(ours, data))
            for peer in args.peers:
                rows[name][peer] = cached(args.out, f"{name}-{peer}", partial(theirs, data, peer))
    show("AUROC", pd.DataFrame.from_dict(rows, orient="index"), 3)


if __name__ == "__main__":
    main()
