"""Planned rows and bounds on absent edges, against simulation."""

import json

import numpy as np
import pytest

import bayeslag
from bayeslag.cli.main import main
from bayeslag.power.information import information
from bayeslag.power.process import Process

pytestmark = pytest.mark.filterwarnings("ignore::bayeslag.FitWarning")
QUICK = {"structure": "direct", "parts": "none", "progress": False}


def series(A, rows, seed, tables=()):
    x = np.random.default_rng(seed).normal(size=(rows + 30, *tables, len(A)))
    for t in range(1, len(x)):
        x[t] += x[t - 1] @ A.T
    return x[30:]


def ring(p, weight, memory=0.5):
    return memory * np.eye(p) + weight * np.roll(np.diag([-1] + [1] * (p - 1)), 1, axis=0)


def is_true(A, fit, edges):
    place = {name: k for k, name in enumerate(fit.variables)}
    return A[edges["effect"].map(place), edges["cause"].map(place)] != 0


def test_the_information_gives_the_spread_of_least_squares():
    A, rows, tables = 0.6 * np.eye(2), 500, 2000
    x = series(A, rows, 0, (tables,)).transpose(1, 0, 2)
    terms = np.stack([x[:, 2:-1, 0], *(x[:, 3 - lag : -lag, 1] for lag in (1, 2, 3))], axis=-1)
    weights = np.linalg.solve(terms.mT @ terms, terms.mT @ x[:, 3:, 1:])[:, 0, 0]
    # The cause's sd is 1 / 0.8, and the effect's past leaves an sd of 1.
    found = information(Process({1: A}, np.eye(2), np.zeros((2, 2))), []).variance[1, 0]
    assert found == pytest.approx(rows * np.var(weights / 0.8), rel=4 * np.sqrt(2 / tables))


def test_the_rows_that_fits_need_are_within_half_again_of_the_plan():
    p, weight, tables = 8, 0.18, 8
    A = ring(p, weight)
    strength = bayeslag.fit(series(A, 20_000, 0), **QUICK).edges().query("selected")["strength"]
    rows = bayeslag.plan(p, strength.abs().mean()).rows

    def power(rows):
        fits = (bayeslag.fit(series(A, round(rows), k), **QUICK) for k in range(1, tables + 1))
        return np.mean([fit.edges()["selected"][is_true(A, fit, fit.edges())] for fit in fits])

    assert power(rows / 1.5) < 0.8 < power(rows * 1.5)


def test_what_hides_an_edge_takes_more_rows():
    plain = bayeslag.plan(6, 0.2).rows
    harder = [{"max_delay": 3}, {"sensor_noise": 1}, {"gaps": 0.3}, {"series_length": 8}]
    assert all(bayeslag.plan(6, 0.2, **options).rows > 1.2 * plain for options in harder)
    assert "under 20 rows" in bayeslag.plan(6, 0.2, series_length=8).warnings[0]
    assert bayeslag.plan(6, 0.2, power=0.95).rows > plain > bayeslag.plan(6, 0.4).rows


def test_a_saved_pilot_plans_as_its_description_does(tmp_path, capsys):
    bayeslag.fit(series(0.5 * np.eye(5), 600, 0), out=tmp_path / "pilot", **QUICK)
    assert main(["plan", "--pilot", str(tmp_path / "pilot"), "--strength", "0.2", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["variables"] == 5
    assert found["rows"] == pytest.approx(bayeslag.plan(5, 0.2).rows, rel=0.25)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--strength 0.2", "Give --variables"),
        ("--variables 1 --strength 0.2", "--variables"),
        ("--variables 5 --strength 0.03", "does not pass the threshold"),
        ("--variables 5 --strength nan", "--strength"),
        ("--variables 5 --strength 0.2 --power 80", "a probability"),
        ("--variables 5 --strength 0.2 --max-delay -1", "--max-delay"),
        ("--variables 5 --strength 0.2 --pilot nowhere", "nowhere"),
    ],
)
def test_bad_input_is_named(flags, cause, capsys):
    assert main(["plan", *flags.split()]) == 2
    assert cause in capsys.readouterr().err


def test_no_edge_and_too_little_data_look_different():
    A = 0.5 * np.eye(6)
    short, long = (bayeslag.fit(series(A, rows, 0), **QUICK) for rows in (60, 6000))
    assert "too few data" in short.to_html() and "too few data to" not in long.to_html()
    assert long.absent_edges()["bound"].max() < 0.07 < 0.2 < short.absent_edges()["bound"].min()


def test_the_bound_holds_for_weak_edges_that_were_missed():
    A, held = ring(10, 0.1), []
    strength = 0.1 / np.sqrt(1 - 0.5**2)  # the weight, times the cause's sd
    for seed in range(6):
        fit = bayeslag.fit(series(A, 250, seed), **QUICK)
        absent = fit.absent_edges()
        held += list(absent["bound"][is_true(A, fit, absent)] >= strength)
    assert np.mean(held) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(held))
