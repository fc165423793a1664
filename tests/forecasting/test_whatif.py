"""Interventions, against the model's equations run forward with one of them replaced."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from known_equations import DELAYED, TANGLED, delayed_futures, tangled_fit, tangled_futures
from known_fits import LOADINGS, MEAN, SCALE, Z, frame, known_direct_fit, known_fit, lagged_parts

import bayeslag
from bayeslag import FitWarning, InputError

FIGURES, CHANGES = ["mean", "lower", "upper"], ["change", "change_lower", "change_upper"]
PAST = np.random.default_rng(0).normal(size=(40, 3))
FREE, PATHS = np.nan, 10_000
pytestmark = pytest.mark.filterwarnings("ignore::bayeslag.FitWarning")


def grid(table, column):
    return table[column].to_numpy().reshape(-1, 3)


def holding(**paths):
    return pd.DataFrame(paths).reindex(columns=list("abc")).to_numpy()


def assert_matches(table, held, plain, spread=True):
    """Of futures (step, path, p), to within five of their standard errors."""
    error = 5 * np.maximum(held.std(axis=1), plain.std(axis=1)) / np.sqrt(held.shape[1]) + 1e-7
    assert (abs(grid(table, "mean") - held.mean(axis=1)) < error).all()
    assert (abs(grid(table, "change") - (held - plain).mean(axis=1)) < 2 * error).all()
    for name, tail in (("lower", 0.05), ("upper", 0.95)) if spread else ():
        assert (abs(grid(table, name) - np.quantile(held, tail, axis=1)) < 2.2 * error).all()


def chain(**options):
    """a -> b -> c with correlated shocks, whose equations are those of `chain_futures`."""
    parts = {"own": np.array([[0.5, 0.3, 0.2]]), "cross": np.array([np.diag([0.6, -0.5], -1)])}
    parts |= {"common": np.zeros((1, 3, 0)), "noise": 0.3 + 0.7 * np.eye(3)}
    data = options.pop("data", frame(PAST))
    return known_direct_fit([parts], data, **options)


def chain_futures(last, steps, replace=lambda step, x: x):
    rng, rows = np.random.default_rng(1), [last]
    A = np.diag([0.5, 0.3, 0.2]) + np.diag([0.6, -0.5], -1)
    for step in range(steps):
        shocks = rng.multivariate_normal(np.zeros(3), 0.3 + 0.7 * np.eye(3), PATHS)
        rows.append(replace(step, rows[-1] @ A.T + shocks))
    return np.array(rows[1:])


@pytest.mark.parametrize(
    "paths",
    [{"a": [2] * 5}, {"b": [2, -1, FREE, 0, FREE]}, {"a": [1] * 5, "b": [FREE, 2, 2, 2, 2]}],
)
@pytest.mark.parametrize("without", [("passing",), ("cross", "same_step")])
def test_the_direct_structure_with_every_linear_part(paths, without):
    draw = {name: values * (name not in without) for name, values in TANGLED.items()}
    gap = np.full((60, 3), np.nan)  # after which nothing is known of the state
    table = tangled_fit([draw], frame(PAST)).whatif(_with_steps(np.r_[PAST, gap]), 5, set=paths)
    futures = (tangled_futures(draw, x, PATHS) for x in (holding(**paths), np.full((5, 3), FREE)))
    assert_matches(table, *futures)


def _with_steps(values):
    """The reader drops blank rows at the end, so they go in a panel."""
    return bayeslag.data.panel.Panel(("a", "b", "c"), (values,))


def test_causes_and_siblings_do_not_move_and_a_link_acts_within_the_step():
    draw = TANGLED | {"passing": 0 * TANGLED["passing"], "cross": 0 * TANGLED["cross"]}
    fit = tangled_fit([draw], frame(PAST))  # a driver behind all three, and b -> c within a step
    table, plain = fit.whatif(frame(PAST), 4, set={"b": 3}), fit.forecast(frame(PAST), 4)
    unmoved = table["variable"] == "a"
    np.testing.assert_allclose(table.loc[unmoved, FIGURES], plain.loc[unmoved, FIGURES], atol=1e-6)
    assert not table.loc[unmoved, CHANGES].any(axis=None)
    assert (table.loc[table["variable"] == "b", FIGURES] == 3).all(axis=None)
    np.testing.assert_allclose(table["change"], table["mean"] - plain["mean"], atol=1e-9)
    first = grid(table, "change")[0]
    assert first[2] == pytest.approx(TANGLED["same_step"][2, 1] * first[1])


@pytest.mark.parametrize("graph", "ABD")
def test_random_delays(graph):
    model, paths = DELAYED[graph], {"a": [2, 2, 2, 1, FREE, FREE]}
    data = _with_steps(np.r_[PAST, np.full((80, 3), np.nan)])
    table = known_fit([model], frame(PAST)).whatif(data, 6, set=paths)
    futures = (delayed_futures(model, x, PATHS) for x in (holding(**paths), np.full((6, 3), FREE)))
    assert_matches(table, *futures, spread=False)  # their spread is not quite Gaussian


@pytest.mark.parametrize(
    "options",
    [
        {"log": ["a", "b", "c"]},
        {"difference": ["a"]},
        {"difference": ["b", "c"], "log": ["b"]},
        {"difference": ["a", "b", "c"], "log": ["a"]},
        {"trend": True, "season": 4},
    ],
)
def test_the_answer_is_in_the_datas_units(options):
    logged, summed = (np.isin(list("abc"), options.get(key, [])) for key in ("log", "difference"))
    mean, scale, steps = MEAN / 100, np.full(3, 0.2), np.arange(44)[:, None]
    cycle = (0.1 * steps + (steps % 4 == 1) * [1, 2, 3]) * ("season" in options)

    def warped(z, rows, start=0):
        """Of (row, path, p)."""
        values = mean + scale * z + cycle[rows, None]
        return np.where(summed, start + values.cumsum(axis=0), values)

    past = warped(PAST[:, None], slice(40))[:, 0]
    data = frame(np.where(logged, np.exp(past), past)).assign(step=steps[:40, 0])
    # The fit learns its trend and season from a table that has nothing else.
    exact = frame(cycle[:40] + 1e-7 * PAST).assign(step=data["step"])
    fit = chain(data=exact if "season" in options else data, mean=mean, scale=scale, **options)
    value = 1.3 * data["a"].iloc[-1]
    wanted = np.full(4, np.log(value) if logged[0] else value)
    wanted = np.diff(wanted, prepend=past[-1, 0]) if summed[0] else wanted
    wanted = (wanted - mean[0] - cycle[40:, 0]) / scale[0]

    def futures(*replace):
        values = warped(chain_futures(PAST[-1], 4, *replace), slice(40, None), past[-1])
        return np.where(logged, np.exp(values), values)

    held = futures(lambda step, x: np.c_[np.full(PATHS, wanted[step]), x[:, 1:]])
    np.testing.assert_allclose(held[..., 0], value)
    assert_matches(fit.whatif(data, 4, set={"a": value}), held, futures())


def test_the_changes_interval_covers_the_parameters_and_not_the_noise():
    weights = np.random.default_rng(2).normal(0.5, 0.1, 200)
    parts = {"own": np.zeros((1, 3)), "common": np.zeros((1, 3, 0)), "noise": np.eye(3)}
    draws = [parts | {"cross": np.diag([w, 0], -1)[None]} for w in weights]
    fit = known_direct_fit(draws, frame(PAST), mean=MEAN, scale=SCALE)
    table = fit.whatif(frame(MEAN + SCALE * PAST), 2, set={"a": MEAN[0] + 2 * SCALE[0]})
    change, lower, upper = table.loc[4, CHANGES] / (2 * SCALE[1])
    assert change == pytest.approx(weights.mean())
    weights.sort()  # a twentieth of them is 10
    assert weights[8] < lower < weights[11] and weights[-12] < upper < weights[-9]


def test_the_changes_interval_covers_a_state_that_was_not_seen():
    past = PAST.copy()
    past[-1, 0] = np.nan
    row = chain().whatif(frame(past), 1, set={"a": 0}).iloc[0]
    sd = 0.5 * np.sqrt(1 - 2 * 0.3**2 / 1.3)  # its memory, times its shock given the other two
    assert row.change_upper - row.change_lower == pytest.approx(2 * Z * sd, rel=0.12)


def test_the_factors_of_format_2_pass_nothing_on():
    parts = lagged_parts(factors=2)
    parts["cross"] *= np.tri(3)
    summary = {"direct": {"factors": 2}}
    fit = known_direct_fit([parts], frame(PAST))
    fit.tree.attrs["summary"] = json.dumps(json.loads(fit.tree.attrs["summary"]) | summary)
    fit = bayeslag.Fit(fit.tree)
    with pytest.warns(FitWarning, match="hidden driver"):
        table = fit.whatif(frame(PAST), 3, set={"b": 2})
    plain, change = fit.forecast(frame(PAST), 3), grid(table, "change")
    assert (parts["common"][0] @ LOADINGS.T)[0, 1] and not change[:, 0].any()
    assert change[1, 2] == pytest.approx(parts["cross"][0, 2, 1] * change[0, 1])
    np.testing.assert_allclose(table["mean"] - table["change"], plain["mean"], atol=1e-9)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_saved_fits_of_every_format(version):
    fit = bayeslag.load(Path(__file__).parents[1] / f"results/fixtures/format{version}.nc")
    edge, data = fit.edges().iloc[0], frame(PAST)
    low, high = (fit.whatif(data, 5, set={edge.cause: x}, draws=20) for x in (0, 1))
    assert low["change"].between(low["change_lower"], low["change_upper"]).all()
    np.testing.assert_allclose(
        low["mean"] - low["change"], fit.forecast(data, 5, draws=20)["mean"], atol=1e-6
    )
    effects = fit.effects(5, draws=20).query("cause == @edge.cause and effect == @edge.effect")
    moved = (high["mean"] - low["mean"])[low["variable"] == edge.effect]
    assert abs(moved.iloc[-1]) > 0.1
    np.testing.assert_allclose(moved, effects["total"], atol=1e-4)


def test_each_series_is_answered_as_if_alone_and_may_have_its_own_path():
    fit, gappy = chain(), PAST[::-1].copy()
    gappy[-1, 1] = np.nan
    series = {"x": frame(PAST), "y": frame(gappy), "z": frame(-PAST), "w": frame(2 * PAST)}
    path = pd.DataFrame({"series": list("xxyzz"), "step": [1, 3, 2, 3, 1], "a": [1, 2, 3, -1, -2]})
    table = fit.whatif(series, 3, path=path).set_index("series")
    for label, values in {"x": [1, FREE, 2], "y": [FREE, 3, FREE], "z": [-2, FREE, -1]}.items():
        alone = fit.whatif(series[label], 3, set={"a": values})
        np.testing.assert_allclose(
            table.loc[label, FIGURES + CHANGES], alone.iloc[:, 2:], atol=1e-6
        )
    assert not table.loc["w", CHANGES].any(axis=None)


DATED = frame(PAST).assign(day=pd.date_range("2020-01-01", periods=40))


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1,\n,5\n2.5,\n9,9\n",
        "step;a;b\n3;2,5;\n1;1;\n2;;5\n",
        "day,a,b\n2020-02-10,1,\n2020-02-11,,5\n2020-02-12,2.5,\n2020-03-01,0,0\n",
    ],
)
def test_a_path_is_read_by_rows_steps_or_times(tmp_path, text):
    (tmp_path / "path.csv").write_text(text)
    table = chain().whatif(DATED, 3, path=tmp_path / "path.csv")
    expected = chain().whatif(DATED, 3, set={"a": [1, FREE, 2.5], "b": [FREE, 5, FREE]})
    pd.testing.assert_frame_equal(table, expected)
    assert list(table) == ["step", "variable", *FIGURES, "time", *CHANGES]


@pytest.mark.parametrize(
    ("settings", "text", "message"),
    [
        (None, None, "Nothing is held"),
        ({"aa": 1}, None, "Did you mean 'a'"),
        ({"a": "high"}, None, "at a number, not at 'high'"),
        ({"a": np.inf}, None, "infinity"),
        ({"a": np.nan}, None, "no value for any of the 3 steps"),
        ({"a": [1, 2]}, None, "one for each of 3 steps, and has 2"),
        ({"c": 0}, None, "log of 'c'"),
        (["a=1"], None, "maps each variable"),
        ({"a": 1}, "a\n1\n2\n3\n", "held twice"),
        (None, "a\n1\n2\n", "2 rows, and the horizon is 3"),
        (None, "a,b\n1,1\n\n2,2\n3,3\n", "empty line"),
        (None, "a\n1\nmuch\n3\n", "much"),
        (None, "a,d\n1,1\n2,2\n3,3\n", "no column 'd'"),
        (None, "1\n2\n3\n", "header"),
        (None, "step,a\n0,1\n1,1\n", "whole numbers from 1"),
        (None, "step,a\n1,1\n1,2\n", "same step"),
        (None, "series,a\nx,1\nx,2\n", "no series 'x'"),
        (None, "day,a\n2020-02-09,1\n2020-02-10,1\n", "start at 2020-02-10"),
    ],
)
def test_bad_holds_are_refused(tmp_path, settings, text, message):
    data, path = DATED.assign(c=np.exp(DATED["c"])), text and tmp_path / "path.csv"
    if text:
        path.write_text(text)
    with pytest.raises(InputError, match=message):
        chain(data=data, log=["c"]).whatif(data, 3, set=settings, path=path)


def codes(fit, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit.whatif(frame(PAST), 2, set=settings)
    assert all(warning.filename == __file__ for warning in caught)
    return {warning.message.args[0].code for warning in caught}


def test_a_doubt_is_raised_only_if_the_hold_reaches_it():
    none = {name: 0 * values for name, values in TANGLED.items()} | {"noise": np.eye(3)}
    tied = none | {"noise": np.eye(3) + np.array([[0, 0, 0], [0, 0, 0.5], [0, 0.5, 0]])}
    leading = tied | {"cross": np.array([np.diag([0.5, 0], -1)])}
    driven = none | {"driver_loading": np.array([[[0], [0.5], [0.5]]])}
    tied, leading, driven = (tangled_fit([x] * 20, frame(PAST)) for x in (tied, leading, driven))
    assert codes(tied, b=1) == codes(leading, a=1) == {"unknown_direction"}
    assert codes(driven, c=1) == {"hidden_driver"}
    assert codes(tied, a=1) == codes(tied, b=1, c=1) == codes(driven, a=1) == set()
    assert codes(tied, a=9) == {"extrapolation"}
    assert codes(known_fit([DELAYED["A"]], frame(PAST)), a=1) == {"unknown_direction", "few_draws"}
