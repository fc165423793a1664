"""Run bayeslag with no flags, and its peers, on sets with a known graph, and score them.

Each method is a whole command in a new process, timed by the clock, and ours starts with an empty
cache. Its edges and time are kept in OUT/METHOD/SET, so a run resumes. Delete OUT/bayeslag after
changing the code, and the peers need not run again.
"""

import argparse
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from output import show
from peer_edges import PEERS
from processes import fit_command, run
from sklearn.metrics import roc_auc_score

OURS = "bayeslag"
PEER_LIMIT = 100  # seconds; a peer that takes longer is stopped, and counted as taking this


def options(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("--methods", nargs="+", choices=[OURS, *PEERS], default=[OURS, *PEERS])
    parser.add_argument("--peer-python", default=sys.executable, help="one that has the peers")
    return parser


def results(sets: Iterable[Path], args: argparse.Namespace) -> pd.DataFrame:
    """A row for each set and each method, with scores if there is an answer and a truth."""
    rows = []
    for folder in sets:
        for method in args.methods:
            home = args.out / method / folder.name
            if not (kept := home / "run.json").exists():
                found = _attempt(method, folder / "data.csv", home, args.peer_python)
                kept.write_text(json.dumps(found), encoding="utf-8")
            row = {"set": folder.name, "method": method} | json.loads(kept.read_bytes())
            if row["answered"] and (folder / "truth.csv").exists():
                row |= score(pd.read_csv(home / "edges.csv"), pd.read_csv(folder / "truth.csv"))
            rows.append(row)
    return pd.DataFrame(rows)


def _attempt(method: str, data: Path, home: Path, python: str) -> dict[str, Any]:
    home.mkdir(parents=True, exist_ok=True)
    if method != OURS:
        script = Path(__file__).with_name("peer_edges.py")
        done = run(python, script, method, data, home / "edges.csv", limit=PEER_LIMIT)
        return {"answered": done.finished, "seconds": min(done.seconds, PEER_LIMIT)}
    done = fit_command(data, home)
    summary = json.loads((home / "summary.json").read_bytes())
    return {
        "answered": True,
        "seconds": done.seconds,
        "structure": summary["structure"],
        "converged": summary["diagnostics"]["converged"],
        "trust": summary["trust"],
    }


def score(edges: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """Over ordered pairs of distinct variables, ranked by probability and then by |strength|.

    The Brier skill is 1 for perfect probabilities, and 0 for giving every pair the share of pairs
    that are edges. The peers give no probabilities, and so have none.
    """
    edges = edges.query("cause != effect").set_index(["cause", "effect"])
    real = edges.index.isin(pd.MultiIndex.from_frame(truth[["cause", "effect"]]))
    said = np.asarray(edges.get("probability", np.full(len(edges), np.nan)))
    keys = np.column_stack([np.nan_to_num(said), edges["strength"].abs()])
    counts = {
        "edges": real.sum(),
        "true": (edges["selected"] & real).sum(),
        "false": (edges["selected"] & ~real).sum(),
    }
    if not real.any():
        return counts
    return counts | {
        "AUROC": roc_auc_score(real, np.unique(keys, axis=0, return_inverse=True)[1].ravel()),
        "Brier skill": 1 - np.mean((said - real) ** 2) / real.var(),
    }


def pooled(table: pd.DataFrame, *by: str) -> pd.DataFrame:
    """Counts are summed over the sets that a method answered, and the other scores averaged."""
    groups = table.groupby([*by, "method"], sort=False)
    total = groups[["answered", "edges", "true", "false"]].sum()
    total["false share"] = total["false"] / (total["true"] + total["false"])
    total["found share"] = total["true"] / total["edges"]
    return total.join(groups[["AUROC", "Brier skill"]].mean())


def show_times(table: pd.DataFrame) -> None:
    seconds = table.pivot(index="set", columns="method", values="seconds")
    show(f"Seconds; a peer is stopped at {PEER_LIMIT}", seconds, 1)
    if OURS in seconds:
        ratios = seconds.rdiv(seconds[OURS], axis=0)
        means = {"geometric mean": np.exp(np.log(ratios).mean()), "largest": ratios.max()}
        show("Our time over each method's", pd.DataFrame(means), 2)
        print(f"{table['converged'].sum()} of our {len(seconds)} fits converged.")
