"""How much a sandwich correction would widen the marginal likelihood's intervals.

    python benchmarks/sandwich.py [--sets N]

The likelihood is Gaussian, and random delays are not. That matters as far as the score varies more
than the curvature says. Its variance is measured here over stretches of the series.
"""

import argparse

import numpy as np
import pandas as pd
from ranks import quantities
from scenarios import SCENARIOS, Scenario, draw
from scipy.optimize import approx_fprime

import bayeslag
from bayeslag.data.prepare.record import Record
from bayeslag.execution import LOCAL
from bayeslag.model.marginal import Marginal
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.search.approximation import approximate
from bayeslag.structures.delay.search.modes import Objective

NAMES, STRETCH = ("small", "correlated", "dense5"), 100


def widening(scenario: Scenario, seed: int) -> dict[str, float]:
    """Corrected over stated standard deviation, as the mean over each kind of parameter."""
    data = draw(scenario, seed)[0]
    x = ((data - data.mean()) / data.std()).to_numpy()
    layout = Layout(bayeslag.Structure(scenario.variables, scenario.max_delay))
    found = approximate(layout, Record([x]), "marginal", None, np.random.default_rng(seed), LOCAL)
    vector, lags = found.centre.mode.vector, found.evidence.lags
    stretches = [x[n : n + STRETCH + lags] for n in range(0, len(x) - STRETCH - lags + 1, STRETCH)]
    scores = [Objective(layout, Marginal(Record([s]).moments(lags)))(vector)[1] for s in stretches]
    spread = np.cov(np.transpose(scores)) * (len(x) - lags) / STRETCH
    prior = np.diag(1 / found.centre.variance)
    stated = np.linalg.inv(found.centre.likelihood.precision[0] + prior)
    corrected = stated @ (spread + prior) @ stated

    def ratio(name: str) -> float:
        slopes = approx_fprime(vector, lambda v: quantities(layout.dynamics(v))[name])
        wide, narrow = ((slopes @ c * slopes).sum(axis=1) for c in (corrected, stated))
        return np.sqrt(np.mean(wide / narrow))

    return {name: ratio(name) for name in quantities(layout.dynamics(vector))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=3)
    sets = range(parser.parse_args().sets)
    rows = {n: pd.DataFrame([widening(SCENARIOS[n], k) for k in sets]).mean() for n in NAMES}
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main()
