import json

import numpy as np
import pandas as pd
import pytest
from tables import noise, read

from bayeslag.data.options import TransformOptions
from bayeslag.data.prepare.transforms import Transform, learn_transform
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
def test_a_stretch_and_its_future_line_up_with_the_whole(options, timed, start, stop):
    frame = FRAME if timed else FRAME.reset_index(drop=True)
    transform = learn(read(frame.iloc[:80]), **options)
    whole, history = read(frame), read(frame.iloc[start:stop, ::-1])
    expected = transform.apply(whole, keep_first=True).series[0][start + transform.lost_rows : stop]
    np.testing.assert_allclose(transform.apply(history).series[0], expected)
    ahead = transform.baseline_at(transform.select(history), 0, 9)
    np.testing.assert_allclose(ahead, transform.baseline_at(whole, 0)[start : stop + 9])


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
        learn(read(FRAME.assign(b=0.1 * STEPS), columns=["a", "b"]), trend=True)


def test_replicates_without_times_are_known_by_label():
    parts = {"u": FRAME.to_numpy()[:60], "v": FRAME.to_numpy()[60:]}
    transform = learn(read(parts), trend=True)
    expected = transform.apply(read(parts)).series
    found = transform.apply(read({"v": parts["v"][20:], "new": parts["u"]})).series
    np.testing.assert_allclose(found[0], expected[1][20:])
    np.testing.assert_allclose(found[1], expected[0])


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
