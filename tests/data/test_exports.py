"""Tables as agencies, loggers and diaries write them, each against the values put in."""

import json

import numpy as np
import pandas as pd
import pytest
from tables import assert_holds, csv, noise, read, said

from bayeslag.cli.main import main
from bayeslag.data.checks.review import check_panel
from bayeslag.data.write import to_frame
from bayeslag.errors import InputError

ROWS = 120
VALUES = noise(ROWS)
RNG = np.random.default_rng(0)


def calendar(step, start="2019-12-30"):
    return pd.date_range(start, periods=ROWS, freq=step)


def codes(panel):
    return [warning.code for warning in panel.warnings]


def unix(times, unit):
    return times.as_unit(unit).asi8


STAMPS = [
    ("QS", "1 quarter", lambda t: 10 * t.year + t.quarter),
    ("MS", "1 month", "%Y%m"),
    ("W-MON", "1 week", "%G%V"),
    ("D", "1 day", "%Y%j"),
    ("B", "1 business day", "%Y%m%d"),
    ("D", "1 day", "%y%m%d"),
    ("D", "1 day", "%d%m%Y"),
    ("h", "1 hour", "%Y%m%d%H"),
    ("10min", "10 minutes", "%Y%m%d%H%M"),
    ("5s", "5 seconds", "%Y%m%d%H%M%S"),
    ("min", "1 minute", lambda t: unix(t, "s")),
    ("D", "1 day", lambda t: unix(t, "ms")),
    ("100ms", "0.1 seconds", lambda t: unix(t, "ns")),
    ("YS", "1 year", "%Y"),
    ("YS", "1 year", "YR%Y"),
    ("MS", "1 month", "%YM%m [%YM%m]"),
    ("6MS", "2 quarters", lambda t: [f"{x.year}h{1 + x.month // 7}" for x in t]),
    ("W-MON", "1 week", lambda t: [f"{2019 + k // 52}w{k % 52 + 1}" for k in range(len(t))]),
    ("h", "1 hour", "%d%b%Y %H:%M:%S"),
    ("h", "1 hour", "%Y-%m-%dT%H"),
    ("h", "1 hour", "%Y%m%d:%H%M"),
    ("h", "1 hour", "%Y%m%dT%H%M%SZ"),
    ("h", "1 hour", "%m/%d/%Y %H:%M EST"),
    ("h", "1 hour", "%d.%m.%Y %H:%M - %d.%m.%Y %H:59"),
]


@pytest.mark.parametrize("name", ["", "when", None])
@pytest.mark.parametrize(("frequency", "step", "spell"), STAMPS)
def test_a_time_of_any_name_is_found_and_puts_the_rows_in_order(
    saved, frequency, step, spell, name
):
    times = calendar(frequency)
    cells = times.strftime(spell) if isinstance(spell, str) else spell(times)
    name = "year" if spell == "%Y" and name != "" else name
    panel = read(saved(csv({name: cells[::-1]}, VALUES[::-1], header=name is not None)))
    np.testing.assert_array_equal(panel.series[0], VALUES)
    assert (panel.step, panel.warnings) == (step, ())


def test_packed_dates_in_an_index_or_a_later_column():
    months = calendar("MS").strftime("%Y%m").astype(int)
    for frame in (VALUES.set_axis(months), VALUES.assign(p=months, end=100 * months + 28)):
        assert_holds(read(frame[::-1]), VALUES)
    with pytest.raises(InputError, match="'202013', which is not a date"):
        read(VALUES.assign(date=months.where(months != 202012, 202013))[:30])


def test_months_as_agencies_spell_them():
    months = calendar("MS").to_period()
    for parts in (
        {"Date": months.strftime("%Y.%m")},
        {"Year": months.year, "Period": months.strftime("M%m")},
        {
            "year": months.year,
            "month": months.month,
            "decimal": months.year + (months.month / 12 - 0.04).round(2),
        },
    ):
        panel = read(VALUES.assign(**parts))
        assert_holds(panel, VALUES)
        assert panel.times[0].equals(months)


