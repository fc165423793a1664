"""Fits with `by`, on chains a → b → c whose weights are known."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayeslag
from bayeslag.cli.main import main
from bayeslag.report.repeat import command

QUICK = {"structure": "direct", "parts": "none"}


def chain(codes, first, second, rng, noise=1.0):
    """`first` and `second` hold each level's weight of a → b and of b → c."""
    x = rng.normal(size=(len(codes), 3)) * noise
    for t, level in enumerate(codes[1:], start=1):
        x[t] += 0.5 * x[t - 1] + np.array([0, first[level], second[level]]) * np.roll(x[t - 1], 1)
    return pd.DataFrame(x, columns=list("abc")).assign(level=codes)


def differs(fit):
    edges = fit.edges()
    return edges.set_index(edges["cause"] + edges["effect"])["differs"]


def own(fit, pair):
    return fit.by().query("cause + effect == @pair")


def near(rows, truth):
    """Within four standard errors, of which a 90% interval spans 3.3."""
    return (abs(rows["coefficient"] - truth) < 4 * (rows["upper"] - rows["lower"]) / 3.3).all()


@pytest.fixture(scope="module")
def switching(tmp_path_factory):
    """The label changes at random from row to row, a sign flips with it, and there are gaps."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("levels")
    table = chain(rng.integers(2, size=1200), [0.5, -0.5], [0.4, 0.4], rng)
    table[list("abc")] = table[list("abc")].mask(rng.random((1200, 3)) < 0.1) * [1, 100, 100]
    table.assign(level=table["level"].map({0: "<on>", 1: "=off"})).to_csv(
        data := folder / "data.csv", index=False
    )
    assert main(["fit", str(data), "--by", "level", "--out", str(folder), "--quiet"]) == 0
    return folder


def test_an_edge_that_pooling_cancels_is_found(switching):
    fit = bayeslag.load(switching)
    assert differs(fit)["ab"] > 0.95 and differs(fit).drop("ab").max() < 0.5
    assert fit.edges().query("selected")["cause"].tolist() == ["b"]
    flipped = own(fit, "ab").sort_values("level")
    assert near(flipped, [50, -50]) and (flipped["upper"] - flipped["lower"] < 20).all()
    chosen = fit.by().query("selected")
    assert sorted(chosen["cause"] + chosen["effect"]) == ["ab", "ab", "bc", "bc"]
    assert (chosen["lag"] == 1).all() and near(own(fit, "bc"), 0.4)


def test_the_files_hold_the_levels(switching, tmp_path):
    fit = bayeslag.load(switching)
    saved, edges = (pd.read_csv(switching / name) for name in ("by.csv", "edges.csv"))
    assert list(saved) == ["level", *edges] and list(edges)[-1] == "differs"
    assert set(saved["level"]) == {"<on>", "'=off"}
    pd.testing.assert_frame_equal(saved.iloc[:, 1:], fit.by().iloc[:, 1:], check_dtype=False)
    page = (switching / "report.html").read_text(encoding="utf-8")
    assert "1 edge differs" in page and "&lt;on&gt;" in page and "<on>" not in page
    assert 'id="levels"' in page and "--by level" in command(fit.summary())

    fit.write(tmp_path)
    plain = bayeslag.fit(
        switching / "data.csv", method="granger-lasso", drop=["level"], max_delay=0
    )
    plain.write(tmp_path, force=True)
    assert not (tmp_path / "by.csv").exists() and "differs" not in plain.edges()
    with pytest.raises(bayeslag.InputError, match="no levels"):
        plain.by()


def test_whatif_warns_only_when_it_rests_on_an_edge_that_differs(switching):
    fit, recent = bayeslag.load(switching), pd.read_csv(switching / "data.csv").iloc[:, :3]
    with pytest.warns(bayeslag.FitWarning, match="average over the 2 levels.*'a' -> 'b'"):
        fit.whatif(recent, 2, set={"a": 1}, draws=20)
    with warnings.catch_warnings():
        warnings.simplefilter("error", bayeslag.FitWarning)
        fit.whatif(recent, 2, set={"b": 1}, draws=20)


def test_an_edge_of_one_group_has_the_strength_of_that_groups_own_fit():
    rng = np.random.default_rng(1)
    groups = {
        name: chain(np.zeros(800, int), [weight], [0.4], rng).drop(columns="level")
        for name, weight in (("with", 0.35), ("without", 0.0))
    }
    fit, alone = bayeslag.fit(groups, by="series", **QUICK), bayeslag.fit(groups["with"], **QUICK)
    found = own(fit, "ab")
    assert found["selected"].tolist() == [True, False] and differs(fit)["ab"] > 0.95
    expected = alone.edges().query("cause + effect == 'ab'")["strength"].item()
    assert found["strength"].iloc[0] == pytest.approx(expected, rel=0.15)
    assert fit.edges().drop(columns="differs").equals(bayeslag.fit(groups, **QUICK).edges())


def test_means_and_noise_of_their_own_make_no_difference_and_no_edge():
    rng = np.random.default_rng(2)
    codes = np.cumsum(rng.random(1500) < 0.3) % 2
    table = chain(codes, [0.4, 0.4], [0, 0], rng, noise=np.array([[1, 1, 1], [2, 0.5, 1]])[codes])
    table[list("abc")] += np.outer(codes, [6, -2, 4])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bayeslag.FitWarning)  # the fit of all rows is poor
        fit = bayeslag.fit(table, by="level", **QUICK)
    chosen = fit.by().query("selected")
    assert differs(fit).max() < 0.5 and set(chosen["cause"] + chosen["effect"]) == {"ab"}
    assert near(own(fit, "ab"), 0.4) and "mixed_levels" in fit.summary()["warning_codes"]


def test_subjects_gain_from_each_other():
    rng = np.random.default_rng(3)
    truth = rng.normal(0.3, 0.15, 60)
    people = [chain(np.full(50, k), truth, np.zeros(60), rng) for k in range(60)]
    separate = [
        np.linalg.lstsq(np.c_[x[["a", "b"]][:-1], np.ones(49)], x["b"][1:])[0][0] for x in people
    ]
    fit = bayeslag.fit(pd.concat(people), series="level", by="series", structure="direct")
    found = own(fit, "ab")
    errors = [np.mean((x - truth) ** 2) for x in (found["coefficient"], separate, truth.mean())]
    assert errors[0] < min(errors[1:]) and differs(fit)["ab"] > 0.9
    assert np.mean((found["lower"] < truth) & (truth < found["upper"])) > 0.75
    assert "Levels, lowest first" in fit.to_html()


def test_a_random_walk_differs_through_its_changes():
    rng = np.random.default_rng(4)
    table = chain(np.arange(1000) // 50 % 2, [0, 0], [0, 0], rng)
    steps = rng.normal(size=1000)
    table["b"] += np.r_[0, steps[:-1]] * np.where(table["level"], -0.6, 0.6)
    fit = bayeslag.fit(table.assign(a=steps.cumsum() + 50), by="level", structure="direct")
    assert near(own(fit, "ab"), [0.6, -0.6]) and differs(fit)["ab"] > 0.95


def test_edges_between_hidden_states_differ_behind_random_delays():
    rng = np.random.default_rng(5)
    table = chain(np.arange(4000) // 100 % 2, [0.6, 0.1], [0.4, 0.4], rng)
    late = np.arange(4000)[:, None] - rng.integers(2, size=(4000, 3))
    table[list("abc")] = np.take_along_axis(table[list("abc")].to_numpy(), late, axis=0)
    table[list("abc")] += rng.normal(0, 0.3, (4000, 3))
    fit = bayeslag.fit(table, 1, structure="delay", method="laplace", by="level")
    assert differs(fit)["ab"] > 0.95 and differs(fit).drop("ab").max() < 0.5
    assert near(own(fit, "ab"), [0.6, 0.1])
