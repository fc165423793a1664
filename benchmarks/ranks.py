"""Simulation-based calibration of the marginal and the exact likelihood.

    python benchmarks/ranks.py PLOT.png [--sets N]

Parameters are drawn from the prior, among those that give a stable process with valid noise. Data
come from the true random-delay process and are not standardised, so that the prior stays the
true one. The same restriction is put on the posterior's draws. If the posterior is right, the
truth's rank among them is uniform.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import kstest, sem
from threadpoolctl import threadpool_limits

import bayeslag
from bayeslag.data.prepare.record import Record
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.exact import observe_exact
from bayeslag.model.stability import delay_noise
from bayeslag.model.statespace import take_draw
from bayeslag.sampling.runs import Workspace
from bayeslag.settings import Settings
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.posterior import infer

CASES = (("marginal", 200), ("marginal", 20_000), ("exact", 100), ("exact", 400))


def quantities(d: Dynamics) -> dict[str, np.ndarray]:
    own = np.eye(d.A.shape[-1], dtype=bool)
    return {
        "edges": d.A[..., ~own],
        "diagonal of A": d.A[..., own],
        "diagonal of B": d.B[..., own],
        "q": d.q,
        "diagonal of R": d.R[..., own],
    }


def as_process(dynamics: Dynamics, exact: bool) -> bayeslag.Parameters | None:
    """None unless these are the dynamics of a stable process with valid noise.

    Under the exact likelihood, the prior's R is the observation noise alone.
    """
    try:
        added = 0 if exact else np.diag(delay_noise(dynamics))
        process = bayeslag.Parameters(*dynamics[:5], dynamics.R - added)
    except bayeslag.InputError:
        return None
    return process if bayeslag.is_stable(process) else None


def ranks(likelihood: str, steps: int, seed: int) -> dict[str, np.ndarray]:
    rng, exact = np.random.default_rng([seed, steps]), likelihood == "exact"
    structure = bayeslag.Structure(3, 2, correlated_observations=not exact)
    layout = Layout(structure)
    process = None
    while process is None:
        process = as_process(truth := layout.dynamics(layout.draw_prior(rng)), exact)
    simulation = bayeslag.simulate(process, steps, seed=rng)
    series = [simulation.observed]
    if exact:
        added = observe_exact(series).delay_noise(truth.q, simulation.hidden)
        truth = truth._replace(R=truth.R + np.diag(added))
    settings = Settings(2, likelihood=likelihood, seed=seed, draws=150 if exact else 300)
    posterior = infer(structure, Record(series), likelihood, None, settings, np.all, Workspace())
    drawn = layout.draws(posterior.vectors.reshape(-1, layout.size))
    valid = [as_process(take_draw(drawn, k), exact) is not None for k in range(len(drawn.q))]
    if sum(valid) < 10:  # too few to rank among, so all are kept
        valid = [True] * len(valid)
    true = quantities(truth)
    return {name: (x[valid] < true[name]).mean(axis=0) for name, x in quantities(drawn).items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plot")
    parser.add_argument("--sets", type=int, default=50)
    args = parser.parse_args()
    figure = Figure(figsize=(10, 7), layout="constrained")
    grid = figure.subplots(len(CASES), 5, sharex=True, sharey=True)
    for row, (likelihood, steps) in zip(grid, CASES, strict=True):
        with threadpool_limits(1, "blas"):
            runs = [ranks(likelihood, steps, seed) for seed in range(args.sets)]
        row[0].set_ylabel(f"{likelihood}\n{steps:,} steps")
        for ax, name in zip(row, runs[0], strict=True):
            found = np.array([run[name] for run in runs])
            inside = ((found > 0.05) & (found < 0.95)).mean(axis=1)
            share = f"{inside.mean():.2f} ± {sem(inside):.2f}"
            # Entries of one fit are dependent, so the test takes only the first of each.
            uniform = kstest(found[:, 0], "uniform").pvalue
            print(f"{likelihood} {steps} {name}: in 90% {share}, p {uniform:.3f}", flush=True)
            ax.hist(found.ravel(), np.linspace(0, 1, 11), density=True, color="#0072b2")
            ax.axhline(1, color="black", linewidth=0.8)
    for ax, name in zip(grid[0], runs[0], strict=True):
        ax.set_title(name)
    figure.supxlabel("rank of the true value among the posterior draws")
    figure.savefig(args.plot, dpi=90)


if __name__ == "__main__":
    main()
