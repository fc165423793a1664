"""Every output says what is true of the fit at hand, and nothing that belongs to another kind."""

import html
import re
from functools import partial

import pytest
from synthetic_fits import make_baseline_fit, make_direct_fit, make_fit

from bayeslag.cli.terminal import print_fit

DIRECT = ["structure is direct", "explanations that were tried", "Converged", "random walks"]
NOT_DIRECT = ["NUTS", "Laplace", "Divergences", "most common delay", "structure is delay"]
NOT_BAYESIAN = ["robabilities are conditional", "posterior", "hidden state", "onvex strength"]

# How to make the fit, what every output must say, and what none may say.
KINDS = {
    "delay": (
        partial(make_fit, structure="delay", structure_reason="It was asked for."),
        ["structure is delay", "It was asked for.", "most common delay"],
        ["Gibbs", "explanations that were tried", "not chosen", "nreliable"],
    ),
    "laplace": (partial(make_fit, method="laplace"), ["structure is delay"], ["NUTS", "Gibbs"]),
    "chosen": (make_direct_fit, [*DIRECT, "predicts held-out rows better"], NOT_DIRECT),
    "asked": (
        partial(make_direct_fit, side=False, method="laplace"),
        [*DIRECT, "It was asked for."],
        [*NOT_DIRECT, "delay model"],
    ),
    "convex": (partial(make_fit, method="convex"), ["structure is delay"], ["posterior"]),
    "lasso": (partial(make_baseline_fit, "granger-lasso"), ["up to 3 steps back"], NOT_BAYESIAN),
    "lowrank": (partial(make_baseline_fit, "sparse-lowrank"), ["one step back"], NOT_BAYESIAN),
}


def words(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def outputs(fit, capsys):
    """The terminal, the card, and the page as far as it describes the chosen structure."""
    print_fit(fit, "out")
    page = re.search(r'<header>.*?<section id="(side|settings)">', fit.to_html(), re.S)[0]
    return [capsys.readouterr().out, words(fit._repr_html_()), words(page)]


@pytest.mark.parametrize(("make", "said", "unsaid"), KINDS.values(), ids=KINDS)
def test_each_kind_of_fit_is_described_as_itself(capsys, make, said, unsaid):
    for text in outputs(make(), capsys):
        assert [phrase for phrase in said if phrase not in text] == []
        assert [phrase for phrase in unsaid if phrase in text] == []
        assert text.count("explanations that were tried") <= 1


@pytest.mark.parametrize("make", [kind[0] for kind in KINDS.values()], ids=KINDS)
def test_every_link_has_its_section(make):
    page = make().to_html()
    assert set(re.findall(r'href="#(\w+)"', page)) <= set(re.findall(r'<section id="(\w+)"', page))


def test_the_delay_model_beside_a_direct_fit_keeps_to_its_section():
    main, side = map(words, make_direct_fit().to_html().split('<section id="side">'))
    assert "delay -0.0731 0.012 direct 0 0 chosen" in main
    for phrase in ("has a doubt", "most common delay", "starting points", "identifiable"):
        assert phrase in side
        assert phrase not in main
    # The convex estimate bears out A's one edge, and has neither of the two direct ones.
    assert "finds 1 of the 1 edge that the delay model selects" in side


@pytest.mark.parametrize("make", [make_fit, make_direct_fit])
def test_an_unconverged_fit_says_so_before_its_findings(capsys, make):
    for text in outputs(make(diagnostics={"converged": False}), capsys):
        assert text.index("Not converged") < text.index("Unreliable") < text.index("possible edges")
