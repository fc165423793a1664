"""Forecasts and imputation with parts, against the process that made the data."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from tables import read

import bayeslag
from bayeslag.errors import InputError
from bayeslag.forecasting.backtests import _rolling
from bayeslag.forecasting.posterior import Posterior
from bayeslag.forecasting.units import Units
from bayeslag.parts.learned import Learned
from bayeslag.pipeline.job import Job, _json

pytestmark = pytest.mark.filterwarnings("ignore::bayeslag.FitWarning")
QUICK = {"structure": "direct", "draws": 100, "warmup": 20, "progress": False}
SYSTEM = bayeslag.Parameters([[0, 0, 0], [0.4, 0, 0], [0, 0.4, 0]], B=0.4, observation_noise=0)
ROWS = np.arange(1500)[:, None]
CYCLE = 3 * np.cos(2 * np.pi * ROWS / 24 + np.arange(3))
LEVEL = 8.0 * (ROWS >= 400) + 10.0 * (ROWS >= 1200)
NOISE = lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=(1500, 3)), axis=0)


def table(dated):
    x = NOISE + CYCLE + LEVEL
    x[50::170, 0] += 60
    index = pd.date_range("2024-01-01", periods=len(x), freq="h") if dated else None
    return pd.DataFrame(x, index=index, columns=list("abc"))


@cache
def fitted(dated):
    return bayeslag.fit(table(dated)[:1000], parts=["season", "drift", "outliers"], **QUICK)


@pytest.mark.parametrize("part", ["season", "drift", "outliers", "skew", "series_levels"])
def test_a_part_lowers_the_error_and_intervals_cover(part):
    steps, series = (70, 30) if part == "series_levels" else (2400, None)
    x = bayeslag.simulate(SYSTEM, steps, series=series, seed=2, parts=part).observed
    known, ignored = (
        bayeslag.backtest(x, steps // 2, 3, parts=parts, **QUICK).scores.query("method=='bayeslag'")
        for parts in (part, "none")
    )
    assert known["mse"].sum() < ignored["mse"].sum()
    # About 3,000 correlated outcomes, and a fit's own error in the variance.
    np.testing.assert_allclose(known["coverage"], 0.9, atol=0.035)


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("rows", [slice(0, 1000), slice(900, 1400), slice(1303, 1333)])
def test_the_season_and_the_level_are_carried_on(dated, rows):
    ahead = fitted(dated).forecast(table(dated)[rows], 24)["mean"].to_numpy().reshape(24, 3)
    expected = (CYCLE + LEVEL)[rows.stop :][:24] + 0.5 ** (ROWS[:24] + 1) * NOISE[rows.stop - 1]
    assert np.sqrt(np.mean((ahead - expected) ** 2)) < 0.7  # the cycle's own spread is 2.1


def test_a_saved_fit_keeps_its_parts_and_draws_them(tmp_path):
    fit = fitted(True)
    loaded = bayeslag.load(fit.save(tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(loaded.forecast(table(True), 3), fit.forecast(table(True), 3))
    page = loaded.to_html()
    assert page.count('class="jump"') == 3 and page.count("<title>Row ") == 6
    assert "a cycle of 24 rows in every variable" in loaded._repr_html_()


def test_a_glitch_is_ignored_but_returned():
    fit, clean = fitted(True), table(True)[900:1050].copy()
    clean.iloc[100, 1] = np.nan
    spiked = clean.copy()
    spiked.iloc[[99, -1], 1] += 80
    for call in (lambda x: fit.forecast(x, 2), lambda x: fit.impute(x, intervals=True)):
        np.testing.assert_allclose(call(spiked)["mean"], call(clean)["mean"], atol=2)
    pd.testing.assert_frame_equal(fit.impute(spiked).where(spiked.notna()), spiked)


def test_a_backtest_sees_no_row_from_its_origin_on():
    x = bayeslag.simulate(SYSTEM, 900, seed=0, parts="season drift outliers volatility").observed
    posterior = Posterior.of(bayeslag.fit(x[:700], **QUICK))
    assert set(posterior.units.learned.parts) == {"season", "drift", "outliers", "volatility"}
    other = np.vstack([x[:800], 50 + 9 * x[:799:-1]])
    first, second = (_rolling(posterior, read(rows), 700, 4)[0][0] for rows in (x, other))
    np.testing.assert_allclose(first[:101], second[:101], atol=1e-8)
    assert np.abs(first[105:] - second[105:]).mean() > 10


def test_intervals_follow_the_volatility_and_return_to_the_usual():
    x = bayeslag.simulate(SYSTEM, 3000, seed=0, parts="volatility").observed
    result = bayeslag.backtest(x, 1500, 1, parts="volatility", **QUICK)
    assert result.scores["coverage"][0] == pytest.approx(0.9, abs=0.035)
    calm, stormy = (
        result.fit.forecast(size * NOISE[:100], 600).eval("upper - lower").to_numpy()
        for size in (0.5, 4)
    )
    assert stormy[0] / calm[0] == pytest.approx(8, rel=0.15)
    assert stormy[-1] / calm[-1] == pytest.approx(1, rel=0.15)


def test_a_new_series_gets_its_own_level_shrunk():
    rng = np.random.default_rng(0)
    fit = bayeslag.fit(rng.normal(size=(60, 40, 2)) + rng.normal(size=(60, 1, 2)), **QUICK)
    for rows in (1, 30):  # with equal variances, n readings earn n / (n + 1) of their mean
        far = fit.forecast(np.full((rows, 2), 3.0), 20)["mean"].to_numpy()[-2:]
        np.testing.assert_allclose(far, 3 * rows / (rows + 1), atol=0.3)


def test_counts_and_amounts_are_never_forecast_below_zero():
    x = bayeslag.simulate(SYSTEM, 800, seed=0, parts="counts skew").observed
    ahead = bayeslag.fit(x, **QUICK).forecast(x, 30)
    assert ahead["lower"].min() == 0
    np.testing.assert_allclose(ahead["mean"][-3:], x.mean(axis=0), rtol=0.2)


def awkward(rng):
    count, rows = [(1, 20), (1, 70), (1, 400), (3, 90), (300, 4), (70, 64)][rng.integers(6)]
    x, step = rng.normal(size=(count, rows, 3)), np.arange(rows)
    kinds = [
        lambda v: v.round(),
        lambda v: np.exp(3 * v) * (v > 0.5),
        lambda v: 1.0 * (v > 1.8),
        lambda v: step + 0 * v,
        lambda v: step % 7 + 0 * v,
        lambda v: (step > rows // 2) + 1e-9 * v,
        lambda v: 1e9 + v.cumsum(axis=1),
        lambda v: 1e-60 * np.tan(9 * v),
        lambda v: np.where(rng.random(v.shape) < 0.85, np.nan, v + 9 * v[:, :1]),
        lambda v: np.where(step % 2, np.nan, v + np.sin(step)),
        lambda v: np.where(step < rows // 2, np.nan, v + step / 9),
    ]
    for column, kind in enumerate(rng.permutation(len(kinds))[:3]):
        x[..., column] = kinds[kind](x[..., column])
    return list(x)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_awkward_tables_are_cleaned_and_followed(tables=12):
    accepted = 0
    for seed in range(tables):
        series = awkward(np.random.default_rng(seed))
        try:
            job = Job(series, {})
        except InputError:
            continue
        data, accepted = job.data, accepted + 1
        np.testing.assert_allclose(np.nanstd(np.vstack(data.series), axis=0), 1, rtol=1e-5)
        learned = Learned.from_json(json.loads(_json(data.learned().to_json())))
        units = Units(job.transform, data.mean, data.scale, learned)
        for panel in (read(series[:2]), read(series[:2]).window(-1, None)):
            track = units.tracks(panel, 2)[0]
            assert np.isfinite(units.outlook(track, np.array([len(track.values)]), 2)).all()
    assert accepted > tables / 2
