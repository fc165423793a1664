from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

from bayeslag import Parameters, simulate
from bayeslag.model.exact import observe_exact
from bayeslag.model.stability import average_delays, delay_noise, mean_dynamics

PROCESS = Parameters(
    A=[[0.2, 0.4], [-0.3, 0.1]],
    B=[[0.3, 0.1], [0.0, 0.2]],
    D=[[0.1, 0.0], [0.2, -0.2]],
    q=[0.2, 0.5, 0.3],
    state_noise=[[1.0, 0.3], [0.3, 0.8]],
    observation_noise=[0.5, 0.7],
)


def enumerate_delays(x, z):
    """log p(x, z, delays) for every assignment of delays to the cells from row 2 on."""
    A, B, D, q = PROCESS.A, PROCESS.B, PROCESS.D, PROCESS.q
    states = norm.logpdf(z[0]).sum() + sum(
        multivariate_normal(A @ z[t - 1] + B @ x[t - 1], PROCESS.state_noise).logpdf(z[t])
        for t in range(1, len(x))
    )
    rows, columns = np.array(list(product(range(2, len(x)), range(2)))).T
    delays = np.array(list(product(range(3), repeat=len(rows))))
    means = z[rows - delays, columns] + (x @ D.T)[rows - 1, columns]
    scales = np.sqrt(np.diag(PROCESS.observation_noise))[columns]
    cells = np.log(q[delays]) + norm.logpdf(x[rows, columns], means, scales)
    return delays, states + cells.sum(axis=1)


def test_equals_brute_force_enumeration(x64):
    x, z = np.random.default_rng(0).normal(size=(2, 9, 2))
    value, probability = observe_exact([x[:5], x[5:]]).log_joint(mean_dynamics(PROCESS), z)
    delays, first = enumerate_delays(x[:5], z[:5])
    _, second = enumerate_delays(x[5:], z[5:])
    assert value == pytest.approx(logsumexp(first) + logsumexp(second), abs=1e-9)

    weights = np.exp(first - logsumexp(first))
    expected = np.stack([weights @ (delays == k) for k in range(3)], axis=-1)
    np.testing.assert_allclose(probability[2:5].reshape(-1, 3), expected, atol=1e-10)
    np.testing.assert_allclose(probability[5], [PROCESS.q, PROCESS.q])


def test_the_delay_noise_of_long_paths_is_that_of_the_stationary_process(x64):
    paths = simulate(PROCESS, 2000, series=30, seed=0).hidden
    found = np.array([observe_exact([z]).delay_noise(PROCESS.q, z) for z in paths])
    error = found.mean(axis=0) - delay_noise(average_delays(PROCESS))
    assert (np.abs(error) < 4.5 * found.std(axis=0) / np.sqrt(30)).all()
