import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from tables import noise, read

from bayeslag.data.options import TransformOptions
from bayeslag.data.transforms import Transform, learn_transform
from bayeslag.errors import InputError

MONTHS = pd.period_range("2001-04", periods=120, freq="M")
STEPS = np.arange(120)[:, None]
FRAME = np.exp(0.1 * noise(index=MONTHS) + 0.01 * STEPS + np.sin(STEPS * np.pi / 6))
OPTIONS = [
    {},
    {"log": True},
    {"difference": True},
    {"log": ["a", "b"], "difference": "b,c"},
    {"trend": True},
    {"season": 12.5},
    {"log": True, "difference": ["a"], "trend": True, "season": 12},
]


def learn(panel, **options):
    """A transform as it comes back from a saved fit."""
    saved = learn_transform(panel, TransformOptions(**options)).to_json()
    return Transform.from_json(json.loads(json.dumps(saved, allow_nan=False)))


def test_log_and_difference_against_pandas():
    panel = read(FRAME)
    changed = learn(panel, log=["a", "b"], difference=["b"]).apply(panel)
    expected = FRAME.assign(a=np.log(FRAME.a), b=np.log(FRAME.b).diff()).iloc[1:]
    np.testing.assert_allclose(changed.series[0], expected)
    assert changed.times[0].equals(MONTHS[1:])
    np.testing.assert_array_equal(panel.series[0], FRAME)


def test_trend_and_season_against_a_regression_on_dummies_with_gaps_and_replicates():
    stack = pd.concat({"u": FRAME.iloc[:90], "v": FRAME.iloc[17:] + 1})
    stack = stack.mask(np.random.default_rng(0).random(stack.shape) < 0.1)
    months, panel = stack.index.get_level_values(1), read(stack)
    found = np.concatenate(learn(panel, trend=True, season=12).apply(panel).series)
    design = np.column_stack([np.eye(12)[months.month - 1], months.asi8])
    for column, values in enumerate(stack.to_numpy().T):
        seen = ~np.isnan(values)
        weights = np.linalg.lstsq(design[seen], values[seen])[0]
        np.testing.assert_allclose(found[:, column], values - design @ weights, atol=1e-9)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(("start", "stop"), [(0, 80), (0, 100), (0, 30), (41, 107)])
def test_the_true_future_is_undone_to_the_true_data(options, timed, start, stop):
    frame = FRAME if timed else FRAME.reset_index(drop=True)
    transform = learn(read(frame.iloc[:80]), **options)
    future = transform.apply(read(frame), keep_first=True).series[0][stop : stop + 9]
    history = read(frame.iloc[start:stop, ::-1])
    paths = transform.undo_forecast(np.stack([future, future]), history)
    np.testing.assert_allclose(paths, np.stack([frame.iloc[stop : stop + 9]] * 2))


def test_later_data_need_the_fitted_columns_and_calendar():
    whole = read(FRAME)
    transform = learn(whole.window(0, 80), season=12)
    later = transform.apply(read(FRAME.iloc[95:]))
    np.testing.assert_allclose(later.series[0], transform.apply(whole).series[0][95:])
    with pytest.raises(InputError, match="time column"):
        transform.apply(read(FRAME.iloc[95:].reset_index(drop=True)))
    with pytest.raises(InputError, match="1 month"):
        transform.apply(read(FRAME.iloc[::3]))
    with pytest.raises(InputError, match="needs 'c'"):
        transform.apply(read(FRAME[["a", "b"]]))


def test_untimed_data_that_share_no_rows_with_the_fit_are_refused():
    transform = learn(read(FRAME.to_numpy()[:80]), trend=True)
    with pytest.raises(InputError, match="last 8 rows"):
        transform.apply(read(FRAME.to_numpy()[80:]))


def test_a_column_that_is_all_trend_is_refused():
    with pytest.raises(InputError, match="'b' is constant once"):
        learn(read(FRAME.assign(b=0.1 * STEPS)), trend=True)


def test_replicates_without_times_are_known_by_label():
    parts = {"u": FRAME.to_numpy()[:60], "v": FRAME.to_numpy()[60:]}
    transform = learn(read(parts), trend=True)
    expected = transform.apply(read(parts)).series
    found = transform.apply(read({"v": parts["v"][20:], "new": parts["u"]})).series
    np.testing.assert_allclose(found[0], expected[1][20:])
    np.testing.assert_allclose(found[1], expected[0])


@pytest.mark.parametrize("options", OPTIONS)
def test_true_values_in_the_gaps_are_undone_to_the_true_data(options):
    holed = FRAME.mask(np.random.default_rng(0).random(FRAME.shape) < 0.2)
    holed.iloc[:2, 0] = holed.iloc[-3:, :2] = np.nan
    panel = read(holed)
    transform = learn(panel, **options)
    truth = transform.apply(read(FRAME), keep_first=True).series[0]
    np.testing.assert_allclose(transform.undo_series(truth[None], panel)[0], FRAME)
    trimmed = transform.undo_series(truth[transform.lost_rows :], panel)
    np.testing.assert_allclose(trimmed[1:], FRAME.iloc[1:])
    history = panel.window(0, 119)
    ahead = transform.undo_forecast(truth[None, 119:], history, filled=truth[None, 100:119])
    np.testing.assert_allclose(ahead[0], FRAME.iloc[119:])


def test_imputed_changes_meet_the_level_after_the_gap():
    levels = np.array([[1.0], [np.nan], [np.nan], [7], [np.nan]])
    panel = replace(read(np.ones((5, 1))), series=(levels,))
    transform = learn(panel, difference=True)
    assert transform.undo_series(np.zeros((4, 1)), panel)[:, 0] == pytest.approx([1, 3, 5, 7, 7])
    # With no draws for the gap at the end, it is crossed at the average pace.
    assert transform.undo_forecast(np.zeros((1, 1, 1)), panel).item() == pytest.approx(9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log": True}, "'b' is -1 at time 2001-06"),
        ({"log": "z"}, "no column 'z'"),
        ({"season": 1}, "at least 2"),
        ({"season": True}, "at least 2"),
        ({"season": 70}, "two full cycles"),
        ({"difference": 2}, "column names"),
    ],
)
def test_refusals(options, message):
    panel = read(FRAME.assign(b=FRAME.b.mask(MONTHS == "2001-06", -1)))
    with pytest.raises(InputError, match=message):
        learn(panel, **options).apply(panel)
