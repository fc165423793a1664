"""Which level each row gets."""

import numpy as np
import pandas as pd
import pytest
from tables import csv, noise, read, said

import bayeslag
from bayeslag.cli.main import main
from bayeslag.data.levels import find_levels


def labels(data, by, **options):
    levels = find_levels(read(data, by=by, **options), by)
    return levels.names, np.array([*levels.names, ""])[levels.codes].tolist()


def test_a_column_of_numbers_is_a_label_and_cuts_no_series():
    dose = np.random.default_rng(0).choice([10, 2, 5], 60)
    table = noise().assign(dose=dose)
    panel = read(table, by="dose")
    assert panel.names == ("a", "b", "c") and len(panel.series) == 1
    assert labels(table, "dose") == (("2", "5", "10"), [str(x) for x in dose])


def test_labels_follow_their_rows_when_times_are_sorted_and_gaps_filled(tmp_path):
    days = pd.date_range("2024-01-01", periods=60)
    mood = np.where(np.arange(60) % 3, "work", "rest")
    table = pd.concat([pd.DataFrame({"date": days, "kind": mood}), noise()], axis=1)
    (tmp_path / "data.csv").write_text(csv(table.drop(index=7)[::-1]))
    assert labels(tmp_path / "data.csv", "kind")[1] == [*mood[:7], "", *mood[8:]]


def test_levels_are_series_too_when_the_time_starts_again():
    table = noise().assign(step=np.tile(np.arange(30), 2), arm=np.repeat(["drug", "placebo"], 30))
    assert [len(rows) for rows in read(table, by="arm").series] == [30, 30]


def test_a_row_with_no_label_has_no_level():
    table = noise().assign(arm=["x", "y", None] * 20)
    assert labels(table, "arm") == (("x", "y"), ["x", "y", ""] * 20)
    assert said(read(table, by="arm").notes, "'arm' is empty in 20 rows")


def test_a_rare_spelling_of_a_label_is_doubted():
    table = noise().assign(arm=["x", "y"] * 29 + ["X", "y"])
    assert "stray_label" in [doubt.code for doubt in read(table, by="arm").warnings]


@pytest.mark.parametrize(
    ("by", "names", "at_rows_0_and_100"),
    [
        ("month", tuple(str(k) for k in range(1, 13)), ["11", "2"]),
        ("season", ("DJF", "MAM", "JJA", "SON"), ["SON", "DJF"]),
        ("year", ("2023", "2024"), ["2023", "2024"]),
        ("window:150", ("1-150", "151-300", "301-400"), ["1-150", "1-150"]),
    ],
)
def test_words_make_labels_from_the_time(by, names, at_rows_0_and_100):
    found, rows = labels(noise(index=pd.date_range("2023-11-01", periods=400)), by)
    assert found == names and [rows[0], rows[100]] == at_rows_0_and_100


def test_a_column_comes_before_a_word():
    assert labels(noise().assign(season=["wet", "dry"] * 30), "season")[0] == ("wet", "dry")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "arms"}, "no column 'arms'"),
        ({"by": "month"}, "needs dates"),
        ({"by": "series"}, "only one level"),
        ({"by": "window:many"}, "number of rows"),
        ({"by": "window:2"}, "30 levels of 60 rows"),
        ({"by": "a"}, "Use fewer, larger levels"),
        ({"by": ["a", "b"]}, "one column"),
        ({"by": "c", "columns": ["a", "c"]}, "cannot both"),
        ({"by": "window:30", "method": "convex"}, "posterior"),
    ],
)
def test_bad_levels_are_refused(options, words):
    with pytest.raises(bayeslag.InputError, match=words):
        bayeslag.fit(noise(), **options)


def test_check_names_the_levels(tmp_path, capsys):
    (tmp_path / "data.csv").write_text(csv(noise(), {"arm": [1, 2] * 30}))
    assert main(["check", str(tmp_path / "data.csv"), "--by", "arm"]) == 0
    shown = capsys.readouterr().out
    assert "3 variables" in shown and "2 levels: '1' and '2'" in shown
