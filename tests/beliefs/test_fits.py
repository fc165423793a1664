"""What a belief does to a fit, where the answer is known."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import bayeslag
from bayeslag.cli.main import main
from bayeslag.report.repeat import command
from bayeslag.structures.direct.component import Component

pytestmark = pytest.mark.filterwarnings("ignore::bayeslag.FitWarning")
QUICK = {"structure": "direct", "parts": "none", "progress": False}


def table(rows, weak=0.0):
    """a drives b strongly, and c drives d by `weak`."""
    x = np.random.default_rng(0).normal(size=(rows, 4))
    A = 0.4 * np.eye(4)
    A[1, 0], A[3, 2] = 0.5, weak
    for t in range(1, rows):
        x[t] += A @ x[t - 1]
    return pd.DataFrame(x, columns=list("abcd"))


def probabilities(fit):
    return fit.edges().set_index(["cause", "effect"])["probability"]


@pytest.mark.parametrize("threshold", [0.05, 0.2])
def test_data_that_count_for_nothing_return_the_prior(threshold, monkeypatch):
    start = Component.__init__

    def deaf(self, design, mode, *others):
        start(self, design, replace(mode, temper=1e9), *others)

    monkeypatch.setattr(Component, "__init__", deaf)
    prior = {("a", "b"): 0.03, ("b", "c"): 0.3, ("c", "d"): 0.6, ("d", "a"): 0.95}
    found = probabilities(bayeslag.fit(table(200), prior=prior, threshold=threshold, **QUICK))
    for edge, chance in prior.items():  # four standard errors of 1,000 effective draws
        assert found[edge] == pytest.approx(chance, abs=4 * np.sqrt(chance * (1 - chance) / 1000))


def test_the_odds_are_the_prior_odds_times_one_bayes_factor():
    chances = np.array([0.1, 0.5, 0.9])
    fits = [bayeslag.fit(table(300), prior={"d->a": c}, **QUICK) for c in chances]
    found = np.array([probabilities(fit)["d", "a"] for fit in fits])
    assert 0.1 < found[1] < 0.9
    np.testing.assert_allclose(found, expit(logit(chances) + logit(found[1])), atol=0.04)


def test_plenty_of_data_overrule_a_wrong_belief():
    fit = bayeslag.fit(table(4000), prior={"a->b": 0.001, "b->c": 0.95}, **QUICK)
    found = probabilities(fit)
    assert found["a", "b"] > 0.99
    assert found["b", "c"] < 0.2
    assert fit.summary()["prior"]["decided"] == []


def test_zero_and_one_are_forbid_and_require():
    believed = bayeslag.fit(table(200), prior={"a->b": 0, "b->c": 1}, **QUICK)
    flagged = bayeslag.fit(table(200), forbid=["a->b"], require=["b->c"], **QUICK)
    pd.testing.assert_frame_equal(believed.edges(), flagged.edges())


def test_a_prior_that_leaves_no_edge_is_refused():
    with pytest.raises(bayeslag.InputError, match="rules out every edge"):
        bayeslag.fit(table(200), prior="*->*=0", **QUICK)


def test_the_command_says_and_stores_what_the_prior_decided(tmp_path, capsys):
    """Two causes are near copies, so only a belief can say which one acts."""
    data = table(300)
    data["c"] = data["a"] + 0.04 * np.random.default_rng(1).normal(size=300)
    data.to_csv(source := tmp_path / "data.csv", index=False)
    (prior := tmp_path / "prior.csv").write_text("cause,effect,probability\nc,b,0.99\na,b,0.001\n")
    words = ["fit", str(source), "--out", str(out := tmp_path / "fit"), "--prior", str(prior)]
    assert main([*words, "--structure", "direct", "--parts", "none"]) == 0
    assert "Selected only with it: 'c' -> 'b'" in " ".join(capsys.readouterr().out.split())

    prior.unlink()
    summary = json.loads((out / "summary.json").read_text(), parse_constant=pytest.fail)
    (gained,) = (edge for edge in summary["prior"]["decided"] if edge["selected"])
    assert (gained["cause"], gained["effect"], gained["prior"]) == ("c", "b", 0.99)
    plain = probabilities(bayeslag.fit(source, **QUICK))
    assert gained["probability_without"] == pytest.approx(plain["c", "b"])
    assert gained["probability"] == pytest.approx(probabilities(bayeslag.load(out))["c", "b"])
    assert "only with the prior" in (out / "report.html").read_text()
    assert {"--prior=c->b=0.99", "--prior=a->b=0.001"} <= set(shlex.split(command(summary)))
