"""The exact autocovariances, against a simulation of the two equations and against bayeslag's."""

import subprocess
import sys

import numpy as np
import pytest
from sympy import ImmutableMatrix, Rational

from bayeslag.model.autocovariance import autocovariances
from bayeslag.model.parameters import Parameters
from bayeslag.model.stability import average_delays
from identifiability.claims.instances import b, feedback_model
from identifiability.claims.witnesses import witness
from identifiability.moments import autocovariance, is_admissible


def floats(model):
    return Parameters(*(np.array(getattr(model, name), dtype=float) for name in "ABDqVW"))


@pytest.mark.parametrize("max_delay", range(5))
@pytest.mark.parametrize("variables", [1, 2, 3])
def test_exact_and_numerical_autocovariances_agree(variables, max_delay):
    model = witness(variables, max_delay)
    gamma = autocovariance(model)
    exact = np.array([gamma(lag).tolist() for lag in range(12)], dtype=float)
    np.testing.assert_allclose(autocovariances(floats(model), 11), exact, rtol=1e-10, atol=1e-12)
    R = np.array(gamma.observation_noise(), dtype=float)
    np.testing.assert_allclose(average_delays(floats(model)).R, R, rtol=1e-10)


def test_autocovariances_match_a_simulation():
    model, paths, rng = witness(2, 2), 40_000, np.random.default_rng(0)
    m = floats(model)
    z, x = np.zeros((3, paths, 2)), [np.zeros((paths, 2))]
    for _ in range(60):
        v, w = (
            rng.multivariate_normal([0, 0], noise, paths)
            for noise in (m.state_noise, m.observation_noise)
        )
        z = np.stack([z[0] @ m.A.T + x[-1] @ m.B.T + v, z[0], z[1]])
        recalled = np.choose(rng.choice(3, size=(paths, 2), p=m.q), z)
        x.append(recalled + x[-1] @ m.D.T + w)
    for lag in range(4):
        products = x[-1][:, :, None] * x[-1 - lag][:, None, :]
        error = products.mean(0) - np.array(autocovariance(model)(lag), dtype=float)
        assert (abs(error) < 4.5 * products.std(0) / np.sqrt(paths)).all()


@pytest.mark.parametrize(("gain", "finite"), [("-9/10", True), ("-1", False), ("-6/5", False)])
def test_admissibility_needs_finite_variance_not_only_a_stable_mean(gain, finite):
    model = feedback_model(1, 5)
    model = model._replace(B=model.B.subs(b, Rational(gain)), V=model.W)
    assert is_admissible(model) is finite


def test_admissibility_needs_covariances_and_probabilities():
    model = witness(2, 1)
    assert is_admissible(model)
    assert not is_admissible(model._replace(V=ImmutableMatrix([[1, 2], [2, 1]])))
    assert not is_admissible(model._replace(q=(Rational(3, 2), Rational(-1, 2))))


def test_the_package_stands_alone():
    code = "import sys, identifiability; print(sorted({'jax', 'bayeslag'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
