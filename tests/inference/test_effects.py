"""The delay structure's coefficients, against an intervention on the simulated process."""

import numpy as np
import pytest

import bayeslag

A, UNITS = np.array([[0, 0, 0], [0.6, 0, 0], [0, -0.5, 0]]), np.array([1.0, 100.0, 0.1])


def run(steps, push=0.0):
    """States and observations in the table's units, with `push` added to the last state but one."""
    rng, (z, x) = np.random.default_rng(0), np.zeros((2, steps, 3))
    for t in range(2, steps):
        z[t] = A @ z[t - 1] + 0.4 * x[t - 1] + rng.normal(size=3) + (t == steps - 2) * push / UNITS
        x[t] = z[t - rng.choice(3, 3, p=[0.5, 0.3, 0.2]), range(3)] + 0.5 * rng.normal(size=3)
    return z * UNITS, x * UNITS


def test_a_coefficient_is_what_one_unit_of_the_cause_s_state_adds_to_the_effect_s():
    fit = bayeslag.fit(run(40_000)[1], 2, method="laplace", structure="delay", draws=200)
    edges = fit.edges().query("selected").sort_values("cause")
    assert len(edges) == 2
    for cause, edge in enumerate(edges.itertuples()):
        moved = (run(10, np.eye(3)[cause])[0] - run(10)[0])[-1, cause + 1]
        # The interval is 3.3 standard errors wide.
        assert edge.coefficient == pytest.approx(moved, abs=edge.upper - edge.lower)
        assert edge.upper - edge.lower < 0.3 * abs(moved)


@pytest.mark.filterwarnings("ignore::bayeslag.FitWarning")
def test_a_cause_that_acts_through_its_changes_makes_the_fit_unreliable():
    """The structure has one weight for a pair, so it cannot express such a cause."""
    change, y, z = np.random.default_rng(0).normal(size=(3, 600))
    y = 0.5 * y + np.convolve(change, [0, 0.4, 0.8])[:600]
    options = {"structure": "delay", "chains": 1, "draws": 200}
    summary = bayeslag.fit(np.c_[change.cumsum(), y, z], 1, **options).summary()
    assert "implausible_edge" in summary["warning_codes"]
    assert summary["trust"] == "unreliable"
