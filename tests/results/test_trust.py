"""Whether a fit can be trusted, as programs and people are told."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from synthetic_fits import make_baseline_fit, make_fit

import bayeslag
from bayeslag.cli.main import main
from bayeslag.cli.terminal import print_fit
from bayeslag.errors import Doubt
from bayeslag.results.trust import judge

EXPLOSIVE = "90% of the draws describe a process that grows without bound. Try --difference."


def judged(warnings=(), lengths=(500,), delay=2, draws=None, converged=True, variables=6):
    summary = {"max_delay": delay, "data": {"variables": variables}, "settings": {"draws": draws}}
    summary["diagnostics"] = {"converged": converged, "chains": 2}
    found = judge(summary, warnings, lengths)
    return found["trust"], found["warning_codes"]


@pytest.mark.parametrize(
    ("case", "trust", "codes"),
    [
        ({}, "good", []),
        ({"converged": None}, "caution", []),
        ({"warnings": ["Plain.", Doubt("trend", "")]}, "caution", ["other", "trend"]),
        (
            {"warnings": ["Plain.", Doubt("explosive", "", True)]},
            "unreliable",
            ["explosive", "other"],
        ),
        ({"draws": 10}, "unreliable", ["few_draws"]),
        ({"draws": 100}, "good", []),
        ({"lengths": [24], "delay": 20}, "unreliable", ["delay_too_long"]),
        ({"lengths": [24] * 50, "delay": 20}, "good", []),
        ({"lengths": [80], "variables": 100}, "good", []),
    ],
)
def test_trust_follows_from_the_doubts(case, trust, codes):
    assert judged(**case) == (trust, codes)


def test_an_old_explosive_fit_is_unreliable_in_every_output(capsys):
    fit = make_fit(warnings=["x1 is odd.", EXPLOSIVE])
    summary = fit.summary()
    assert (summary["trust"], summary["warning_codes"]) == ("unreliable", ["explosive", "other"])
    print_fit(fit, "out")
    for text in (capsys.readouterr().out, fit.to_html(), fit._repr_html_(), repr(fit)):
        assert "Unreliable: do not rely" in text
    assert 'class="notice bad"' in fit.to_html()


def test_python_names_keywords_and_the_command_flags(tmp_path, capsys):
    data, out = tmp_path / "data.csv", tmp_path / "command"
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(80, 2)), columns=["a", "b"])
    table.to_csv(data, index=False)
    flags = ["--max-delay", "0", "--method", "laplace", "--draws", "10", "--quiet"]
    assert main(["fit", str(data), "--out", str(out), *flags]) == 0
    assert "(--draws 10)" in capsys.readouterr().out
    assert "(--draws 10)" in json.loads((out / "summary.json").read_text())["warnings"][0]
    assert "(draws=10)" in bayeslag.load(out).summary()["warnings"][0]

    with pytest.warns(bayeslag.FitWarning, match=r"\(draws=10\)"):
        bayeslag.fit(data, 0, method="laplace", draws=10, out=tmp_path)
    assert "(draws=10)" in (tmp_path / "report.html").read_text()
    assert main(["report", str(tmp_path)]) == 0
    assert "--draws</code> 10)" in (tmp_path / "report.html").read_text()


def test_a_baseline_is_stored_under_its_own_name_and_answers_to_the_old_one(tmp_path):
    saved = make_baseline_fit("granger-lasso").save(tmp_path)
    with h5py.File(saved) as file:
        assert ("baseline" in file, "convex" in file) == (True, False)
    fit = bayeslag.load(saved)
    assert fit.summary()["convex"] == fit.summary()["baseline"] == {"lags": 3}
    assert fit.tree["convex"]["cross"].equals(fit.tree["baseline"]["cross"])
