"""The paper's two ROC figures, and recovery against the number of rows.

Every method is told the true maximum delay, and an edge is found only with the right sign.
"""

from argparse import Namespace
from functools import cache, partial

import numpy as np
import pandas as pd
import peers
from datasets import edge_matrix, standardised
from output import cached, plot, show
from scenarios import SCENARIOS, Scenario, draw

import bayeslag
from bayeslag.point.baselines import fit_baseline
from bayeslag.point.convex import fit_convex

FIGURES = {
    "roc-dense": [SCENARIOS["dense5"], SCENARIOS["dense5"]._replace(steps=100_000)],
    "roc-sparse": [SCENARIOS["sparse5"], SCENARIOS["sparse10"]],
}
RATES = np.arange(201) / 200  # of false positives
BASELINES = {"Granger Lasso": "granger-lasso", "Sparse + low rank": "sparse-lowrank"}

Curves = dict[str, list[float]]  # for each method, the share of edges found at each of RATES


def roc(options: Namespace) -> None:
    for figure, scenarios in FIGURES.items():
        panels = {}
        for scenario in scenarios:
            runs = pd.concat(
                {
                    seed: _measure(options, scenario, seed, seed < options.nuts_sets, cut=True)
                    for seed in range(options.sets)
                }
            )
            title = f"{scenario.parents} causes, θ = {scenario.max_delay}, {scenario.steps:,} rows"
            panels[title] = runs.groupby(level=1).mean()
            show(f"{title}: share of edges found, by false positive rate", _summary(runs), 2)
        plot(
            options.out / f"{figure}.png",
            {title: curves[1:] for title, curves in panels.items()},
            xscale="log",
            xlabel="false positive rate",
            ylabel="true positive rate",
            ylim=(0, 1.02),
        )


def length(options: Namespace) -> None:
    """A peer is left out past its limit on rows, so each point compares like with like."""
    found = {}
    for steps in options.lengths:
        scenario = SCENARIOS["dense5"]._replace(steps=steps)
        runs = [_measure(options, scenario, seed) for seed in range(options.length_sets)]
        found[steps] = pd.DataFrame([curves.loc[0.01] for curves in runs]).mean()
    table, title = pd.DataFrame(found), "5 causes, θ = 5"
    table = table.loc[max(found.values(), key=len).index]
    peer_sets = min(options.peer_sets, options.length_sets)
    sets = f"{options.length_sets} sets, {peer_sets} for the peers"
    show(f"{title}: share of edges found at 1% false positives, by rows ({sets})", table, 2)
    plot(
        options.out / "length.png",
        {title: table.T},
        marker="o",
        xscale="log",
        xlabel="rows",
        ylabel="found at 1% false positives",
        ylim=(0, 1.02),
    )


def _summary(runs: pd.DataFrame) -> pd.DataFrame:
    """The last column is for methods that ran on few sets: Laplace's score on those same sets."""
    mean, strict = runs.groupby(level=1).mean(), runs.xs(0.01, level=1)
    columns = {"sets": strict.count(), "1%": strict.mean(), "s.e.": strict.sem()}
    columns |= {"5%": mean.loc[0.05], "10%": mean.loc[0.1], "area": mean.mean()}
    laplace = strict["bayeslag, Laplace"]
    columns["Laplace 1%"] = strict.apply(lambda method: laplace[method.notna()].mean())
    return pd.DataFrame(columns)


def _measure(
    options: Namespace, scenario: Scenario, seed: int, nuts: bool = False, cut: bool = False
) -> pd.DataFrame:
    """ROC curves on one data set. With `cut`, a peer is given as many rows as its limit allows."""
    scenario = scenario._replace(variables=options.variables)
    delay, simulated = scenario.max_delay, cache(partial(draw, scenario, seed))

    def curves(scores: dict[str, np.ndarray]) -> Curves:
        data, truth = simulated()
        A = edge_matrix(truth, "coefficient", list(data.columns))
        return {name: _curve(matrix, A) for name, matrix in scores.items()}

    def series(rows: int | None = None) -> list[np.ndarray]:
        return standardised([simulated()[0].to_numpy()[:rows]])

    def bayesian(name: str, method: str) -> Curves:
        data = simulated()[0]
        fit = bayeslag.fit(data, delay, method=method, parts="none", progress=False)
        edges = fit.edges()  # sorted best first
        edges["score"] = np.sign(edges["strength"]) * np.arange(len(edges), 0, -1)
        scores = {name: edge_matrix(edges, "score", list(data.columns))}
        if method == "laplace" and "convex" in fit.tree.children:
            scores["Algorithm 1"] = fit.tree["convex"]["strength"].to_numpy()
        elif method == "laplace":
            scores["Algorithm 1"] = fit_convex(series(), delay).A
        return curves(scores)

    def baselines() -> Curves:
        return curves({k: fit_baseline(v, series(), delay).strength for k, v in BASELINES.items()})

    def peer(name: str, rows: int) -> Curves | None:
        scores = getattr(peers, name.lower())(series(rows), delay + 1)
        label = name if rows == scenario.steps else f"{name}, first {rows:,} rows"
        return None if scores is None else curves({label: scores})

    jobs = {"nuts": partial(bayesian, "bayeslag, NUTS", "nuts")} if nuts else {}
    jobs |= {"laplace": partial(bayesian, "bayeslag, Laplace", "laplace"), "baselines": baselines}
    for name, limit in {"PCMCI": options.pcmci_rows, "VARLiNGAM": options.lingam_rows}.items():
        if seed < options.peer_sets and (cut or scenario.steps <= limit):
            rows = min(limit, scenario.steps)
            jobs[f"{name}{rows}"] = partial(peer, name, rows)
    stem = f"p{scenario.variables}-causes{scenario.parents}-delay{delay}-rows{scenario.steps}"
    results: Curves = {}
    for key, job in jobs.items():
        results |= cached(options.out, f"{stem}-seed{seed}-{key}", job) or {}
    return pd.DataFrame(results, index=RATES)


def _curve(scores: np.ndarray, truth: np.ndarray) -> list[float]:
    absent = (truth == 0) & ~np.eye(len(truth), dtype=bool)
    cuts = np.quantile(np.abs(scores[absent]), 1 - RATES)
    return ((scores * np.sign(truth))[truth != 0] > cuts[:, None]).mean(axis=1).tolist()
