import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.stattools import adfuller
from tables import noise, read, said

from bayeslag.cli.main import main
from bayeslag.data.checks.review import check_panel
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
    ("column", "words"),
    [
        ((BASE.a + BASE.c).round(2), ["nearly collinear", "'a'", "'c'"]),
        (noise(400, "e", 1).e + 0.01 * STEPS, ["trend", "--trend"]),
        (noise(400, "e", 1).e.cumsum(), ["unit root", "--difference"]),
        (noise(400, "e", 1).e + 2 * np.sin(2 * np.pi * STEPS / 12), ["--season 12 "]),
        (noise(400, "e", 1).e.mask(STEPS % 50 == 0, -999), ["--missing=-999"]),
        (noise(400, "e", 1).e.mask(STEPS == 7, 80), ["80 at step 8"]),
        (noise(400, "e", 1).e.where(STEPS % 3 == 0), ["missing", "66%"]),
        (noise(400, "e", 1).e > 0, ["two values"]),
    ],
)
def test_one_warning_names_the_column_and_the_remedy(column, words):
    warnings = check(BASE.assign(e=column))
    assert len(warnings) == 1
    assert said(warnings, "'e'", *words)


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
