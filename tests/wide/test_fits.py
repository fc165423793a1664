"""Whole wide fits of tables with a known graph."""

import numpy as np
import pandas as pd
import pytest

import bayeslag
from bayeslag import InputError
from bayeslag.data.stream import streaming
from bayeslag.pipeline.job import Job

pytestmark = pytest.mark.filterwarnings("ignore::bayeslag.FitWarning")


def system(p, lags=(1, 2, 3)):
    """As (lag, effect, cause). Each variable but the first has one cause, an earlier one."""
    rng, weights = np.random.default_rng(p), np.zeros((max(lags) + 1, p, p))
    weights[1] = np.diag(rng.uniform(0.2, 0.6, p))
    for i in range(1, p):
        weights[rng.choice(lags), i, rng.integers(i // 2, i)] = rng.choice([-0.4, 0.4])
    return weights


def run(weights, shocks):
    x, spread = np.zeros_like(shocks), np.linalg.inv(np.eye(len(weights[0])) - weights[0])
    lagged = np.hstack(weights[:0:-1])
    for t in range(len(weights), len(x)):
        x[t] = spread @ (lagged @ x[t - len(weights) + 1 : t].ravel() + shocks[t])
    return pd.DataFrame(x[50:]).add_prefix("x")


def white(p, n=1500):
    return np.random.default_rng(n).normal(size=(n + 50, p))


def wide(data, **options):
    return bayeslag.fit(data, structure="wide", progress=False, **options)


def assert_recovered(fit, weights):
    truth = {(f"x{j}", f"x{i}") for _, i, j in np.argwhere(weights) if i != j}
    chosen = set(fit.edges().query("selected")[["cause", "effect"]].itertuples(index=False))
    assert len(chosen & truth) >= 0.9 * len(truth)
    assert len(chosen - truth) <= 0.07 * len(chosen)
    assert fit.summary()["diagnostics"]["converged"]


def found_parts(fit):
    return {part["name"] for part in fit.summary()["parts"] if part["found"]}


@pytest.fixture(scope="module")
def plain():
    weights = system(20)
    data = run(weights, white(20)) * np.arange(1, 21)
    return weights, data, wide(data)


def test_a_wide_table_takes_the_wide_structure_and_reloads(tmp_path):
    weights = system(201)
    fit = bayeslag.fit(run(weights, white(201, 1100)), out=tmp_path, progress=False)
    assert (fit.summary()["structure"], fit.summary()["trust"]) == ("wide", "good")
    assert_recovered(fit, weights)
    assert (tmp_path / "fit.nc").stat().st_size < 12e6  # one dense array of draws would take 65 MB
    pd.testing.assert_frame_equal(bayeslag.load(tmp_path).edges(), fit.edges())
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    edges = np.count_nonzero(weights, axis=(0, 1)) + np.count_nonzero(weights, axis=(0, 2)) - 2
    assert (
        f'<td class="figure">{edges.max()}</td>' in page.split('id="busiest"')[1].split("</tr>")[1]
    )


def test_coefficients_lags_and_bounds_are_in_the_datas_units(plain):
    weights, _, fit = plain
    lags = fit.lags().query("probability > 0.5")
    i, j = (lags[end].str[1:].astype(int) for end in ("effect", "cause"))
    truth = weights[lags["lag"], i, j] * (i + 1) / (j + 1)
    assert len(lags) == 19
    assert lags["coefficient"].to_numpy() == pytest.approx(truth, rel=0.25)
    assert truth.between(lags["lower"], lags["upper"]).mean() > 0.7
    assert (
        len(fit.edges().query("selected").merge(lags, on=["cause", "effect", "lag", "coefficient"]))
        == 19
    )
    # An absent edge has a standard error of about 1 / √1500.
    assert 2 < fit.absent_edges()["bound"].median() * np.sqrt(1500) < 3.5


def test_forecasts_and_interventions_follow_the_true_equations(plain):
    weights, data, fit = plain
    scale = np.arange(1, 21)
    expected = np.einsum("lij,lj->i", weights[1:], data.to_numpy()[:-4:-1] / scale)
    ahead = fit.forecast(data, 1, draws=20)
    assert np.std(ahead["mean"] / scale - expected) < 0.1
    assert ((ahead["upper"] - ahead["lower"]) / scale).to_numpy() == pytest.approx(3.29, rel=0.1)

    lag = weights[:, 1, 0].nonzero()[0][0]
    effects = fit.effects(lag + 1, draws=20).query(f"step == {lag + 1} and cause == 'x0'")
    total = effects.set_index("effect")["total"]["x1"]
    assert total == pytest.approx(2 * weights[lag, 1, 0], rel=0.2)
    low, high = (fit.whatif(data, lag + 1, set={"x0": x}, draws=20) for x in (0, 1))
    moved = (high["mean"] - low["mean"])[(low["variable"] == "x1") & (low["step"] == lag + 1)]
    assert moved.item() == pytest.approx(total, rel=0.05)


def test_known_edges_and_beliefs_are_kept(plain):
    beliefs = pd.DataFrame({"cause": ["x9"], "effect": ["x4"], "probability": [0.999]})
    fit = wide(plain[1], forbid=["x0->x1"], require=["x9->x3"], prior=beliefs, parts="none")
    now, before = (x.edges().set_index(["cause", "effect"]) for x in (fit, plain[2]))
    assert now["probability"]["x0", "x1"] == 0
    assert now["selected"]["x9", "x3"]
    assert now["lower"]["x9", "x3"] < now["upper"]["x9", "x3"]
    assert now["probability"]["x9", "x4"] > 100 * before["probability"]["x9", "x4"]


def test_a_hidden_driver_and_gaps_make_no_edges():
    weights, shocks, rng = system(60), white(60), np.random.default_rng(0)
    driver = np.convolve(rng.normal(size=len(shocks)), 0.8 ** np.arange(30))[: len(shocks)]
    for i in range(60):
        shocks[:, i] += rng.choice([-0.6, 0.6]) * np.roll(driver, i % 2)
    data = run(weights, shocks)
    fit = wide(data.mask(rng.random(data.shape) < 0.1))
    assert_recovered(fit, weights)
    assert "hidden_drivers" in found_parts(fit)
    spread = fit.forecast(data, 1, draws=2).eval("upper - lower") / 3.29
    assert spread[::2].mean() == pytest.approx(np.hypot(1, 0.6), rel=0.1)  # the driver's shock too
    assert spread[1::2].mean() == pytest.approx(1, rel=0.1)


def test_links_within_a_step_late_effects_and_a_random_walk():
    weights = system(20, (0, 1, 17))
    data = run(weights, white(20, 3000))
    fit = wide(data := data.assign(x0=data["x0"].cumsum()))
    assert_recovered(fit, weights)
    assert found_parts(fit) >= {"same_step", "long_lags"}
    assert fit.summary()["direct"]["wandering"] == ["x0"]
    past = data.assign(x0=data["x0"].diff()).to_numpy()[:-18:-1]
    expected = np.linalg.solve(np.eye(20) - weights[0], np.einsum("lij,lj->i", weights[1:], past))
    expected[0] += data["x0"].iloc[-1]
    assert fit.forecast(data, 1, draws=3)["mean"].to_numpy() == pytest.approx(expected, abs=0.35)


def test_shared_storms_make_no_edges():
    weights, shocks = system(40), white(40, 800)
    storms = np.exp(1.5 * np.sin(np.arange(len(shocks)) / 25))[:, None]
    fit = wide(run(weights, shocks * storms))
    assert_recovered(fit, weights)
    assert "volatility" in found_parts(fit)


def test_correlated_shocks_are_a_link_and_a_doubt():
    weights, shocks = system(12), white(12)
    shocks[:, 11] += 0.7 * shocks[:, 0]
    fit = wide(run(weights, shocks))
    assert_recovered(fit, weights)
    assert fit.links().iloc[0].tolist()[:3] == ["x0", "x11", "same_step"]
    assert fit.summary()["warning_codes"] == ["unexplained_ties"]


def test_the_papers_delays_are_allowed_for_and_flagged():
    process = bayeslag.random_parameters(20, 3, seed=0)
    data = pd.DataFrame(bayeslag.simulate(process, 10_000, seed=0).observed).add_prefix("x")
    fit = wide(data)
    assert_recovered(fit, process.A[None])
    assert "rough_noise" in fit.summary()["warning_codes"]
    assert np.isfinite(fit.forecast(data[-100:], 2)["mean"]).all()
    with pytest.raises(InputError, match="cannot say what an intervention would do"):
        fit.effects(2)
    assert "Total effects are not drawn" in fit.to_html()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "window:20"}, "by does not work with the wide structure"),
        ({"max_delay": 2}, "only the wide structure takes more than 200"),
        ({"method": "granger-lasso"}, "only the wide structure takes more than 200"),
        ({"structure": "wide", "positive": True}, "cannot go with .*wide"),
    ],
)
def test_what_a_wide_table_cannot_have_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        bayeslag.fit(white(201, 0), **options)


def test_a_long_file_keeps_its_rows_for_the_wide_structure(plain, tmp_path, monkeypatch):
    monkeypatch.setattr(streaming, "STREAMED_CELLS", 1000)
    plain[1].to_csv(tmp_path / "data.csv", index=False)
    job = Job(tmp_path / "data.csv", {"structure": "wide"})
    assert job.panel.totals is None
    assert "fitted to the rows themselves" in job.panel.notes[-1]
