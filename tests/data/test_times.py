import numpy as np
import pandas as pd
import pytest
from pandas.tseries.holiday import USFederalHolidayCalendar
from tables import assert_holds, noise, read, said

from bayeslag.errors import InputError


def with_time(times, name="date"):
    times = list(times)
    frame = noise(len(times))
    frame.insert(0, name, times)
    return frame


CALENDARS = {
    "1 day": pd.date_range("2020-02-20", periods=80),
    "2 days": pd.date_range("2020-02-20", periods=80, freq="2D"),
    "1 business day": pd.bdate_range("2020-02-20", periods=80),
    "1 business day, from Sunday": pd.bdate_range(
        "2020-02-20", periods=80, freq="C", weekmask="Sun Mon Tue Wed Thu"
    ),
    "1 day, across summer time": pd.date_range("2020-03-15", periods=80, tz="Europe/Berlin"),
    "1 hour, across summer time": pd.date_range(
        "2020-10-24", periods=80, freq="h", tz="Europe/Berlin"
    ),
    "1 week": pd.date_range("2020-01-06", periods=80, freq="7D"),
    "4 weeks": pd.date_range("2020-01-06", periods=80, freq="28D"),
    "1 month": pd.date_range("2020-01-01", periods=80, freq="MS"),
    "1 month, ends": pd.date_range("2020-01-01", periods=80, freq="ME"),
    "1 month, periods": pd.period_range("2020-01", periods=80, freq="M"),
    "1 quarter": pd.period_range("1959Q1", periods=80, freq="Q"),
    "1 year": pd.date_range("1900", periods=80, freq="YE"),
    "15 minutes": pd.date_range("2020", periods=80, freq="15min"),
    "0.01 seconds": pd.timedelta_range(0, periods=80, freq="10ms"),
    "10": pd.Index(np.arange(80) * 10),
}


@pytest.mark.parametrize("step", CALENDARS)
def test_regular_calendars_and_their_skipped_periods(step):
    times = CALENDARS[step]
    frame = noise(index=times.rename("time"))
    whole = read(frame)
    assert (str(whole.clock), whole.gaps, whole.warnings) == (step.split(",")[0], 0, ())
    skipped = [1, 20, 21, 22, 60]
    panel = read(frame.drop(index=times[skipped]).iloc[::-1])
    frame.iloc[skipped] = np.nan
    assert_holds(panel, frame)
    assert list(panel.times[0]) == list(times)
    assert read(frame.dropna(), spacing="rows").gaps == 0


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y",
        "%y-%m-%d", "%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%a, %d %b %Y", "%Y%m%d",
        "%Y-%m-%dT%H:%M:%S", "%m/%d/%Y %I:%M %p", "%Y-%m-%d 00:00:00+01:00", "%Y年%m月%d日",
    ],
)  # fmt: skip
def test_spellings_of_a_date(saved, spelling):
    days = pd.date_range("1999-12-01", periods=70)
    panel = read(saved(with_time(day.strftime(spelling) for day in days).to_csv(index=False)))
    assert list(panel.times[0]) == list(days)


@pytest.mark.parametrize("spelling", ["%Y-%m", "%YM%m", "%m/%Y", "%b %Y", "%b-%y", "%Y%m"])
def test_spellings_of_a_month(saved, spelling):
    months = pd.period_range("1959-01", "2009-12", freq="M")
    panel = read(saved(with_time(months.strftime(spelling), "month").to_csv(index=False)))
    assert panel.times[0].equals(months)


def test_other_spellings():
    days = pd.date_range("2020-12-07", periods=30, freq="7D")
    assert read(with_time(days.strftime("%G-W%V"))).times[0].equals(days)
    assert read(with_time((days - pd.Timestamp("1899-12-30")).days)).times[0].equals(days)
    quarters = pd.period_range("2001Q3", periods=30, freq="Q")
    assert read(with_time(quarters.strftime("Q%q %Y"))).times[0].equals(quarters)


