"""One peer's edge table, as a command that can be timed beside `bayeslag fit`.

    python benchmarks/peer_edges.py PEER DATA.csv EDGES.csv

It does not import bayeslag, so it can run in an environment of the peers' own. Each peer gives
(effect, cause) matrices: its score for each pair, and whether it selects that pair.
"""

import sys

import numpy as np
import pandas as pd
import peers

LAGS = 3
Graph = tuple[np.ndarray, np.ndarray]


def lasso(series: list[np.ndarray]) -> Graph:
    scores = peers.lasso(series, LAGS)
    return scores, scores != 0


def pcmci(series: list[np.ndarray]) -> Graph:
    """Selected at a false discovery rate of 5%."""
    options = {"tau_min": 1, "tau_max": LAGS, "pc_alpha": 0.05, "fdr_method": "fdr_bh"}
    result = peers.tigramite(series).run_pcmci(**options)
    return np.abs(result["val_matrix"].T[1:]).max(axis=0), (result["graph"].T == "-->").any(axis=0)


def pcmci_plus(series: list[np.ndarray]) -> Graph:
    """A link within a step that it leaves without a direction counts both ways."""
    result = peers.tigramite(series).run_pcmciplus(tau_max=LAGS, pc_alpha=0.01)
    graph = result["graph"].T
    scores = np.abs(result["val_matrix"].T) * (graph != "<--")
    return scores.max(axis=0), ~np.isin(graph, ["", "<--"]).all(axis=0)


def varlingam(series: list[np.ndarray]) -> Graph:
    """Its pruning leaves many tiny weights, which do not count as selected."""
    scores = np.abs(peers.lingam_weights(series, LAGS, prune=True)).sum(axis=0)
    return scores, scores > 0.05


PEERS = {"Lasso": lasso, "PCMCI": pcmci, "PCMCI+": pcmci_plus, "VARLiNGAM": varlingam}


def main(peer: str, data: str, out: str) -> None:
    table = pd.read_csv(data)
    labels = table.pop("series") if "series" in table else np.zeros(len(table))
    table = table.select_dtypes("number").drop(columns="step", errors="ignore")
    table = (table - table.mean()) / table.std(ddof=0)
    scores, selected = PEERS[peer]([rows.to_numpy() for _, rows in table.groupby(labels)])
    pairs = effect, cause = np.nonzero(~np.eye(len(scores), dtype=bool))
    ends = {"cause": table.columns[cause], "effect": table.columns[effect]}
    edges = pd.DataFrame({**ends, "strength": scores[pairs], "selected": selected[pairs]})
    edges.to_csv(out, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
