import json

import numpy as np
import pytest
from scipy.signal import lfilter
from synthetic_fits import make_tree

from bayeslag.checks.convergence import NOT_CONVERGED, diagnose, edges_settled


@pytest.fixture
def run():
    tree = make_tree("abc", draws=500)
    return tree["posterior"].to_dataset(), tree["sample_stats"].to_dataset()


@pytest.mark.parametrize("graph", "AD")
def test_independent_draws_have_converged(graph):
    tree = make_tree(3, draws=500, graph=graph, max_delay=0)
    figures, advice = diagnose(tree["posterior"].dataset, tree["sample_stats"].dataset, graph)
    assert figures["converged"] is True
    assert figures["other_max_rhat"] < 1.05
    assert advice == []


def test_chains_that_disagree_on_one_edge(run):
    run[0]["A"].values[1, :, 2, 0] += 0.1
    figures, advice = diagnose(*run, "A")
    assert figures["converged"] is False
    assert figures["worst_edge"] == {"cause": "a", "effect": "c"}
    assert advice[0].startswith(NOT_CONVERGED)
    assert "--draws" in advice[0]


def test_the_effective_sample_size_is_that_of_an_autoregression():
    tree = make_tree(2, draws=10_000)
    noise = np.random.default_rng(0).normal(size=(2, 10_000))
    tree["posterior"]["A"].values[:, :, 0, 1] = lfilter([1], [1, -0.8], noise)
    figures, _ = diagnose(tree["posterior"].dataset, tree["sample_stats"].dataset, "A")
    # Summed over a window of M = 25 lags, the relative error is sqrt((4M + 2) / N) = 7%.
    assert figures["min_ess_bulk"] == pytest.approx(20_000 * 0.2 / 1.8, rel=0.21)


def test_too_few_draws(run):
    figures, advice = diagnose(*(part.isel(draw=slice(25)) for part in run), "A")
    assert figures["converged"] is False
    assert "100 are needed" in advice[0]


@pytest.mark.parametrize(("divergences", "converged"), [(9, True), (10, False)])
def test_one_percent_of_divergences_is_too_many(run, divergences, converged):
    run[1]["diverging"].values[0, :divergences] = True
    figures, advice = diagnose(*run, "A")
    assert (figures["divergences"], figures["converged"]) == (divergences, converged)
    assert [text.startswith(NOT_CONVERGED) for text in advice] == [True] * (not converged)


def test_other_parameters_earn_only_a_milder_warning(run):
    run[0]["A"].values[1, :, 1, 1] += 0.2
    figures, advice = diagnose(*run, "A")
    assert figures["converged"] is True
    assert figures["max_rhat"] < 1.05 < figures["other_max_rhat"]
    assert figures["worst_other"] == "A[b, b]"
    assert advice[0].startswith("The edges mixed well")


def test_forbidden_edges_are_left_out(run):
    run[0]["A"].values[:, :, 0, 1] = 0
    assert diagnose(*run, "A")[0]["converged"] is True


@pytest.mark.parametrize("values", [0.3, [[0.1], [0.2]], np.nan])
def test_stuck_or_broken_chains_have_not_converged(run, values):
    run[0]["A"].values[:, :, 0, 1] = values
    figures, advice = diagnose(*run, "A")
    assert json.loads(json.dumps(figures, allow_nan=False))["converged"] is False
    assert "stuck" in advice[0]


def test_a_lone_chain_is_checked_for_drift(run):
    posterior, stats = (part.isel(chain=[0]) for part in run)
    assert diagnose(posterior, stats, "A")[0]["converged"] is True
    posterior["A"].values[0, :, 0, 1] += np.linspace(0, 0.3, 500)
    assert diagnose(posterior, stats, "A")[0]["max_rhat"] > 1.05


def test_sampling_goes_on_past_a_bare_pass():
    draws = np.random.default_rng(0).normal(size=(2, 2000, 3))
    assert edges_settled(draws, strict=True)
    draws[1, :, 0] += 0.45  # R-hat is about sqrt(1 + 0.45² / 3) = 1.03
    assert not edges_settled(draws, strict=True)


def test_one_unsettled_edge_among_many_is_found_even_if_the_chains_means_agree():
    draws = np.random.default_rng(0).normal(size=(2, 400, 300))
    assert edges_settled(draws, strict=False)
    draws[..., 17] = np.sin(np.linspace(0, 4 * np.pi, 400))
    assert not edges_settled(draws, strict=False)


def test_without_a_sampler_nothing_is_claimed(run):
    figures, advice = diagnose(run[0], None, "A")
    assert [figures[key] for key in ("max_rhat", "divergences", "converged")] == [None] * 3
    assert advice == []
