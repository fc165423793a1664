"""Slow, obvious versions of the likelihoods, and processes to try them on."""

import numpy as np
from scipy.stats import multivariate_normal

from bayeslag import Parameters, autocovariances, simulate
from bayeslag.model.stability import average_delays


def full_dynamics(max_delay, p=3):
    """No matrix is diagonal and none commute, so a transposition cannot hide."""
    rng = np.random.default_rng(max_delay)
    A, B, D = rng.normal(scale=0.15, size=(3, p, p))
    V, W = (root @ root.T for root in np.eye(p) + rng.normal(scale=0.2, size=(2, p, p)))
    return average_delays(Parameters(A, B, D, rng.dirichlet(np.full(max_delay + 1, 3)), V, W))


def dense_covariance(dynamics, steps):
    """The covariance of (x_1, …, x_steps) laid end to end."""
    gamma = autocovariances(dynamics, steps)
    return np.block(
        [[gamma[s - t] if s >= t else gamma[t - s].T for t in range(steps)] for s in range(steps)]
    )


def dense_log_density(dynamics, values):
    seen = ~np.isnan(values.ravel())
    covariance = dense_covariance(dynamics, len(values))[np.ix_(seen, seen)]
    return multivariate_normal(cov=covariance).logpdf(values.ravel()[seen])


def chain_process(q=(0.3, 0.3, 0.4)):
    """a drives b, which holds c back."""
    return Parameters([[0, 0, 0], [0.7, 0, 0], [0, -0.6, 0]], B=[0.5, 0.3, 0.4], q=q)


def chain_table(steps=3000, seed=0, **process):
    import pandas as pd

    return pd.DataFrame(
        simulate(chain_process(**process), steps, seed=seed).observed, columns=list("abc")
    )
