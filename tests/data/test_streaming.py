"""A streamed file against the same file in memory, whose windows are summed one by one."""

import bz2
import gzip
import lzma
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from bayeslag.cli import check
from bayeslag.cli.main import main
from bayeslag.data.checks.review import check_panel
from bayeslag.data.options import ReadOptions, TransformOptions
from bayeslag.data.prepare.transforms import learn_transform
from bayeslag.data.read.reader import read_panel
from bayeslag.data.stream import scan, streaming
from bayeslag.errors import InputError
from bayeslag.execution import LOCAL, Executor
from bayeslag.structures.delay.evidence import longest_lags
from bayeslag.structures.delay.selection import LADDER

ROWS, LAGS = 3000, 4
NOISE = np.random.default_rng(0).normal(size=(ROWS + 1, 3))
PLAIN = pd.DataFrame((NOISE[1:] + NOISE[:-1, [1, 2, 0]] + 20).round(4), columns=["a", "b", "c"])
HOURS = pd.date_range("2020-01-01", periods=ROWS, freq="h")
TIMED = PLAIN.assign(date=HOURS)
STACKED = PLAIN.assign(series=np.repeat(["u", "v", "w"], 1000), t=np.tile(np.arange(1000), 3))
GAPPY = PLAIN.copy()
GAPPY.iloc[[0, 499, 500, 503, 2000, ROWS - 1], 1] = np.nan


@pytest.fixture(autouse=True)
def small(monkeypatch):
    for name, value in {"STREAMED_CELLS": 1000, "CHUNK_CELLS": 750, "STRETCH_ROWS": 50}.items():
        monkeypatch.setattr(streaming, name, value)
    monkeypatch.setattr(streaming, "STRETCHES", 8)


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def with_lines(frame, changes):
    lines = csv(frame).splitlines()
    return "".join(changes.get(number, line) + "\n" for number, line in enumerate(lines, 1))


def stream(data, transforms=None, executor=LOCAL, **options):
    transforming = TransformOptions(**transforms or {})
    return streaming.read_for_fit(data, ReadOptions(**options), transforming, LAGS, executor)


def assert_streams(data, transforms=None, **options):
    panel, whole = stream(data, transforms, **options), read_panel(data, ReadOptions(**options))
    totals = panel.totals
    assert totals is not None, panel.notes
    for field in ("names", "clock", "time_name", "series_name", "source"):
        assert getattr(panel, field) == getattr(whole, field)
    for index, (values, start) in enumerate(zip(panel.series, panel.starts, strict=True)):
        own = whole.labels.index(panel.labels[index]) if whole.labels else 0
        rows = slice(start, start + len(values))
        np.testing.assert_array_equal(values, whole.series[own][rows])
        assert whole.times is None or panel.times[index].equals(whole.times[own][rows])
    changed = learn_transform(whole, TransformOptions(**transforms or {})).apply(whole)
    assert (totals.rows, totals.gaps) == (changed.rows, changed.gaps)
    assert totals.series == len(whole.series)
    cells = np.concatenate(changed.series)
    np.testing.assert_allclose(totals.mean, np.nanmean(cells, axis=0), rtol=1e-13, atol=1e-13)
    np.testing.assert_allclose(totals.scale, np.nanstd(cells, axis=0), rtol=1e-9)
    np.testing.assert_array_equal(totals.high, np.nanmax(cells, axis=0))
    for lags in (0, 1, totals.most_lags):
        standard = [(x - totals.mean) / totals.scale for x in changed.series if len(x) > lags]
        windows = np.concatenate([sliding_window_view(x, lags + 1, axis=0) for x in standard])
        windows = windows[:, :, ::-1].mT.reshape(len(windows), -1)
        windows = windows[~np.isnan(windows).any(axis=1)]
        gram, count = totals.moments(lags)
        assert count == len(windows)
        np.testing.assert_allclose(gram, windows.T @ windows, rtol=0, atol=1e-12 * count)
    return panel, whole