def test_time_in_several_columns():
    hours = pd.date_range("2020-12-30 20:00", periods=60, freq="h")
    numbers = {part: getattr(hours, part) for part in ("year", "month", "day", "hour")}
    texts = {"Date": hours.strftime("%Y-%m-%d"), "Time": hours.strftime("%H:%M")}
    for columns in (numbers, texts):
        panel = read(noise().assign(**columns))
        assert_holds(panel, noise())
        assert panel.times[0].equals(hours)
    assert_holds(read(with_time(texts["Time"], "clock")), noise())
    months = pd.period_range("2001-03", periods=60, freq="M")
    assert (
        read(noise().assign(Year=months.year, Month=months.strftime("%B"))).times[0].equals(months)
    )
    mondays = pd.date_range("2020-06-01", periods=60, freq="7D")
    weeks = mondays.isocalendar()[["year", "week"]].reset_index(drop=True)
    assert read(noise().join(weeks)).times[0].equals(mondays)


def test_offsets_that_change_with_summer_time(saved):
    for step in ("1 day, across summer time", "1 hour, across summer time"):
        panel = read(saved(with_time(CALENDARS[step]).to_csv(index=False)))
        assert (str(panel.clock), panel.rows) == (step.split(",")[0], 80)


def test_day_or_month_first():
    months = pd.date_range("2020-01-01", periods=36, freq="MS")
    for spelling in ("%d/%m/%Y", "%m/%d/%Y"):
        assert read(with_time(months.strftime(spelling))).times[0].equals(months)
    either = with_time(months[:12].strftime("%d/%m/%Y"))
    with pytest.raises(InputError, match=r"'01/02/2020'.*--date-order"):
        read(either)
    assert str(read(either, date_order="dmy").clock) == "1 month"
    assert str(read(either, date_order="mdy").clock) == "1 day"


def test_holidays_are_not_gaps_but_lost_days_are():
    holidays = USFederalHolidayCalendar().holidays("2018", "2021")
    open_days = pd.bdate_range("2018-01-02", "2020-12-31", freq="C", holidays=list(holidays))
    shut = len(pd.bdate_range(open_days[0], open_days[-1])) - len(open_days)
    frame = noise(index=open_days)
    panel = read(frame)
    assert panel.gaps == 0
    assert said(panel.notes, f"{shut} absent business days", "holidays")
    assert read(frame, spacing="calendar").gaps == 3 * shut
    pair = read(pd.concat({"u": frame, "v": frame.drop(index=open_days[[8, 9]])}))
    assert pair.gaps == 6
    assert pair.times[1].equals(open_days)
    weekdays = noise(index=pd.bdate_range("2018-01-02", "2020-12-31"))
    assert read(weekdays.drop(index=weekdays.index[5::30])).rows == len(weekdays)


def test_rounded_and_jittered_times_are_regular():
    rng = np.random.default_rng(0)
    for times in ((1990 + np.arange(200) / 12).round(2), 60 * np.arange(200) + rng.random(200)):
        panel = read(with_time(times, "time").drop(index=50))
        assert (panel.rows, panel.gaps, panel.warnings) == (200, 3, ())


def test_uneven_times_and_opening_hours_are_warned_of():
    uneven = with_time(np.random.default_rng(0).exponential(size=60).cumsum(), "time")
    assert said(read(uneven).warnings, "not evenly spaced")
    assert not read(uneven, spacing="rows").warnings
    mornings = noise(index=pd.date_range("2020", periods=480, freq="h")).between_time(
        "9:00", "12:00"
    )
    assert said(read(mornings).warnings, "--spacing calendar")
    assert read(mornings, spacing="calendar").rows == 19 * 24 + 4


def test_a_variable_that_is_only_named_like_time():
    frame = noise(columns=["T", "time", "b"]).cumsum().assign(hour=np.arange(60) % 24)
    assert_holds(read(frame), frame)
    assert read(with_time(range(60), "time"), columns=["time", "a"]).names == ("time", "a")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("2020-01-03", "2020-01-03 in 'date' is repeated, in line 4 and line 12"),
        ("2020-02-30", "'2020-02-30'.*line 12"),
        ("soon", "'soon'.*line 12"),
        ("", "empty in line 12"),
    ],
)
def test_a_bad_time_is_named(saved, cell, message):
    frame = with_time(pd.date_range("2020", periods=30).strftime("%Y-%m-%d"))
    frame.loc[10, "date"] = cell
    with pytest.raises(InputError, match=message):
        read(saved(frame.to_csv(index=False)))
