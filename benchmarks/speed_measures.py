"""What speed.py measures in a process of its own. Each prints its figures as a line of JSON."""

import json
import resource
import sys
import timeit
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from peer_edges import LAGS
from threadpoolctl import threadpool_limits

import bayeslag

# Plain NUTS would need hours to converge, so it gets a short run with at most 255 steps a draw.
PLAIN_WARMUP, PLAIN_DRAWS, PLAIN_DEPTH = 100, 100, 8


def lasso(data: str, equations: str) -> dict[str, float]:
    """The peer of peer_edges.py on the first equations, and the time that the rest would take."""
    from sklearn.linear_model import LassoCV

    table = pd.read_csv(data)
    x, count = ((table - table.mean()) / table.std(ddof=0)).to_numpy(), int(equations)
    past = np.hstack([x[LAGS - k : -k] for k in range(1, LAGS + 1)])
    start = perf_counter()
    for target in x[LAGS:, :count].T:
        LassoCV().fit(past, target)
    return {"spared": (perf_counter() - start) * (x.shape[1] / count - 1)}


def effective(folder: str) -> dict[str, float]:
    return {"effective": _fifth_percentile(bayeslag.load(folder).tree["posterior"]["A"].values)}


def plain(data: str, folder: str) -> dict[str, float]:
    """NumPyro's own NUTS on the program, with the fit's window.

    One chain runs, and is credited with a second that takes no time.
    """
    import jax
    import numpyro
    from datasets import load, standardised
    from numpyro.infer import MCMC, NUTS, init_to_median

    from bayeslag.data.prepare.moments import lagged_moments
    from bayeslag.model.marginal import Marginal

    numpyro.enable_x64()
    summary, series = bayeslag.load(folder).summary(), standardised(load(Path(data).parent).series)
    structure = bayeslag.Structure(series[0].shape[1], summary["max_delay"])
    observed = Marginal(lagged_moments(series, summary["window"]))

    kernel = NUTS(bayeslag.program, init_strategy=init_to_median, max_tree_depth=PLAIN_DEPTH)
    mcmc = MCMC(kernel, num_warmup=PLAIN_WARMUP, num_samples=PLAIN_DRAWS, progress_bar=False)
    start = perf_counter()
    with threadpool_limits(1, "blas"):
        mcmc.run(jax.random.key(0), structure, observed)
        draws = np.asarray(mcmc.get_samples(group_by_chain=True)["A"])
    return {"seconds": perf_counter() - start, "effective": 2 * _fifth_percentile(draws)}


def repeat(data: str) -> dict[str, float]:
    import jax.monitoring

    events: list[str] = []
    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    peaks, compilations = [], []
    for seed in range(5):
        bayeslag.fit(
            data, 3, likelihood="marginal", seed=seed, warmup=50, draws=100, progress=False
        )
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
        compilations.append(sum("backend_compile" in name for name in events))
    later = compilations[-1] - compilations[0]
    return {"second": peaks[1], "fifth": peaks[4], "compilations": later}


def gradient(short: str, long: str) -> dict[str, float]:
    """Seconds for one, with the same window at both lengths."""
    from bayeslag.data.prepare.record import Record
    from bayeslag.model.marginal import Marginal
    from bayeslag.pipeline.job import Job
    from bayeslag.structures.delay.layout import Layout

    found = {}
    for name, data in {"short": short, "long": long}.items():
        job = Job(data, {"max_delay": 5})
        layout, observed = Layout(job.structure), Record(job.series, job.panel.totals).moments(20)
        call = partial(
            Marginal(observed).value_and_gradient, layout.dynamics(np.zeros(layout.size))
        )
        with threadpool_limits(1, "blas"):
            found[name] = min(timeit.repeat(call, number=100, repeat=10)) / 100
    return found


def _fifth_percentile(A: np.ndarray) -> float:
    """Of the edges' bulk effective sample sizes."""
    import arviz
    import xarray as xr

    edges = A[..., ~np.eye(A.shape[-1], dtype=bool)]
    sizes = arviz.ess(xr.Dataset({"A": (("chain", "draw", "edge"), edges)}), method="bulk")
    return float(np.nanquantile(sizes["A"], 0.05))


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
