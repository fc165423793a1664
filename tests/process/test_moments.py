"""Autocovariances and stability, against simulation, closed forms and enumeration."""

import itertools

import numpy as np
import pytest

from bayeslag.errors import InputError
from bayeslag.model.autocovariance import autocovariances
from bayeslag.model.parameters import Parameters
from bayeslag.model.simulate import simulate
from bayeslag.model.stability import average_delays, delay_noise, is_stable


def full_system(max_delay, seed, size=0.25, p=2):
    rng = np.random.default_rng(seed)
    A, B, D, L, K = rng.normal(size=(5, p, p))
    q = rng.dirichlet(np.ones(max_delay + 1))
    return Parameters(size * A, size * B, 0.2 * D, q, L @ L.T, K @ K.T)


def jump_system(model):
    """E[F ⊗ F] and the noise for (x_t, z_t, ..., z_{t-θ}), by listing every vector of delays."""
    p, n = model.variables, model.variables * (model.max_delay + 2)
    square, noise = np.zeros((n * n, n * n)), np.zeros((n, n))
    for delays in itertools.product(range(model.max_delay + 1), repeat=p):
        F, G = np.eye(n, k=-p), np.eye(n, p, k=-p)
        F[p : 2 * p, : 2 * p] = np.hstack([model.B, model.A])
        for i, delay in enumerate(delays):
            F[i], G[i] = F[p * (delay + 1) + i], G[p * (delay + 1) + i]
        F[:p, :p] += model.D
        weight = model.q[list(delays)].prod()
        square += weight * np.kron(F, F)
        noise += weight * G @ model.state_noise @ G.T
    noise[:p, :p] += model.observation_noise
    return square, noise


@pytest.mark.parametrize("max_delay", [0, 1, 3])
def test_autocovariances_match_long_simulation(max_delay):
    model = full_system(max_delay, seed=max_delay, size=0.15, p=3)
    x = simulate(model, 2000, series=200, seed=1).observed
    for lag, exact in enumerate(autocovariances(model, 5)):
        each = np.einsum("sti,stj->sij", x[:, lag:], x[:, : 2000 - lag]) / (2000 - lag)
        error = each.std(axis=0) / np.sqrt(len(each))
        assert (np.abs(each.mean(axis=0) - exact) < 4.5 * error).all()


@pytest.mark.parametrize("max_delay", [0, 1, 2, 3])
def test_variance_matches_enumerated_delays(max_delay):
    model = full_system(max_delay, seed=7)
    square, noise = jump_system(model)
    state = np.linalg.solve(np.eye(len(square)) - square, noise.ravel()).reshape(noise.shape)
    np.testing.assert_allclose(autocovariances(model, 0)[0], state[:2, :2], rtol=1e-10)


def test_stability_matches_enumerated_delays():
    verdicts = []
    for seed in range(60):
        model = full_system(2, seed, size=0.55)
        verdicts.append(np.abs(np.linalg.eigvals(jump_system(model)[0])).max() < 1)
        assert is_stable(model) == verdicts[-1]
    assert 10 < sum(verdicts) < 50


def test_scalar_closed_form():
    b, theta = 0.5, 2
    model = Parameters([[0.0]], b, q=np.full(3, 1 / 3), state_noise=0, observation_noise=1)
    lagged = b / ((1 - b**2) * ((1 - b) * theta + 1))
    np.testing.assert_allclose(autocovariances(model, 3).ravel(), [1 / (1 - b**2), *[lagged] * 3])


@pytest.mark.parametrize("b", [[-1.2], [-1.2, 0.1]])
def test_stable_mean_dynamics_can_still_explode(b):
    model = Parameters(np.zeros((len(b), len(b))), b, q=np.full(6, 1 / 6))
    assert not is_stable(model)
    with pytest.raises(InputError, match="mean dynamics are stable"):
        simulate(model, 10)


@pytest.mark.parametrize("root", [1.0, 1.5])
def test_unstable_mean_dynamics_are_named(root):
    with pytest.raises(InputError, match="spectral radius"):
        autocovariances(Parameters([[root]]), 2)


def test_delay_noise_is_the_variance_that_the_random_delay_adds():
    model = full_system(3, seed=2)
    dynamics = average_delays(model)
    r = delay_noise(dynamics)
    np.testing.assert_allclose(dynamics.R - np.diag(r), model.observation_noise, atol=1e-10)

    path = simulate(model, 1000, series=200, seed=0)
    lags = np.stack([path.hidden[:, 3 - k : 1000 - k] for k in range(4)])
    read = np.take_along_axis(lags, path.delays[None, :, 3:], axis=0)[0]
    each = ((read - np.tensordot(model.q, lags, 1)) ** 2).mean(axis=1)
    assert (np.abs(each.mean(axis=0) - r) < 4 * each.std(axis=0) / np.sqrt(200)).all()
