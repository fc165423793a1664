"""The rows that `bayeslag.plan` asks for, against those that fits with no flags turn out to need.

    python benchmarks/planning.py OUT [--cases NAME ...] [--tables N] [--method laplace]

Every edge of a table has the planned strength, so each is one trial. Tables are fitted at 2/3, 1
and 3/2 of the planned rows, and a probit curve through the three shares gives the rows needed.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from output import cached, show
from scipy.linalg import toeplitz
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtri

import bayeslag

SHARES = (2 / 3, 1, 3 / 2)


class Case(NamedTuple):
    strength: float
    variables: int = 10
    edges: int = 10
    max_delay: int = 0
    sensor_noise: float | None = None
    series_length: int | None = None
    gaps: float = 0.0
    coefficient: bool = False  # the edges' weights are set to the strength, as a user might
    pilot: int = 0  # the rows of a pilot to plan from, in place of the delay and the noise


CASES = {
    "weak": Case(0.1),
    "plain": Case(0.2),
    "strong": Case(0.45),
    "narrow": Case(0.2, 4, 4),
    "broad": Case(0.2, 30, 30),
    "sparse": Case(0.2, 10, 3),
    "noisy": Case(0.2, sensor_noise=0.6),
    "diary": Case(0.2, series_length=30, gaps=0.15),
    "short-diary": Case(0.2, series_length=10),
    "delay": Case(0.25, max_delay=2),
    "long-delay": Case(0.25, max_delay=5),
    "noisy-pilot": Case(0.15, sensor_noise=0.6, pilot=1000),
    "delay-pilot": Case(0.2, max_delay=2, pilot=2000),
    "coefficient": Case(0.2, coefficient=True),
    "delay-coefficient": Case(0.3, max_delay=2, coefficient=True),
}


def strengths(process: bayeslag.Parameters) -> np.ndarray:
    """As edges.csv defines them, from the exact autocovariances."""
    gamma = bayeslag.autocovariances(process, 3)
    sd, p = np.sqrt(np.diag(gamma[0])), process.variables
    if process.max_delay:
        return process.A * sd / sd[:, None]
    ratio = np.empty((p, p))
    for i in range(p):
        own, shared = toeplitz(gamma[:3, i, i]), gamma[:3, :, i]
        adds = sd**2 - (shared * np.linalg.solve(own, shared)).sum(axis=0)
        ratio[i] = np.sqrt(adds.clip(0) * np.linalg.inv(own)[0, 0])
    return process.A * ratio


def system(case: Case, rng: np.random.Generator) -> tuple[bayeslag.Parameters, np.ndarray]:
    """Memories, delays and noise as `bayeslag simulate` draws them, and the mask of the edges."""
    p = case.variables
    while True:
        base = bayeslag.random_parameters(p, case.max_delay, parents=0, seed=rng)
        order, A = rng.permutation(p), np.zeros((p, p))
        for pair in rng.permutation(np.transpose(np.triu_indices(p, 1)))[: case.edges]:
            A[*order[rng.permutation(pair)]] = case.strength * rng.choice([-1, 1])
        true, noise = A != 0, np.full(p, float(case.max_delay > 0))
        own, B = (0, base.B) if case.max_delay else (base.B, 0)
        try:
            for _ in range(8):
                process = bayeslag.Parameters(A + own, B, 0, base.q, 1, noise)
                if case.sensor_noise:
                    total = np.diag(bayeslag.autocovariances(process, 0)[0])
                    noise = case.sensor_noise**2 * (total - noise)
                if not case.coefficient:
                    A[true] *= case.strength / np.abs(strengths(process)[true])
            if bayeslag.is_stable(process):
                return process, true
        except bayeslag.InputError:  # unstable
            continue


def fitted(case: Case, rows: int, seed: list[int], method: str) -> tuple[bayeslag.Fit, np.ndarray]:
    rng = np.random.default_rng(seed)
    (process, true), length = system(case, rng), case.series_length or rows
    x = bayeslag.simulate(process, length, series=round(rows / length), seed=rng).observed
    x += rng.normal(size=x[:, :1].shape)
    x[rng.random(x.shape[:2]) < case.gaps] = np.nan
    return bayeslag.fit(
        list(x) if case.series_length else x[0], method=method, progress=False
    ), true


def trial(case: Case, rows: int, seed: list[int], method: str) -> dict:
    fit, true = fitted(case, rows, seed, method)
    edges, place = fit.edges(), {name: k for k, name in enumerate(fit.variables)}
    real = edges[true[edges["effect"].map(place), edges["cause"].map(place)]]
    delayed = fit.summary()["structure"] == "delay"
    return {"rows": rows, "found": real["selected"].sum(), "true": len(real), "delayed": delayed}


def planned(case: Case, method: str) -> int:
    told = case._asdict()
    if told.pop("pilot"):
        pilot = fitted(case, case.pilot, [0], method)[0]
        # The tables to come have only edges of the strength, where the pilot's are sure.
        return bayeslag.plan(strength=case.strength, pilot=pilot).rows
    del told["coefficient"]
    return bayeslag.plan(**told).rows


def needed(trials: pd.DataFrame) -> float:
    """The rows at which a probit in their square root, fitted to the trials, reaches 0.8."""
    size = np.sqrt(trials["rows"] / trials["rows"].median())

    def loss(line: np.ndarray) -> float:
        probit, missed = ndtri(0.8) + line[1] * (size - line[0]), trials["true"] - trials["found"]
        return -(trials["found"] @ log_ndtr(probit) + missed @ log_ndtr(-probit))

    return minimize(loss, [1, 4], bounds=[(0.3, 3), (1, 8)]).x[0] ** 2 * trials["rows"].median()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--tables", type=int, default=3, help="at each number of rows")
    parser.add_argument("--method", default="nuts")
    args, results = parser.parse_args(), {}
    (args.out / "cache").mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", bayeslag.FitWarning)
    for name in args.cases:
        case, key = CASES[name], f"{name}-{args.method}"
        rows, runs = cached(args.out, key, partial(planned, case, args.method)), []
        for k, share in enumerate(SHARES):
            for table in range(args.tables):
                run = partial(
                    trial, case, round(rows * share), [*name.encode(), k, table], args.method
                )
                runs.append(cached(args.out, f"{key}-{rows}-{k}-{table}", run))
        trials = pd.DataFrame(runs)
        totals = trials.groupby("rows").sum()
        results[name] = {
            "planned": rows,
            "needed": round(needed(trials)),
            "ratio": rows / needed(trials),
            **dict(
                zip(("at 2/3", "at 1", "at 3/2"), totals["found"] / totals["true"], strict=True)
            ),
            "trials": trials["true"].sum(),
            "delay chosen": trials["delayed"].mean(),
        }
    show("Rows for a power of 0.8, and the share selected", pd.DataFrame(results).T, 2)


if __name__ == "__main__":
    main()
