import subprocess
import sys

import jax
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer import Predictive
from oracles import chain_process, dense_log_density
from scipy.stats import ks_2samp

from bayeslag import FitWarning, InputError, Structure, autocovariances, observe, program
from bayeslag.model.program import _equations, generate
from bayeslag.model.stability import average_delays
from bayeslag.structures.delay.layout import Layout


def test_the_prior_predictive_has_the_priors_that_the_laplace_fit_assumes(x64):
    structure = Structure(3, 2, forbidden=((0, 1),))
    sites = Predictive(program, num_samples=2000)(jax.random.key(0), structure, steps=5)
    assert sites["x"].shape == (2000, 5, 3)
    assert not sites["A"][:, 0, 1].any()
    layout, rng = Layout(structure), np.random.default_rng(0)
    ours = layout.draws(np.array([layout.draw_prior(rng) for _ in range(2000)]))
    for name, entry in [("A", (1, 0)), ("A", (1, 1)), ("B", (2, 2)), ("R", (0, 1)), ("q", (1,))]:
        pair = sites[name][:, *entry], getattr(ours, name)[:, *entry]
        assert ks_2samp(*pair).pvalue > 1e-4


def test_generated_series_have_the_exact_autocovariances(x64):
    dynamics = average_delays(chain_process())
    _, x = handlers.seed(generate, 0)(_equations(Structure(3), dynamics), np.ones(200_000))
    batches = np.asarray(x).reshape(50, -1, 3)
    for lag, expected in enumerate(autocovariances(chain_process(), 4)):
        found = batches[:, 4:].mT @ batches[:, 4 - lag : 4000 - lag] / 3996
        assert (np.abs(found.mean(axis=0) - expected) < 4.5 * found.std(axis=0) / 50**0.5).all()


@pytest.mark.parametrize(
    ("values", "likelihood", "message"),
    [
        (np.zeros((50, 2)), "marginal", r"shape \(steps, 3\)"),
        (np.zeros((5, 3)), "marginal", "use kalman"),
        (np.zeros((50, 3)), "exact", "correlated_observations=False"),
        (np.zeros((50, 3)), "whittle", "not 'whittle'"),
    ],
)
def test_observe_names_what_is_wrong(x64, values, likelihood, message):
    with pytest.raises(InputError, match=message):
        observe(Structure(3, 1), values, likelihood)


@pytest.mark.parametrize("likelihood", ["marginal", "kalman"])
def test_observed_data_have_their_gaussian_density(x64, likelihood):
    structure, x = Structure(3, 1), np.random.default_rng(0).normal(size=(40, 3))
    dynamics = average_delays(chain_process(q=(0.4, 0.6)))
    expected = dense_log_density(dynamics, x)
    if likelihood == "marginal":  # conditioned on its first window
        expected -= dense_log_density(dynamics, x[:12])
    found = observe(structure, x, likelihood).log_likelihood(dynamics)
    assert found == pytest.approx(expected, abs=0.05)


def test_observe_warns_of_single_precision():
    with pytest.warns(FitWarning, match="enable_x64"):
        observe(Structure(3, 1), np.zeros((50, 3)))


def test_importing_leaves_jax_settings_alone():
    code = (
        "import jax; before = dict(jax.config.values)\n"
        "import bayeslag.structures.delay.nuts.sampler\n"
        "from bayeslag import *; after = jax.config.values\n"
        "assert all(after[key] == value for key, value in before.items())"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
