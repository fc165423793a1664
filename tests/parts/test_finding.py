"""Parts of known size are planted in an autoregression, and must be found, and nothing else."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import bayeslag
from bayeslag.data.stream import streaming
from bayeslag.pipeline.job import Job


def process(rows=1500, p=4, seed=0, memory=0.5):
    shocks = np.random.default_rng(seed).normal(size=(rows, p))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)


def wave(rows, period, p=4):
    return np.exp(np.cos(2 * np.pi * np.arange(rows)[:, None] / period + np.arange(p)))


def prepared(data, **options):
    return Job(data, options).data


def found(data, **options):
    return prepared(data, **options).cleaning.found


@pytest.mark.parametrize("seed", range(4))
def test_nothing_is_found_in_processes_that_have_no_parts(seed):
    delayed = bayeslag.simulate(bayeslag.random_parameters(8, 3, seed=seed), 3000, seed=seed)
    shocks = np.random.default_rng(seed).normal(size=(2000, 4))
    ringing = lfilter([1], [1, -1.6, 0.9], shocks, axis=0)
    replicates = list(process(3000, seed=seed, memory=0.8).reshape(100, 30, 4))
    for data in (delayed.observed, ringing, replicates, (shocks + 0.05).cumsum(axis=0)):
        assert not found(data)


@pytest.mark.parametrize("periods", [[7], [12], [365.25 / 7], [17.3], [24, 168]])
def test_periods_are_found_under_a_trend_and_gaps(periods):
    noise = process()
    x = noise + sum(wave(1500, q) for q in periods) + np.linspace(0, 6, 1500)[:, None]
    x[np.random.default_rng(1).random(x.shape) < 0.1] = np.nan
    cleaning = prepared(x).cleaning
    assert set(cleaning.found) == {"season", "drift"}
    np.testing.assert_allclose(cleaning.found["season"].periods, periods, rtol=1e-3)
    assert np.nanstd(cleaning.rows.values - noise, axis=0).max() < 0.25


@pytest.mark.parametrize("rows", [1500, 9000])
def test_a_shared_jump_is_placed_exactly_and_its_drift_is_kept_aside(rows):
    x = process(rows)
    x[701:] += [6, -5, 1, 0]
    data = prepared(x)
    drift = data.cleaning.found["drift"]
    assert drift.jumps.tolist() == [[0, 701]]
    assert drift.levels.any(axis=0).tolist() == [True, True, True, False]
    np.testing.assert_allclose(data.drifting[0] * data.scale + data.mean, x, atol=1e-9)


def test_each_series_has_its_own_drift():
    series = [process(600, seed=k) + np.linspace(0, 5 * k - 5, 600)[:, None] for k in range(3)]
    cleaned = prepared(series).cleaning.rows.values
    assert np.std(cleaned - np.vstack([process(600, seed=k) for k in range(3)]), axis=0).max() < 0.2


def test_lone_spikes_are_glitches_and_shared_ones_are_not():
    x = process()
    x[[100, 500, 900], [0, 1, 2]] += 25
    x[200::250, 2:] += 20
    assert found(x)["outliers"].cells.tolist() == [[100, 0], [500, 1], [900, 2]]
    assert np.isnan(prepared(x).series[0]).sum() == 3
    for likelihood in ("exact", "marginal"):
        assert np.abs(prepared(x, likelihood=likelihood).series[0][100]).max() < 4


def test_weights_follow_the_volatility():
    size = np.exp(np.sin(np.arange(1500) / 40))
    (weights,) = prepared(process(memory=0) * size[:, None]).weights
    assert np.corrcoef(np.log(weights), -np.log(size))[0, 1] > 0.95


@pytest.mark.parametrize(
    "parts",
    [
        "season outliers drift",
        "skew season",
        "volatility outliers",
        "series_levels skew",
        "counts",
    ],
)
def test_mixtures_are_found_beside_random_delays(parts):
    steps, series = (50, 40) if "series_levels" in parts else (2000, None)
    system = bayeslag.random_parameters(6, 2, seed=1)
    x = bayeslag.simulate(system, steps, series=series, seed=1, parts=parts).observed
    assert set(found(x)) == set(parts.split())


def test_settings_limit_the_search():
    x = process() + wave(1500, 12) + np.linspace(0, 6, 1500)[:, None]
    assert set(found(x, parts=["season"])) == {"season"}
    assert set(found(x, season=12)) == {"drift"}
    assert not found(x, parts="none") and not found(x, method="granger-lasso")
    for wrong in (["sesaon"], ["auto", "season"]):
        with pytest.raises(bayeslag.InputError, match="--parts takes"):
            found(x, parts=wrong)


def test_only_the_warnings_that_a_part_answers_are_dropped():
    x = process() + 3 * wave(1500, 12)
    x[40, 0], x[90, 1] = 500, -999
    x[:, 3] = process(seed=2, memory=0)[:, 0].cumsum()
    job = Job(x, {})

    def codes(wandering):
        return {doubt.code for doubt in job.data.remaining(job.doubts, wandering)}

    assert {doubt.code for doubt in job.doubts} >= {"outlier", "season", "unit_root"}
    assert codes([]) == {"missing_code", "unit_root"}
    assert codes(["x3"]) == {"missing_code"}


def test_a_streamed_file_with_a_part_is_fitted_by_its_sample(tmp_path, monkeypatch):
    for name, value in {"STREAMED_CELLS": 1000, "STRETCHES": 4, "STRETCH_ROWS": 400}.items():
        monkeypatch.setattr(streaming, name, value)
    for amplitude in (0, 2):
        table = pd.DataFrame(process(9000) + amplitude * wave(9000, 24), columns=list("abcd"))
        table.to_csv(tmp_path / "long.csv", index=False)
        data = prepared(tmp_path / "long.csv")
        assert (data.totals is None) == bool(data.notes) == bool(amplitude)
        np.testing.assert_allclose(data.scale, 1, atol=0.1)
