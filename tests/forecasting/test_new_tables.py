"""What forecasts and imputation make of a table that was not the fitted one."""

import json

import numpy as np
import pandas as pd
import pytest
from known_fits import NAMES, frame, known_fit, process

from bayeslag import FitWarning, InputError
from bayeslag.data.read.reader import read_panel
from bayeslag.model.simulate import simulate

VALUES = frame(simulate(process(), 60, seed=0).observed)
GAPPY = VALUES.mask(np.random.default_rng(0).random(VALUES.shape) < 0.15)
CALLS = {
    "forecast": lambda fit, data: fit.forecast(data, 1),
    "impute": lambda fit, data: fit.impute(data),
    "hidden_states": lambda fit, data: fit.hidden_states(data),
}
pytestmark = pytest.mark.filterwarnings("error::bayeslag.FitWarning")


def dated(step, start="2021-03-01", rows=60, values=VALUES):
    return values[:rows].set_axis(pd.date_range(start, periods=rows, freq=step, name="when"))


def fit_of(data, kept="step", **options):
    """A known fit that keeps its step as today's fits do, or only in its notes as older ones do."""
    fit, panel = known_fit([process()], data, **options), read_panel(data)
    extra = {"data": {"step": panel.step}} if kept == "step" else {"notes": panel.notes}
    fit.tree.attrs["summary"] = json.dumps(json.loads(fit.tree.attrs["summary"]) | extra)
    return type(fit)(fit.tree)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_code_for_no_value_is_a_warning_that_names_a_keyword(call):
    data = VALUES.copy()
    data.loc[59, "a"] = -999
    with pytest.warns(FitWarning, match="no value in 'a', pass missing=-999") as caught:
        call(fit_of(VALUES), data)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_stray_year_is_a_warning():
    data = dated("min")
    stray = data.rename(index={data.index[30]: data.index[30].replace(year=2204)})
    with pytest.warns(FitWarning, match="2204"):
        fit_of(data).forecast(stray, 1)


def test_the_table_is_reviewed_as_the_fit_transformed_it():
    walk = frame(np.random.default_rng(0).normal(size=(400, 3)).cumsum(axis=0))
    assert len(fit_of(walk, difference=True).forecast(walk[-1:], 1)) == 3
    fit_of(walk, difference=True).forecast(walk, 1)
    with pytest.warns(FitWarning, match="difference=True"):
        fit_of(walk).forecast(walk, 1)


@pytest.mark.parametrize("kept", ["step", "notes"])
@pytest.mark.parametrize(
    ("fitted", "new", "words"),
    [
        ("min", "MS", "1 minute.*1 month"),
        ("QS", "MS", "1 quarter.*1 month"),
        ("30min", "h", "30 minutes.*1 hour"),
        ("B", "D", "1 business day.*1 day"),
        ("D", "B", "1 day.*1 business day"),
    ],
)
def test_another_step_is_refused_by_name(kept, fitted, new, words):
    for call in CALLS.values():
        with pytest.raises(InputError, match=words):
            call(fit_of(dated(fitted), kept), dated(new))


@pytest.mark.parametrize("step", ["30min", "D", "B", "W", "MS", "ME", "QE", "YS"])
@pytest.mark.parametrize("rows", [1, 3, 40])
def test_forecasts_continue_the_calendar(step, rows):
    data = dated(step)
    table = fit_of(data, "notes").forecast(data[:rows], 7)
    assert list(table.columns) == ["step", "variable", "mean", "lower", "upper", "time"]
    assert table["time"].tolist() == data.index[rows : rows + 7].repeat(3).tolist()


def test_each_series_continues_its_own_times_and_undated_rows_get_none():
    parts = {"u": dated("D"), "v": dated("D", "1999-11-02")}
    table = fit_of(parts).forecast(parts, 1).query("variable == 'a'")
    assert table["time"].astype(str).tolist() == ["2021-04-30", "2000-01-01"]
    assert "time" not in fit_of(parts).forecast(VALUES, 1)


DAYS = dated("D", values=GAPPY)
SHUFFLE = np.random.default_rng(1).permutation(60)
# Each gives a frame, and the row of GAPPY that each of its rows holds.
FRAMES = {
    "numbered from 100": (GAPPY.set_axis(range(100, 160)), range(60)),
    "repeated labels": (GAPPY.set_axis([7] * 60), range(60)),
    "newest first": (DAYS[::-1], range(59, -1, -1)),
    "unnamed dates": (DAYS.rename_axis(None), range(60)),
    "shuffled": (DAYS.reset_index().iloc[SHUFFLE], SHUFFLE),
    "dates as text": (DAYS.reset_index().astype({"when": str}), range(60)),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_imputing_changes_only_the_gaps_of_a_frame(kind):
    data, rows = FRAMES[kind]
    data = data.assign(note="x", count=SHUFFLE, spare=np.nan).iloc[:, ::-1]
    fit, before = fit_of(VALUES, settings={"drop": ["note", "absent"]}), data.copy()
    expected = data.copy()
    expected[NAMES] = fit.impute(GAPPY.to_dict("list"))[NAMES].to_numpy()[rows]
    pd.testing.assert_frame_equal(fit.impute(data), expected)
    pd.testing.assert_frame_equal(data, before)


def test_imputing_keeps_interleaved_series_apart():
    fit, parts = fit_of(VALUES), {"u": DAYS[:30], "v": DAYS[30:].set_axis(DAYS.index[:30])}
    data = pd.concat(parts, names=["series"]).sort_index(level="when")
    expected = pd.concat({key: fit.impute(part) for key, part in parts.items()}, names=["series"])
    pd.testing.assert_frame_equal(fit.impute(data), expected.loc[data.index])


def test_a_skipped_period_gets_a_row_unless_the_rows_have_labels_of_their_own():
    fit, kept = fit_of(VALUES, settings={"drop": ["note"]}), np.arange(60) != 9
    data = DAYS.assign(note="x")
    whole = data.mask(np.tile(~kept[:, None], 4))
    expected = fit.impute(whole)
    pd.testing.assert_frame_equal(fit.impute(data[kept]), expected, check_freq=False)
    pd.testing.assert_frame_equal(
        fit.impute(data.reset_index()[kept]), expected.reset_index()[kept]
    )


def test_numbered_steps_are_compared_only_with_numbered_steps():
    counted = VALUES.assign(t=np.arange(60))
    assert fit_of(dated("min")).forecast(counted, 1)["time"].tolist() == [60] * 3
    with pytest.raises(InputError, match="steps of 1, and these data have steps of 5"):
        fit_of(counted).forecast(counted.assign(t=5 * counted["t"]), 1)


def test_plain_years_are_continued_and_are_not_months():
    years = VALUES.assign(year=np.arange(1960, 2020))
    assert fit_of(years).forecast(years, 2)["time"].tolist() == [2020] * 3 + [2021] * 3
    with pytest.raises(InputError, match=r"1 month.*1 year"):
        fit_of(dated("MS")).forecast(years, 1)


def test_a_resampled_frame_comes_back_on_its_grid():
    late = DAYS.set_axis(DAYS.index + pd.Timedelta("20h"))
    fit = fit_of(VALUES)
    pd.testing.assert_frame_equal(
        fit.impute(late, resample="1day"), fit.impute(DAYS), check_freq=False
    )
