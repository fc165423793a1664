"""Forecasts, imputation, hidden states and responses, against dense Gaussians and simulation."""

import numpy as np
import pandas as pd
import pytest
from known_fits import (
    MEAN,
    NAMES,
    SCALE,
    Z,
    ahead,
    assert_gaussian,
    condition,
    frame,
    joint_covariance,
    known_fit,
    process,
    summing_matrix,
)
from scipy import stats
from synthetic_fits import make_fit

from bayeslag.data.options import TransformOptions
from bayeslag.data.prepare.transforms import learn_transform
from bayeslag.data.read.reader import read_panel
from bayeslag.errors import InputError
from bayeslag.forecasting import smoothing
from bayeslag.model.parameters import Parameters
from bayeslag.model.simulate import simulate


def sample(model, rows, gaps=0.0, seed=0):
    x = simulate(model, rows, seed=seed).observed
    return np.where(np.random.default_rng(seed).random(x.shape) < gaps, np.nan, x)


@pytest.mark.parametrize("q", [[1], [0.3, 0.7], [0.1, 0.4, 0.2, 0.3]])
@pytest.mark.parametrize("gaps", [0, 0.25])
def test_forecast_is_the_dense_conditional(q, gaps):
    model = process(q)
    x = sample(model, 200, gaps)
    data = frame(MEAN + SCALE * x)
    table = known_fit([model], data, mean=MEAN, scale=SCALE).forecast(data, 4)
    mean, sd = (a[-12:].reshape(4, 3) for a in condition(joint_covariance(model, 204), ahead(x, 4)))
    assert list(table.columns) == ["step", "variable", "mean", "lower", "upper"]
    assert_gaussian(table, (MEAN + SCALE * mean).ravel(), (SCALE * sd).ravel())


@pytest.mark.parametrize("memory", [10**8, 1])
@pytest.mark.parametrize("gaps", [0.003, 0.3])
def test_imputation_is_the_dense_conditional(monkeypatch, memory, gaps):
    monkeypatch.setattr(smoothing, "_MEMORY_CELLS", memory)
    model = process()
    x = sample(model, 300, gaps)
    x[0, 1] = x[-1, 0] = x[100:104] = np.nan
    data = frame(MEAN + SCALE * x)
    fit = known_fit([model], data, mean=MEAN, scale=SCALE)
    (mean, sd), columns = condition(joint_covariance(model, 300), x), np.nonzero(np.isnan(x))[1]
    cells = fit.impute(data, intervals=True)
    assert_gaussian(cells, MEAN[columns] + SCALE[columns] * mean, SCALE[columns] * sd)

    expected = data.to_numpy().copy()
    expected[np.isnan(x)] = cells["mean"]
    np.testing.assert_array_equal(fit.impute(data), expected)


def test_differenced_levels_are_conditioned_exactly():
    model, rows = process(), 40
    summing = summing_matrix(rows + 3, [1, 0, 1])
    covariance = summing @ joint_covariance(model, rows + 3) @ summing.T
    covariance += 1e7 * np.kron(np.ones((rows + 3, rows + 3)), np.diag([1, 0, 1]))
    levels = (summing @ sample(model, rows + 3).ravel()).reshape(-1, 3)[:rows]
    levels[np.random.default_rng(0).random(levels.shape) < 0.25] = np.nan
    levels[:2, 0] = levels[-2:, 2] = np.nan
    drift = np.arange(rows + 3)[:, None] * [0.5, 0, -2] + [1e4, 0, 0]
    data = frame(levels + drift[:rows])
    fit = known_fit([model], data, mean=np.array([0.5, 0, -2]), difference=["a", "c"])

    mean, sd = condition(covariance, ahead(levels, 3))
    mean += drift[np.isnan(ahead(levels, 3))]
    table = pd.concat([fit.impute(data, intervals=True), fit.forecast(data, 3)])
    assert_gaussian(table, mean, sd, atol=1e-3)


def test_log_trend_and_season_are_undone():
    model, t = process(), np.arange(125)[:, None]
    data = frame(np.exp(0.1 * sample(model, 120) + 0.01 * t[:120] + np.sin(t[:120] * np.pi / 6)))
    options = {"log": True, "trend": True, "season": 12}
    table = known_fit([model], data, scale=0.1, **options).forecast(data, 5)

    transform = learn_transform(read_panel(data), TransformOptions(**options))
    x = transform.apply(read_panel(data)).series[0] / 0.1
    mean, sd = condition(joint_covariance(model, 125), ahead(x, 5))
    baseline = -transform.apply(
        read_panel(pd.concat([data, frame(np.ones((5, 3)))], ignore_index=True))
    ).series[0][120:]
    expected = stats.lognorm(0.1 * sd, scale=np.exp(0.1 * mean + baseline.ravel()))
    np.testing.assert_allclose(table["mean"], expected.mean(), rtol=1e-6)
    np.testing.assert_allclose(table[["lower", "upper"]].T, expected.interval(0.9), rtol=1e-6)


