import numpy as np
import pytest
from oracles import chain_process, chain_table

import bayeslag
from bayeslag import InputError, simulate
from bayeslag.data.prepare.record import Record
from bayeslag.model.kalman import observe_kalman
from bayeslag.model.stability import average_delays
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.search.approximation import approximate
from bayeslag.structures.delay.search.modes import Objective

pytestmark = pytest.mark.filterwarnings("ignore::bayeslag.FitWarning")


def blanked(steps):
    table = chain_table(steps)
    return table.mask(np.random.default_rng(0).random(table.shape) < 0.2)


def assert_recovers(fit):
    edges = fit.edges()[:2].sort_values("coefficient")
    error = (edges.upper - edges.lower) / 3.29
    assert ((edges.coefficient - [-0.6, 0.7]).abs() < 4 * error).all()
    assert edges.selected.all()


@pytest.mark.parametrize("method", ["laplace", "nuts"])
def test_gaps_choose_kalman(method):
    fit = bayeslag.fit(blanked(4000), 2, method=method, draws=150, warmup=60)
    assert fit.summary()["likelihood"] == "kalman"
    assert "gaps" in fit.summary()["likelihood_reason"]
    assert_recovers(fit)


def test_the_laplace_fit_knows_how_much_information_the_gaps_took():
    table, layout = blanked(4000), Layout(bayeslag.Structure(3, 2))
    series = [((table - table.mean()) / table.std()).to_numpy()]
    centre = approximate(layout, Record(series), "kalman", None, np.random.default_rng(0)).centre
    filtered, point = Objective(layout, observe_kalman(series)), centre.mode.vector
    steps = 1e-4 * np.eye(layout.size)[layout.edges]
    curvature = [(filtered(point - h)[1] - filtered(point + h)[1]) @ h / 2e-8 for h in steps]
    # Complete data would give about 1.5. The share lost is estimated on 70 degrees of freedom.
    assert np.mean(centre.likelihood.diagonal()[layout.edges] / curvature) == pytest.approx(
        1, abs=0.15
    )


def test_short_ragged_replicates_choose_kalman():
    whole = simulate(chain_process(), 21, series=250, seed=1).observed
    series = [rows[: 5 + number % 17] for number, rows in enumerate(whole)]
    fit = bayeslag.fit(series, 2, method="laplace")
    assert fit.summary()["likelihood"] == "kalman"
    assert "short" in fit.summary()["likelihood_reason"]
    assert_recovers(fit)
    with pytest.raises(InputError, match="Use --likelihood kalman"):
        bayeslag.fit([rows[:6] for rows in whole], 2, likelihood="marginal")


def test_exact_recovers_hidden_states_and_delays():
    truth = simulate(chain_process(), 600, seed=2)
    fit = bayeslag.fit(truth.observed, 2, likelihood="exact", warmup=40, draws=25)
    assert_recovers(fit)
    R = np.diag(fit.posterior["R"].mean(["chain", "draw"])) * truth.observed.var(axis=0)
    spread = np.diag(fit.posterior["R"].std(["chain", "draw"])) * truth.observed.var(axis=0)
    assert (np.abs(R - np.diag(average_delays(chain_process()).R)) < 4.5 * spread).all()
    latent, constants = fit.tree["latent"], fit.tree["constant_data"]
    states = latent["state_mean"].values * constants["scale"].values
    assert np.mean((states - truth.hidden) ** 2) < 0.7 * truth.hidden.var()
    chance = np.take_along_axis(latent["delay_probability"].values, truth.delays[..., None], 2)
    guess = chain_process().q[truth.delays]
    assert np.mean(chance[..., 0] - guess) > 4 * np.std(chance[..., 0] - guess) / np.sqrt(
        guess.size
    )


def test_exact_refuses_gaps():
    with pytest.raises(InputError, match="Use --likelihood kalman"):
        bayeslag.fit(blanked(300), 2, likelihood="exact")
