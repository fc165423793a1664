"""backtest, forecast and impute, from a file to files, with one real fit."""

import numpy as np
import pandas as pd
import pytest
from known_fits import NAMES, process
from synthetic_fits import make_fit

from bayeslag.cli.main import main
from bayeslag.model.simulate import simulate


def run(*words):
    return main([str(word) for word in words])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """data.csv, dated and far from the standardised scale, and a backtest of it in fit/."""
    path = tmp_path_factory.mktemp("forecasts")
    x = 1000 + 50 * simulate(process(), 1500, seed=0).observed
    data = pd.DataFrame(x, pd.date_range("2020", periods=1500, name="day"), NAMES)
    data.to_csv(path / "data.csv")
    flags = ["--train", 800, "--horizon", 2, "--method", "laplace", "--max-delay", 2, "--quiet"]
    assert run("backtest", path / "data.csv", "--out", path / "fit", *flags) == 0
    return path


def test_backtest_scores_three_methods(folder):
    scores = pd.read_csv(folder / "fit" / "backtest.csv", index_col=["method", "horizon"])
    assert scores["cells"]["granger_lasso"].tolist() == [700 * 3, 699 * 3]
    assert (scores["mse"]["bayeslag"] < scores["mse"]["last_value"]).all()
    assert scores["coverage"]["bayeslag"].between(0.86, 0.94).all()


def test_the_backtests_page_offers_no_command_that_fits_other_rows(folder):
    page = (folder / "fit" / "report.html").read_text(encoding="utf-8")
    assert "only the first 800 rows of each series in data.csv" in page
    assert 'id="command"' not in page


def test_far_forecasts_reach_the_spread_of_the_training_rows(folder):
    words = ["forecast", folder / "fit", folder / "data.csv", "--horizon", 60, "--out"]
    assert run(*words, folder / "forecast.csv") == 0
    last = pd.read_csv(folder / "forecast.csv").query("step == 60").set_index("variable")
    data = pd.read_csv(folder / "data.csv", index_col="day")[:800]
    np.testing.assert_allclose(last[["lower", "upper"]].T, data.quantile([0.05, 0.95]), atol=30)
    assert run(*words, folder / "forecast.csv") == 2
    assert run(*words, folder / "forecast.xlsx") == 2


def test_impute_fills_gaps_better_than_interpolation(folder):
    data = pd.read_csv(folder / "data.csv", index_col="day")
    blank = np.random.default_rng(0).random(data.shape) < 0.1
    data.mask(blank).to_csv(folder / "gappy.csv")
    outputs = ["--out", folder / "filled.csv", "--intervals", folder / "cells.csv"]
    assert run("impute", folder / "fit", folder / "gappy.csv", *outputs) == 0

    filled = pd.read_csv(folder / "filled.csv", index_col="day")
    pd.testing.assert_frame_equal(filled.mask(blank), data.mask(blank))
    linear = data.mask(blank).interpolate(limit_direction="both")
    assert ((filled - data) ** 2).mean(axis=None) < ((linear - data) ** 2).mean(axis=None)
    np.testing.assert_allclose(pd.read_csv(folder / "cells.csv")["mean"], filled.to_numpy()[blank])


@pytest.mark.parametrize("command", [["impute"], ["forecast", "--horizon", 1]])
def test_a_frequentist_fit_is_refused(folder, capsys, command):
    fit = make_fit(NAMES, method="convex").save(folder / "convex.nc")
    assert run(*command, fit, folder / "data.csv", "--out", folder / "none.csv") == 2
    assert "--method nuts or laplace" in capsys.readouterr().err
    assert not (folder / "none.csv").exists()


@pytest.mark.parametrize("command", [["impute"], ["forecast", "--horizon", 1]])
def test_the_new_table_is_checked(folder, tmp_path, capsys, command):
    data = pd.read_csv(folder / "data.csv")[:200]
    words = [*command, folder / "fit", tmp_path / "new.csv", "--out", tmp_path / "out.csv"]
    data.assign(day=pd.date_range("2020", periods=200, freq="MS")).to_csv(words[-3], index=False)
    assert run(*words) == 2
    assert "steps of 1 day, and these data have steps of 1 month" in capsys.readouterr().err
    data.assign(a=[*data["a"][1:], -999]).to_csv(words[-3], index=False)
    assert run(*words) == 0
    assert "pass --missing=-999" in capsys.readouterr().err


def test_awkward_names_stay_text_through_several_files(tmp_path):
    names = ["=1+1", "two\rlines", "c"]
    files = [tmp_path / f"{seed}.parquet" for seed in range(2)]
    for seed, file in enumerate(files):
        pd.DataFrame(simulate(process(), 300, seed=seed).observed, columns=names).to_parquet(file)
    flags = ["--train", 250, "--horizon", 1, "--method", "laplace", "--max-delay", 1, "--quiet"]
    assert run("backtest", *files, "--out", tmp_path, *flags) == 0
    assert pd.read_csv(tmp_path / "backtest.csv")["cells"].tolist() == [2 * 50 * 3] * 3

    filled, forecast = tmp_path / "filled.csv", tmp_path / "forecast.tsv"
    assert run("impute", tmp_path, files[0], "--out", filled) == 0
    assert filled.read_bytes().startswith(b'\'=1+1,"two\rlines",c\n')
    assert run("forecast", tmp_path, filled, "--horizon", 1, "--out", forecast) == 0
    assert pd.read_csv(forecast, sep="\t")["variable"].tolist() == ["'=1+1", *names[1:]]
    assert set(pd.read_csv(tmp_path / "edges.csv")["effect"]) == {"'=1+1", *names[1:]}


def test_whatif_writes_the_forecasts_columns_and_then_the_change(folder, tmp_path, capsys):
    words = ["whatif", folder / "fit", folder / "data.csv", "--horizon", 4, "--draws", 20, "--out"]
    (tmp_path / "path.csv").write_text("a\n1100\n1100\n1100\n1100\n")
    assert run(*words, tmp_path / "set.csv", "--set", "a=1100") == 0
    assert "Clear changes at step 4" in capsys.readouterr().out
    assert run(*words, tmp_path / "along.csv", "--path", tmp_path / "path.csv") == 0
    assert (tmp_path / "set.csv").read_text() == (tmp_path / "along.csv").read_text()
    assert run("forecast", *words[1:], tmp_path / "plain.csv") == 0
    held, plain = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("set", "plain"))
    assert list(held) == [*plain, "change", "change_lower", "change_upper"]
    np.testing.assert_allclose(held["mean"] - held["change"], plain["mean"])

    for bad in (["--set", "a"], ["--set", "a=1", "a=2"], ["--set", "d=1"], ["--path", "no.csv"]):
        assert run(*words, tmp_path / "bad.csv", *bad) == 2
    assert run(*words, tmp_path / "path.csv", "--path", tmp_path / "path.csv", "--force") == 2
    assert not (tmp_path / "bad.csv").exists()


def test_effects_writes_both_tables(folder, tmp_path):
    outputs = ["--out", tmp_path / "effects.csv", "--shares", tmp_path / "shares.csv"]
    assert run("effects", folder / "fit", "--horizon", 6, "--draws", 20, *outputs) == 0
    chain = pd.read_csv(outputs[1]).query("step == 6 and cause == 'a' and effect == 'c'").iloc[0]
    assert chain["mediated_upper"] < 0 and abs(chain["direct"]) < abs(chain["mediated"])
    shares = pd.read_csv(outputs[3]).groupby(["step", "effect"])["share"].sum()
    np.testing.assert_allclose(shares, np.ones(18), atol=1e-4)