def test_intervals_are_quantiles_of_the_mixture_over_draws():
    models = [process(size=size) for size in (-0.8, 0.2, 1.1)]
    x = 3 * sample(models[0], 30)
    table = known_fit(models, frame(x)).forecast(frame(x), 2, level=0.8)
    parts = np.array([condition(joint_covariance(model, 32), ahead(x, 2)) for model in models])
    each = stats.norm(parts[:, 0], parts[:, 1])
    np.testing.assert_allclose(table["mean"], each.mean().mean(axis=0))
    np.testing.assert_allclose(each.cdf(table["lower"]).mean(axis=0), 0.1, atol=1e-6)
    np.testing.assert_allclose(each.cdf(table["upper"]).mean(axis=0), 0.9, atol=1e-6)


@pytest.mark.parametrize("difference", [False, ["b"]])
def test_hidden_states_have_the_stated_error(difference):
    model = process()
    path = simulate(model, 100, series=60, seed=0)
    x = path.observed.copy()
    if difference:
        x[..., 1] = x[..., 1].cumsum(axis=1)
    data = [frame(MEAN * (not difference) + SCALE * one) for one in x]
    fit = known_fit([model], data, mean=MEAN * (not difference), scale=SCALE, difference=difference)
    table = fit.hidden_states(data)
    truth = (MEAN * (not difference) + SCALE * path.hidden).ravel()
    errors = (truth - table["mean"]) / (table["upper"] - table["mean"]) * Z
    squares = (errors.to_numpy().reshape(60, -1, 3) ** 2).mean(axis=1)
    assert (np.abs(squares.mean(axis=0) - 1) < 4 * stats.sem(squares)).all()


def test_replicates_are_independent_and_columns_match_by_name():
    model = process()
    parts = {
        "u": frame(sample(model, 30, seed=1)),
        "v": frame(sample(model, 12, 0.2, seed=2)),
        "w": frame(sample(model, 30, seed=3)),
    }
    fit = known_fit([model, process(size=0.5)], parts)
    shuffled = {key: part[["c", "a", "b"]].assign(extra=1.5) for key, part in parts.items()}
    table, filled = fit.forecast(shuffled, 2), fit.impute(shuffled)
    assert list(table["series"].unique()) == ["u", "v", "w"]
    assert list(filled.columns) == ["series", "c", "a", "b", "extra"]
    for key, part in parts.items():
        np.testing.assert_allclose(
            table[table["series"] == key]["upper"], fit.forecast(part, 2)["upper"]
        )
        np.testing.assert_allclose(filled[filled["series"] == key][NAMES], fit.impute(part))
    pd.testing.assert_frame_equal(table, fit.forecast(shuffled, 2), check_exact=True)


def test_imputing_keeps_a_date_index():
    data = frame(sample(process(), 40, 0.1)).set_index(
        pd.date_range("2020", periods=40, name="day")
    )
    filled = known_fit([process()], data).impute(data)
    pd.testing.assert_frame_equal(filled.where(data.notna()), data, check_freq=False)
    assert filled.notna().all(axis=None)


def test_saved_reading_options_are_used():
    data = frame(sample(process(), 40))
    fit = known_fit([process()], data, settings={"missing": ["-999"], "drop": ["note"]})
    data.loc[5, "b"] = -999
    for table in (data, data.assign(note=np.arange(40) % 3)):
        cells = fit.impute(table, intervals=True)
        assert cells[["row", "variable"]].to_numpy().tolist() == [[5, "b"]]


def test_impulse_response_is_the_mean_effect_of_a_shock():
    model, rng, paths = process(), np.random.default_rng(0), 20_000
    z, x = np.zeros((2, 9, paths, 3))
    for t in range(3, 9):
        z[t] = z[t - 1] @ model.A.T + x[t - 1] @ model.B.T + (t == 3) * np.array([1, 0, 0])
        rows = t - rng.choice(3, (1, paths, 3), p=model.q)
        x[t] = np.take_along_axis(z, rows, axis=0)[0] + x[t - 1] @ model.D.T
    x[..., 2] = x[..., 2].cumsum(axis=0)
    x = x[3:] * SCALE / SCALE[0]

    fit = known_fit([model], frame(sample(model, 30)), scale=SCALE, difference=["c"])
    found = fit.impulse_response(5).query("cause == 'a'")["mean"].to_numpy().reshape(6, 3)
    assert (np.abs(found - x.mean(axis=1)) <= 4 * stats.sem(x, axis=1)).all()


def test_impulse_bands_are_posterior_quantiles():
    weights = np.linspace(0, 1, 21)
    models = [Parameters(weight * np.eye(3, k=-1)) for weight in weights]
    table = known_fit(models, frame(sample(models[0], 30))).impulse_response(1)
    row = table.set_index(["step", "cause", "effect"]).loc[1, "a", "b"]
    np.testing.assert_allclose(row, [0.5, 0.05, 0.95])


def test_refusals_name_the_cause():
    data = frame(sample(process(), 30))
    fit = known_fit([process()], data)
    for call, message in [
        (lambda: make_fit(method="convex").forecast(data, 1), "no posterior draws"),
        (lambda: fit.forecast(data[["a", "b"]], 1), "'c'"),
        (lambda: fit.forecast(data, 0), "horizon"),
        (lambda: fit.forecast(data, 10**9), "limit"),
        (lambda: fit.forecast(data, 1, level=90), "level"),
        (lambda: fit.impute(data, draws=0), "draws"),
        (lambda: fit.impute(data, log=True), "no option 'log'"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