TEXTS = {
    "plain": csv(PLAIN),
    "gaps": csv(GAPPY),
    "offset": csv(PLAIN + 1e10),
    "dates": csv(TIMED),
    "points": csv(TIMED, date_format="%d.%m.%Y %H:%M"),
    "past midnight": csv(PLAIN.assign(time=HOURS[0] + (HOURS - HOURS[0]) / 60), date_format="%X"),
    "skipped period": csv(TIMED.drop(index=[1700, 1701])),
    "replicates": csv(STACKED),
    "decimal commas": csv(GAPPY, sep=";", decimal=","),
    "quotes": csv(TIMED, quoting=1),
    "no last newline": csv(PLAIN).rstrip(),
    "windows": "\ufeff" + csv(PLAIN, lineterminator="\r\n"),
    "old mac": csv(PLAIN, lineterminator="\r"),
    "aligned": PLAIN.to_string(index=False),
    "title and footer": f"Export\n\n{csv(TIMED[['date', 'a', 'b']])}Total,1,2\n\nSource: a gauge\n",
    "blank and empty": with_lines(PLAIN, {700: "", 900: ",,", 2000: "NA,NA,NA"}),
    "late spelling": with_lines(PLAIN, {2500: "(1.5),#DIV/0!,2"}),
    "packed stamps": csv(PLAIN.assign(start=HOURS, end=HOURS.shift(1)), date_format="%Y%m%d%H%M"),
    "unix and a counter": csv(PLAIN.assign(sent=HOURS.as_unit("s").asi8, record=range(ROWS))),
    "parts": csv(PLAIN.assign(YEAR=HOURS.year, DOY=HOURS.day_of_year, HR=HOURS.hour)),
    "codes": with_lines(TIMED, {2: "5,5,2,transform"}),
    "units": csv(TIMED.assign(a=PLAIN.a.astype(str) + " kW")),
    "flags": with_lines(TIMED, {2500: f"1.5 p,:,2,{HOURS[2498]}"}),
    "short second table": csv(TIMED) + "\nYearly\nx,y\n1,2\n3,4\n5,6\n",
    "summary": csv(TIMED[["date", "a", "b"]]) + "\nMin,1,2\nMax,3,4\n",
    "row numbers": PLAIN.set_axis(range(5000, 5000 + ROWS)).to_csv(),
    "utf-16": csv(PLAIN).encode("utf-16"),
    "western": csv(PLAIN.rename(columns={"a": "débit"})).encode("cp1252"),
    "gzip": gzip.compress(csv(PLAIN).encode()),
    "bzip2": bz2.compress(csv(PLAIN).encode()),
    "xz": lzma.compress(csv(PLAIN).encode()),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text(saved, name):
    panel, whole = assert_streams(saved(TEXTS[name]))
    assert {note for note in panel.notes[:-1] if "--date-order" not in note} == set(whole.notes)
    assert panel.warnings == whole.warnings
    assert "sample of" in panel.notes[-1]


@pytest.mark.parametrize("cells", range(300, 306))
def test_anything_may_fall_on_a_seam(saved, monkeypatch, cells):
    monkeypatch.setattr(streaming, "CHUNK_CELLS", cells)
    monkeypatch.setattr(scan, "MOST_LOST", 1)
    rng = np.random.default_rng(cells)
    frame = PLAIN.mask(rng.random(PLAIN.shape) < 0.05)
    empty = np.add.outer(rng.integers(300, ROWS, 80), [0, 1, 2]).ravel()
    assert_streams(
        saved(with_lines(frame, dict.fromkeys(empty[::2].tolist() + empty[:90].tolist(), ",,")))
    )
    frame = frame.assign(series=np.cumsum(rng.random(ROWS) < 0.02), t=np.arange(ROWS))
    assert_streams(saved(csv(frame[rng.random(ROWS) > 0.1])), {"difference": ["a"]})


def test_options_and_transforms(saved):
    path = saved(with_lines(PLAIN, {1500: "-999,1,2"}))
    assert_streams(path, {"log": True, "difference": ["c"]}, columns=["c", "a"], missing=[-999])
    assert_streams(saved(csv(TIMED.drop(index=[1700, 2900]))), spacing="rows")


def test_nested_series(saved):
    path = saved(csv(STACKED.rename(columns={"series": "site"}).assign(run=STACKED.t // 500)))
    panel, whole = assert_streams(path, series="site,run")
    assert (len(whole.series), panel.keys) == (6, whole.keys)


def test_counts_of_one_chunk_say_so(saved):
    panel, _ = assert_streams(saved(csv(TIMED.drop(index=[700, 2900]))))
    (note,) = (note for note in panel.notes if "Made gaps" in note)
    assert note.endswith("more follow.")


@pytest.mark.parametrize(
    "frame",
    [GAPPY, TIMED.set_index("date"), STACKED.set_index(["series", "t"]), PLAIN.rename_axis("t")],
)
def test_parquet(tmp_path, frame):
    frame.to_parquet(tmp_path / "x", row_group_size=700)
    assert_streams(tmp_path / "x")


@pytest.mark.parametrize(
    "array",
    [
        np.ascontiguousarray(GAPPY),
        np.asfortranarray(PLAIN, dtype=np.float32),
        PLAIN.to_numpy().reshape(3, 1000, 3),
        PLAIN.to_records(index=False),
    ],
)
def test_npy(tmp_path, array):
    np.save(tmp_path / "x.npy", array)
    assert_streams(tmp_path / "x.npy")


class Elsewhere(Executor):
    """Pickles the jobs and their results, and runs them backwards."""

    local, jobs = False, 0

    def map(self, function, jobs):
        calls = [pickle.loads(pickle.dumps((function, job))) for job in jobs]
        self.jobs += len(calls)
        return [pickle.loads(pickle.dumps(call(job))) for call, job in calls[::-1]][::-1]


def test_several_files(saved, monkeypatch):
    frames = [GAPPY, PLAIN[["c", "a", "b"]] + 1e3, PLAIN[:3], STACKED.drop(columns="t")]
    paths = [saved(csv(frame), f"{index}.csv") for index, frame in enumerate(frames)]
    here, _ = assert_streams(paths)
    executor = Elsewhere()
    there = stream(paths, executor=executor)
    np.testing.assert_array_equal(here.totals.moments(LAGS).gram, there.totals.moments(LAGS).gram)
    np.testing.assert_array_equal(np.concatenate(here.series), np.concatenate(there.series))
    monkeypatch.setattr(streaming, "STREAMED_CELLS", 10**6)
    short = stream(paths, executor=executor)
    assert (short.totals, short.labels, executor.jobs) == (None, read_panel(paths).labels, 8)


def test_the_sample_is_spread_evenly(saved):
    panel = stream(saved(csv(PLAIN)))
    assert [len(x) for x in panel.series] == [50] * 8
    assert np.diff([0, *panel.starts, ROWS]).max() <= 2 * ROWS / 8


def test_lags_are_capped(saved, monkeypatch):
    monkeypatch.setattr(scan, "MOST_WINDOW_SIZE", 10)
    totals = assert_streams(saved(csv(PLAIN)))[0].totals
    assert totals.most_lags == 2
    with pytest.raises(ValueError, match="0 to 2 lags"):
        totals.moments(3)


def test_what_is_never_streamed(saved):
    path = saved(csv(PLAIN))
    assert streaming.read_for_fit(path, ReadOptions(), TransformOptions(), None).rows == ROWS
    assert stream(PLAIN).totals is None
    assert stream([PLAIN, path]).rows == 2 * ROWS


FALLBACKS = {
    "--trend": (csv(PLAIN), {"transforms": {"trend": True}}),
    "transposed": (PLAIN.T.to_csv(), {"transpose": True}),
    "long table": (csv(TIMED.melt("date")), {"columns": ["b", "c"]}),
    "long table or": (csv(TIMED.melt("date")), {}),
    "not in order": (csv(TIMED[::-1]), {}),
    "order of series": (csv(PLAIN.assign(series=np.repeat(["u", "v", "u"], 1000))), {}),
    "not evenly": (csv(PLAIN.assign(t=np.cumsum(np.abs(NOISE[1:, 0]) + 0.01))), {}),
    "many gaps": (csv(PLAIN.mask(NOISE[1:] > 2.5), na_rep="NA"), {}),
    "so short": (csv(PLAIN.assign(series=np.arange(ROWS) // 100)), {}),
    "spans lines": (csv(PLAIN.assign(remark=["x"] * 2000 + ["x\ny"] * 1000)), {}),
    "read differently": (csv(PLAIN.assign(id=np.arange(ROWS).clip(0, 2000))), {}),
    "second table": (csv(TIMED) + "\n" + csv(TIMED), {}),
    "resampled": (csv(TIMED), {"resample": "2h"}),
    "clocks change": (
        csv(
            PLAIN.assign(
                date=pd.date_range("2021-09", periods=ROWS, freq="h", tz="CET").tz_localize(None)
            )
        ),
        {},
    ),
    "off the grid": (csv(PLAIN.assign(t=np.arange(ROWS) + np.tanh(NOISE[1:, 0]) / 4)), {}),
    "too seldom": (csv(PLAIN.assign(d=1.0 * (np.arange(ROWS) == 75))), {}),
    "--date-order": (
        csv(
            PLAIN.assign(date=pd.date_range("2020-01-12 20:00", periods=ROWS, freq="10s")),
            date_format="%d/%m/%Y %H:%M:%S",
        ),
        {},
    ),
}


@pytest.mark.parametrize("reason", FALLBACKS)
def test_fallbacks(saved, reason):
    text, options = FALLBACKS[reason]
    path = saved(text)
    panel = stream(path, **options)
    whole = read_panel(path, ReadOptions(**{k: v for k, v in options.items() if k != "transforms"}))
    assert panel.totals is None
    assert reason in panel.notes[-1]
    np.testing.assert_array_equal(np.concatenate(panel.series), np.concatenate(whole.series))


SPOILT = {
    "text": with_lines(PLAIN, {300: "", 2345: "1,oops,3"}),
    "infinite": with_lines(PLAIN, {2345: "1,inf,3"}),
    "fields": with_lines(PLAIN, {1345: "1,3"}),
    "date": with_lines(TIMED, {2345: "1,2,3,soon"}),
    "repeat": with_lines(TIMED, {2345: f"1,2,3,{HOURS[2342]}"}),
    "label": with_lines(STACKED, {2345: "1,2,3,,343"}),
    "log": with_lines(PLAIN, {2345: "1,-2,3"}),
    "cut short": gzip.compress(csv(PLAIN).encode())[:-900],
}


@pytest.mark.parametrize("name", SPOILT)
@pytest.mark.parametrize("listed", [False, True])
def test_errors_are_those_of_the_whole_file(saved, name, listed):
    data = [saved(SPOILT[name])] if listed and name != "log" else saved(SPOILT[name])
    with pytest.raises(InputError) as expected:
        whole = read_panel(data)
        learn_transform(whole, TransformOptions(log=True)).apply(whole)
    with pytest.raises(InputError) as found:
        stream(data, {"log": True})
    assert str(found.value) == str(expected.value)


def test_checks_see_beyond_the_sample(saved):
    panel = stream(saved(with_lines(PLAIN, {77: "-999,5000,20"})))
    assert np.abs(np.concatenate(panel.series)).max() < 100
    warnings = " ".join(check_panel(panel))
    assert "--missing=-999" in warnings
    assert "'b' (5000)" in warnings
    with pytest.raises(InputError, match="constant"):
        check_panel(stream(saved(csv(PLAIN.assign(d=0.1)))))


def test_the_command_reports_all_rows(saved, monkeypatch, capsys):
    monkeypatch.setattr(scan, "MOST_LOST", 1)
    path = str(saved(csv(GAPPY.assign(date=HOURS))))
    assert main(["check", path]) == 0
    streamed = capsys.readouterr().out.splitlines()
    monkeypatch.setattr(streaming, "STREAMED_CELLS", 10**6)
    main(["check", path])
    whole = capsys.readouterr().out.splitlines()
    assert "one pass" in streamed.pop(3)
    assert streamed[:8] == whole[:8]


def test_the_command_streams_with_the_window_of_a_default_fit():
    assert longest_lags(LADDER[-1]) == check.LAGS


def test_a_step_that_changes_at_a_seam(tmp_path):
    seam = 8 * (streaming.CHUNK_CELLS // 4)
    PLAIN.assign(t=np.cumsum(np.repeat([2, 1], [seam, ROWS - seam]))).to_parquet(tmp_path / "x")
    assert "the step of 't' changes" in stream(tmp_path / "x").notes[-1]