def test_serial_times_are_told_from_seconds():
    serial = (HOURS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    assert read(VALUES.assign(Time=serial)).times[0].equals(HOURS)
    assert read(VALUES.assign(Time=45_000 + np.arange(ROWS) / 10)).step == "0.1"


def test_large_amounts_are_not_dates():
    rises = RNG.uniform(0.9, 1.1, ROWS).cumsum()
    frame = pd.DataFrame({"people": 1e9 + 7e6 * rises, "price": 2e5 + 31 * rises}).round()
    assert_holds(read(frame), frame)


HOURS = calendar("h")
ENDS = HOURS - pd.Timedelta(hours=1)  # the hour that each time ends, numbered from 1 to 24
PARTS = {
    "short names": {"yr": "%y", "mn": "%m", "dy": "%d", "hr": "%H"},
    "day first": {"Tag": "%d", "Monat": "%m", "Jahr": "%Y", "Stunde": "%H"},
    "other names": {"rok": "%Y", "miesiac": "%m", "dzien": "%d", "godzina": "%H"},
    "day of the year": {"Year": "%Y", "DoY": "%j", "HHMM": "%H%M"},
    "a spare part": {"YEAR": "%Y", "MO": "%b", "DY": "%d", "DOY": "%j", "HR": "%H"},
    "an hour of any name": {"dag": "%F", "uur": "%H"},
    "a clock": {"year": "%Y", "month": "%m", "day": "%d", "clock": "%H:%M"},
    "packed twice": {"DATE": "%Y%m%d", "TIME": "%H%M%S"},
    "a constant date": {"exported": "2024-03-14", "stamp": "%F %T"},
}


@pytest.mark.parametrize("parts", PARTS.values(), ids=PARTS)
def test_a_time_in_parts(saved, parts):
    panel = read(saved(csv({k: HOURS.strftime(v) for k, v in parts.items()}, VALUES)), missing=[1])
    assert_holds(panel, VALUES)
    assert panel.times[0].equals(HOURS)


def test_hours_that_run_to_24_and_parts_without_names(saved):
    day, hour = ENDS.strftime("%Y%m%d"), ENDS.hour + 1
    for parts in ({"HH": hour}, {"Hour": 100 * hour}, {"Time": [f"{h}:00" for h in hour]}):
        for options in ({}, {"time": "day"}, {"time": ["day", *parts]}):
            assert read(saved(csv({"day": day}, parts, VALUES)), **options).times[0].equals(HOURS)
    parts = np.column_stack([HOURS.year, HOURS.month, HOURS.day, HOURS.hour])
    assert read(saved(csv(parts, VALUES, header=False))).times[0].equals(HOURS)


def test_measurements_named_like_parts_stay_variables():
    frame = VALUES.assign(hr=RNG.integers(5, 20, ROWS), mm=RNG.integers(1, 9, ROWS))
    assert_holds(read(frame.assign(date=calendar("D"))), frame)


@pytest.mark.parametrize("zone", ["America/Chicago", "Europe/Lisbon", "Australia/Adelaide"])
@pytest.mark.parametrize("label", [None, "%Z", "%z"])
@pytest.mark.parametrize("step", ["h", "20min"])
def test_clock_changes(zone, label, step):
    year = pd.date_range("2021", "2022", freq=step, tz=zone)
    for change in np.flatnonzero(np.diff(year.tz_localize(None).asi8 - year.asi8)):
        times = year[change - 60 : change + 60]
        frame = VALUES.assign(time=times.tz_localize(None))
        if label and not (zone.startswith("Aus") and label == "%z"):
            frame["tz"] = times.strftime(label)
        for table in (frame, frame[::-1], frame.melt(frame.columns[3:])):
            panel = read(table, columns=list(VALUES))
            assert_holds(panel, VALUES)
            assert said(panel.notes, "clocks changed")


def test_an_hour_lost_or_repeated_on_an_ordinary_night_is_no_clock_change():
    frame = VALUES.assign(time=HOURS)
    assert read(frame.drop(index=26)).gaps == 3
    with pytest.raises(InputError, match="repeated"):
        read(pd.concat([frame, frame[25:26]]))


def test_a_falling_column_that_is_left_out_casts_grave_doubt(saved):
    falling, months = range(ROWS, 0, -1), calendar("MS")[::-1]
    for parts, options in (
        (({"": falling}, VALUES), {}),
        ((VALUES, {"no": falling}), {}),
        ((VALUES, {"when": months.strftime("%Y, mes %m")}), {}),
        ((VALUES, {"when": months}), {"drop": "when"}),
        (({"": ["about 202912", *months[1:].strftime("%Y%m")]}, VALUES), {"drop": "column 1"}),
    ):
        panel = read(saved(csv(*parts)), **options)
        assert [w.code for w in panel.warnings if w.grave] == ["row_order"]


DIARY = pd.MultiIndex.from_product([[7, 8, 9], range(1, 9), range(1, 6)]).to_frame(index=False)
DATES = pd.Timestamp("2024-03-01") + pd.to_timedelta(DIARY[1], unit="D")
SENT = DATES + pd.to_timedelta(7 + 2 * DIARY[2] + RNG.random(ROWS), unit="h")
DIARIES = {
    "short": {"subjno": DIARY[0], "dayno": DIARY[1], "beepno": DIARY[2]},
    "other order": {"Prompt": DIARY[2], "Date": DATES, "Participant": "P" + DIARY[0].astype(str)},
    "other names": {"wer": DIARY[0], "runde": DIARY[1], "frage": DIARY[2]},
    "stamps too": {"id": DIARY[0], "day": DIARY[1], "beep": DIARY[2], "sent": SENT},
    "stamps for days": {"id": DIARY[0], "sent": SENT, "beep": DIARY[2]},
    "beeps run on": {"id": DIARY[0], "day": DIARY[1], "beep": DIARY[2] + 5 * DIARY[1]},
    "called time": {"person": DIARY[0], "day": DIARY[1], "time": DIARY[2]},
    "no days": {"id": DIARY[0], "beep": DIARY[2]},
    "a day a row": {"subject": DIARY[1] + 8 * DIARY[0], "day": DIARY[2]},
    "one person": {"day": DIARY[1] + 8 * DIARY[0], "signal": DIARY[2]},
}


@pytest.mark.parametrize("keys", DIARIES.values(), ids=DIARIES)
def test_diaries(saved, keys):
    missed = [2, 31, 32, 118]
    panel = read(saved(csv(pd.DataFrame(keys).join(VALUES).drop(index=missed))))
    assert_holds(panel, VALUES.drop(index=missed).reindex(VALUES.index))
    assert [len(x) for x in panel.series] == [5] * 24


def test_series_in_several_columns_are_written_back_as_such():
    frame = pd.DataFrame(DIARIES["short"]).astype({"subjno": str, "dayno": str}).join(VALUES)
    panel = read(frame, series=["subjno", "dayno"])
    assert panel.labels[:2] == ("7/1", "7/2")
    pd.testing.assert_frame_equal(to_frame(panel), frame, check_dtype=False)
    assert_holds(read(frame.melt(list(frame)[:3])), VALUES)


DATED = csv({"date": calendar("MS").strftime("%F")}, VALUES).splitlines()
PACKED = csv({"": calendar("MS").strftime("%Y%m")}, VALUES).splitlines()
BARE = csv(VALUES).splitlines()
AROUND = {
    "two rows of codes": [DATED[0], "factors,1,0,1", "transform,5,5,2", *DATED[1:]],
    "codes above packed dates": [PACKED[0], "tcode,5,5,2", *PACKED[1:]],
    "units and heights": [DATED[0], "unit,m/s,K,%", "height,10,2,2", *DATED[1:]],
    "another header": [*DATED, "", "year,a,b,c", "2020,1,2,3", "2021,1,2,3"],
    "a header only": [*DATED, "year,k,l,m", "2020,1,2,3"],
    "a short table above": ["lat,lon,height", "52.5,13.4,38", "", *DATED],
    "many details": [
        DATED[0],
        *["Unit,%,%,%", "Released,1 May 2024,1 May 2024,1 May 2024"] * 3,
        *DATED[1:],
    ],
    "a title only": [*PACKED, "Table 2: by year", ",a,b,c", "2020,1,2,3"],
    "a wider table": [*BARE, ",,", "k,l,m,n,o", *["1,2,3,4,5"] * 25],
    "a summary": [*DATED, "", "Min,1,2,3", "Max,1,2,3", "SD,1,2,3"],
}


@pytest.mark.parametrize("lines", AROUND.values(), ids=AROUND)
@pytest.mark.parametrize("european", [False, True])
def test_lines_that_are_not_data(saved, lines, european):
    text = "\n".join(lines)
    panel = read(saved(text.replace(",", ";").replace(".", ",") if european else text))
    assert_holds(panel, VALUES)
    assert said(panel.notes, "Skipped line")
    assert not panel.warnings


def test_setting_aside_most_of_a_file_is_warned_of(saved):
    assert codes(read(saved("\n".join([*DATED[:30], "", *PACKED])))) == ["second_table"]


@pytest.mark.parametrize("form", ["{} µg/m³", "{}kWh", "{} deg C", "USD {}", "{} m3/s", "{}°"])
@pytest.mark.parametrize("decimal", ".,")
def test_one_unit_in_every_cell(saved, form, decimal):
    cells = VALUES.map(lambda x: form.format(str(x).replace(".", decimal)))
    panel = read(saved(csv(cells, sep=";" if decimal == "," else ",")))
    assert_holds(panel, VALUES)
    assert said(panel.notes, "unit", "'b'")


@pytest.mark.parametrize(("usual", "odd"), [("{} W", "1.2 kW"), ("{}", "1.2k"), ("{}", "3 M")])
def test_a_unit_that_changes_is_refused(usual, odd):
    with pytest.raises(InputError, match=odd[-1]):
        read(VALUES.assign(a=[odd, *map(usual.format, VALUES.a[1:])]))


@pytest.mark.parametrize("mark", [" p", " be", " (e)", "*", "E", " [r]"])
def test_statistical_flags(saved, mark):
    cells, expected = VALUES.astype(str), VALUES.copy()
    cells.iloc[[0, 50, -1]] += mark
    cells.iloc[[3, 4], 1], expected.iloc[[3, 4], 1] = [":", ": c"], np.nan
    panel = read(saved(csv(cells, {"a_QC": np.arange(ROWS) % 3, "status": "ok"})))
    assert_holds(panel, expected)
    assert said(panel.notes, "statistical flags")
    assert not panel.warnings


def test_a_transposed_table_with_details_above_and_descriptions_beside(saved):
    wide = VALUES.set_axis(range(1900, 1900 + ROWS)).T
    about = {"Country": "Utopia", "Code": "UTO", "Indicator": list("abc"), "Id": list("XYZ")}
    text = '"Data Source","WDI",\n\n"Last Updated","2024-01-01",\n\n' + csv(about, wide)
    panel = read(saved(text), transpose=True)
    assert_holds(panel, VALUES)
    assert panel.step == "1 year"


@pytest.mark.parametrize("phase", [0, 150])
@pytest.mark.parametrize("layout", ["long", "sparse", "unix", "dense"])
def test_jitter_is_snapped(layout, phase):
    frame = VALUES.assign(time=calendar("5min"))
    frame = frame if layout == "dense" else frame.melt("time")
    frame["time"] += pd.to_timedelta(phase + RNG.integers(-50, 50, len(frame)), unit="s")
    if layout == "sparse":
        frame = frame.pivot(index="time", columns="variable", values="value")
    if layout == "unix":
        frame["time"] = unix(pd.DatetimeIndex(frame.time), "ms")
    panel = read(frame)
    assert_holds(panel, VALUES)
    assert (panel.step, panel.warnings) == ("5 minutes", ())
    assert said(panel.notes, "nearest step")


@pytest.mark.parametrize(
    ("step", "rule", "span"),
    [("10min", "10min", 1), ("1d", "D", 90), ("week", "W-MON", 900), ("1M", "MS", 3000)],
)
def test_resampling_against_pandas(step, rule, span):
    times = pd.Timestamp("2020") + pd.to_timedelta(RNG.uniform(0, span, ROWS), unit="D")
    wide = VALUES.set_axis(times.rename("time")).mask(RNG.random(VALUES.shape) < 0.3)
    wide = wide.dropna(how="all")
    bins = wide.resample(rule, closed="left", label="left")
    long = wide.reset_index().melt("time").dropna()
    for table, expected in (
        (wide, bins.mean()),
        (long, bins.mean()),
        (long.drop(columns="value"), bins.count()),
    ):
        panel = read(table, resample=step)
        np.testing.assert_allclose(panel.series[0], expected, rtol=1e-12)
        assert panel.times[0].equals(expected.index)


@pytest.mark.parametrize(
    ("step", "message"),
    [("soon", "such as 30s"), ("0min", "such as"), ("5", "does not suit"), ("1ms", "limit of")],
)
def test_steps_that_cannot_be_used(step, message):
    with pytest.raises(InputError, match=message):
        read(VALUES.assign(time=HOURS), resample=step)


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    path, months = tmp_path / "x.dta", calendar("MS")[:60]
    frame = VALUES.assign(m=months.append(months), land=np.repeat([1, 2], 60))
    labels = {"land": {1: "north", 2: "south"}}
    frame.to_stata(path, convert_dates={"m": "tm"}, version=version, value_labels=labels)
    panel = read(path, series="land")
    assert_holds(panel, VALUES)
    assert (panel.labels, panel.step) == (("north", "south"), "1 month")
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_arrays_in_the_order_of_mne():
    for shape in ((20, 4, 50), (10, 40, 30)):
        cube = RNG.normal(size=shape).cumsum(axis=2)
        assert "axis_order" in [warning.code for warning in check_panel(read(cube))]
        np.testing.assert_array_equal(read(cube, transpose=True).series, cube.mT)
    assert check_panel(read(RNG.normal(size=(10, 30, 25)))) == []


def test_findings_as_json(saved, capsys):
    frame = VALUES.assign(time=HOURS, c=VALUES.c > 0).drop(index=5)
    assert main(["check", str(saved(csv(frame))), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert said(found.pop("warnings"), "two values")
    assert said(found.pop("notes"), "skipped period")
    sizes = {"rows": ROWS, "variables": list("abc"), "series": 1, "gaps": 3}
    assert found == sizes | {"step": "1 hour", "warning_codes": ["two_values"]}
