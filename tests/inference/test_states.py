import jax
import numpy as np
import pytest
from numpyro.diagnostics import effective_sample_size
from oracles import chain_table

import bayeslag
from bayeslag.data.prepare.record import Record
from bayeslag.model.exact import observe_exact
from bayeslag.model.stability import average_delays
from bayeslag.sampling.runs import Workspace
from bayeslag.settings import Settings
from bayeslag.structures.delay.nuts.states import hidden_states, reliance
from bayeslag.structures.delay.posterior import infer


def test_the_change_of_variables_has_the_determinant_it_states(x64):
    process = bayeslag.Parameters(
        A=[[0.2, 0.4], [-0.3, 0.1]],
        B=np.diag([0.3, 0.2]),
        D=np.diag([0.1, -0.2]),
        q=[0.2, 0.5, 0.3],
        state_noise=[[1.0, 0.3], [0.3, 0.8]],
        observation_noise=[0.5, 0.7],
    )
    dynamics, x = average_delays(process), np.random.default_rng(0).normal(size=(11, 2))
    given = observe_exact([x[:6], x[6:]]), dynamics, reliance(dynamics)
    jacobian, stated = jax.jacfwd(lambda u: hidden_states(*given, u), has_aux=True)(np.ones(22))
    assert stated == pytest.approx(np.linalg.slogdet(jacobian.reshape(22, 22))[1])


def test_without_delays_sampling_the_states_agrees_with_integrating_them_out():
    """Then the model is Gaussian, so the two likelihoods are the same."""
    table = chain_table(400)
    record = Record([((table - table.mean()) / table.std()).to_numpy()])
    structure, pair = bayeslag.Structure(3, 0, correlated_observations=False), []
    for likelihood in ("exact", "kalman"):
        settings = Settings(0, likelihood=likelihood, warmup=100, draws=400)
        found = infer(structure, record, likelihood, None, settings, np.all, Workspace())
        drawn = found.layout.draws(found.vectors.reshape(-1, found.layout.size))
        values = np.concatenate([np.abs(drawn.A), drawn.B + drawn.D, drawn.V + drawn.R], axis=1)
        values = values.reshape(2, 400, -1)
        pair.append(values[..., values.std(axis=(0, 1)) > 0])
    error = np.sqrt(sum(d.var(axis=(0, 1)) / effective_sample_size(d) for d in pair))
    assert (np.abs(pair[0].mean(axis=(0, 1)) - pair[1].mean(axis=(0, 1))) < 4.5 * error).all()
