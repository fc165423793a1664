import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.stattools import adfuller
from tables import noise, read, said

from bayeslag.cli.main import main
from bayeslag.data.checks.review import check_panel, review_panel
from bayeslag.data.checks.stationarity import LAGS, dickey_fuller, drift, season
from bayeslag.errors import InputError

BASE = noise(400, "abcd")
STEPS = np.arange(400)


def check(data, **options):
    return check_panel(read(data, **options))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (BASE.assign(e=0.1), "'e' is constant"),
        (BASE.assign(e=np.nan), "'e' has no values"),
        (BASE.assign(e=BASE.a * 1e200), "'e' reaches"),
        (BASE.assign(series=STEPS // 100, e=STEPS // 100 * 1.5), "'e' is constant within each"),
        (BASE.assign(e=BASE.b), "'e' is a duplicate of 'b'"),
        (BASE.assign(e=32 - 1.8 * BASE.b), "'e' is a duplicate of 'b'"),
        (BASE.assign(e=BASE.a + BASE.c), "'e' is exactly collinear with 'a' and 'c'"),
        (
            BASE.assign(a=BASE.a[::2], c=BASE.c[1::2], e=BASE.b),  # no row is complete
            "'e' is a duplicate of 'b'",
        ),
        (BASE.assign(e=BASE.b.shift(1)), "'e' is a copy of 'b' from 1 row earlier"),
        (BASE.assign(e=BASE.b.shift(-3)), "'b' is a copy of 'e' from 3 rows earlier"),
        (BASE.assign(e=(3 - 1.87 * BASE.b.shift(52)).round(3)[::3]), "'b' from 52 rows"),
        (BASE.assign(a=BASE.a.cumsum(), e=BASE.a.cumsum().shift(2)), "'a' from 2 rows"),
        (BASE.assign(series=STEPS // 8, e=BASE.b.groupby(STEPS // 8).shift()), "'b' from 1 row"),
        (BASE.head(8), "too few rows"),
        (BASE.assign(series=STEPS), "too few rows in succession"),
        (BASE.to_numpy().T, "transposed"),
        (BASE[["a"]], "at least two"),
    ],
)
def test_what_cannot_be_fitted(data, message):
    with pytest.raises(InputError, match=message):
        check(data)


@pytest.mark.parametrize(
    ("column", "code", "words"),
    [
        ((BASE.a + BASE.c).round(2), "near_collinear", ["nearly collinear", "'a'", "'c'"]),
        (noise(400, "e", 1).e + 0.01 * STEPS, "trend", ["trend", "--trend"]),
        (noise(400, "e", 1).e.cumsum(), "unit_root", ["unit root", "--difference"]),
        (noise(400, "e", 1).e + 2 * np.sin(2 * np.pi * STEPS / 12), "season", ["--season 12 "]),
        (noise(400, "e", 1).e.mask(STEPS % 50 == 0, -999), "missing_code", ["--missing=-999"]),
        (noise(400, "e", 1).e.mask(STEPS == 7, 80), "outlier", ["80 at step 8"]),
        (noise(400, "e", 1).e.where(STEPS % 3 == 0), "mostly_missing", ["missing", "66%"]),
        (noise(400, "e", 1).e > 0, "two_values", ["two values"]),
        (BASE.a.shift(2).round(1), "lagged_copy", ["'a' from 2 rows"]),
    ],
)
def test_one_warning_names_the_column_and_the_remedy(column, code, words):
    warnings = check(BASE.assign(e=column))
    assert [warning.code for warning in warnings] == [code]
    assert review_panel(read(BASE.assign(e=column))) == warnings
    assert said(warnings, "'e'", *words)


def test_lone_spikes_are_not_copies():
    warnings = check(BASE.assign(e=STEPS == 30, f=STEPS == 37))
    assert [warning.code for warning in warnings] == ["two_values"]


@pytest.mark.parametrize("rows", [1, 2, 5, 400])
def test_a_table_for_a_saved_fit_is_doubted_but_never_refused(rows):
    frame = BASE.assign(e=1.0, f=np.nan, g=BASE.a, b=BASE.b.mask(STEPS == 399, -999)).tail(rows)
    assert {"missing_code", "mostly_missing"} <= {w.code for w in review_panel(read(frame))}
    assert review_panel(read(BASE.tail(rows))) == []


def test_counters_and_unix_times_are_left_out():
    times = pd.date_range("2024", periods=400, freq="30min")
    unix = times.as_unit("ms").asi8 + STEPS**2 % 977
    frame = BASE.assign(RECORD=(STEPS + 70) % 256, up=STEPS / 2, sent=unix).set_axis(times)
    panel = read(frame.drop(index=times[[9, 50]]))
    assert (panel.names, panel.step) == (tuple("abcd"), "30 minutes")
    assert all(said(panel.notes, "Left out", name) for name in ("RECORD", "up", "sent"))
    assert read(frame, columns=["a", "up"]).names == ("a", "up")


def test_one_stray_date():
    times = pd.date_range("2024", periods=400, freq="min").strftime("%F %R").tolist()
    frame = BASE.assign(time=[*times[:9], "2204-01-01 00:09", *times[10:]])
    assert [warning.code for warning in check(frame)] == ["stray_time"]
    with pytest.raises(InputError, match="2204-01-01 00:09:00 in 'time' is far"):
        read(frame, spacing="calendar")


def test_a_lone_surrogate_is_spelled_out():
    frame = BASE.assign(series=pd.Series(["u\ud800", "v"] * 200, dtype=object))
    frame.columns = pd.Index(["a\udc80", *frame.columns[1:]], dtype=object)
    panel = read(frame, columns=["a\udc80", "b"])
    assert (panel.names, panel.labels) == ((r"a\udc80", "b"), (r"u\ud800", "v"))
    assert said(panel.notes, "Unicode", r"a\udc80")


def test_replicate_numbers_and_totals_are_noticed():
    assert said(check(BASE.assign(subject=STEPS // 50)), "'subject'", "--series")
    assert said(check(pd.concat([BASE, BASE.sum().to_frame().T])), "total")


def test_a_week_is_found_from_its_second_harmonic():
    frame = BASE.assign(e=noise(400, "e", 1).e + 3 * np.cos(4 * np.pi * STEPS / 7))
    assert said(check(frame.set_axis(pd.date_range("2020", periods=400))), "--season 7 ")


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_dickey_fuller_against_statsmodels(trend):
    values = BASE.a.cumsum().to_numpy()
    expected = adfuller(values, LAGS, "ct" if trend else "c", autolag=None)[0]
    assert dickey_fuller(values, trend=trend) == pytest.approx(expected, rel=1e-8)


def test_stationary_series_are_left_alone_and_random_walks_are_not():
    shocks = np.random.default_rng(0).normal(size=(100, 1200))
    ringing = [1, -2 * 0.9 * np.cos(2 * np.pi / 12), 0.81]
    for polynomial in ([1], [1, -0.9], [1, 0.9], ringing):
        for values in lfilter([1], polynomial, shocks)[:, 200:]:
            assert drift(values) is None
            assert season(values, [12]) is None
    walks = shocks.cumsum(axis=1)
    # The test has size 1%, and five misses in 100 would have probability 0.003.
    assert sum(drift(values) is None for values in walks) < 5
    assert not any(season(values, [12]) for values in walks)


def test_the_command_shows_the_reading_and_its_advice_works(saved, capsys):
    frame = BASE.assign(a=BASE.a.cumsum()).rename(columns={"b": "\x1b[31mb"})
    frame.index = pd.date_range("2020", periods=400, name="day")
    path = str(saved(frame.iloc[::-1].to_csv(sep=";", decimal=",")))
    assert main(["check", path]) == 0
    shown = capsys.readouterr().out
    for words in ("400 rows, 4 variables", "semicolons", "1 day", "reversed", "--difference"):
        assert words in shown
    assert "\x1b" not in shown
    assert main(["check", path, "--difference", "a"]) == 0
    assert "Nothing worrying" in capsys.readouterr().out
    assert main(["check", path, "--log"]) == 2
    assert "positive" in capsys.readouterr().err


def test_the_command_imports_nothing_heavy(saved):
    program = (
        "import sys; from bayeslag.cli.main import main; assert main(sys.argv[1:]) == 0;"
        "sys.exit(sorted({'jax', 'sklearn', 'statsmodels', 'scipy'} & set(sys.modules)) or 0)"
    )
    command = [sys.executable, "-c", program, "check", saved(BASE.to_csv())]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
