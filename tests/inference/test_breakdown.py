"""The search stays where the likelihood can be computed, and goes on without what fails."""

import numpy as np
import pytest

import bayeslag
from bayeslag.data.prepare.moments import lagged_moments
from bayeslag.model.marginal import Marginal
from bayeslag.model.structure import Structure
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.search import approximation, information
from bayeslag.structures.delay.search.modes import Search
from bayeslag.structures.delay.search.starts import starting_points

ROWS = np.random.default_rng(0).normal(size=(100, 2))
OPTIONS = {"method": "laplace", "structure": "delay", "likelihood": "marginal", "draws": 100}


@pytest.mark.parametrize("seed", range(3))
def test_a_start_that_fits_terribly_still_leads_to_the_mode(seed):
    """As when a fold starts from the fit of another, in which a column hardly moved."""
    rows = np.random.default_rng(seed).normal(size=(300, 3))
    layout, observed = Layout(Structure(3, 1)), Marginal(lagged_moments([rows], 6))
    good = starting_points(layout, [rows])["persistence in B"]
    bad = good.copy()
    for name in ("V_scale_own", "R_scale_own"):
        bad[layout.slices[name].start] = -5
    search = Search(layout, rough=True)
    found, best = (search.mode(observed, start, rounds=12) for start in (bad, good))
    assert found.log_posterior > best.log_posterior - 5


def break_down(monkeypatch, delays):
    working = information.sensitivities

    def sensitivities(dynamics, *rest):
        if len(dynamics.q) - 1 in delays:
            raise np.linalg.LinAlgError
        return working(dynamics, *rest)

    monkeypatch.setattr(information, "sensitivities", sensitivities)


def test_a_delay_that_fails_is_left_out_with_a_note(monkeypatch):
    break_down(monkeypatch, range(2, 21))
    summary = bayeslag.fit(ROWS, **OPTIONS).summary()
    assert [row["max_delay"] for row in summary["delay_candidates"]] == [0, 1]
    assert "delay_dropped" in summary["warning_codes"]


def test_a_start_that_fails_is_left_out_with_a_note(monkeypatch):
    def with_a_bad_one(layout, *rest):
        return {"bad": np.full(layout.size, np.nan)} | starting_points(layout, *rest)

    monkeypatch.setattr(approximation, "starting_points", with_a_bad_one)
    assert "start_dropped" in bayeslag.fit(ROWS, 1, **OPTIONS).summary()["warning_codes"]


def test_a_structure_that_fails_at_every_delay_is_refused(monkeypatch):
    break_down(monkeypatch, range(21))
    with pytest.raises(bayeslag.InputError, match="delay structure cannot be fitted"):
        bayeslag.fit(ROWS, **OPTIONS)
