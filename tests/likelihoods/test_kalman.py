import numpy as np
import pytest
from oracles import dense_covariance, dense_log_density, full_dynamics
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from bayeslag.data.prepare.record import Record
from bayeslag.model.kalman import observe_kalman
from bayeslag.sampling.gaps import Gaps
from bayeslag.structures.delay.evidence import Evidence, average
from bayeslag.structures.delay.gaps import draw_gaps


def ragged(lengths, blank=0.0):
    rng = np.random.default_rng(0)
    series = [rng.normal(size=(length, 3)) for length in lengths]
    return [np.where(rng.random(x.shape) < blank, np.nan, x) for x in series]


@pytest.mark.parametrize(("max_delay", "blank"), [(0, 0.2), (3, 0.3), (2, 0.0)])
def test_equals_a_dense_joint_gaussian_on_ragged_series(max_delay, blank):
    dynamics, series = full_dynamics(max_delay), ragged([21, 2, 9], blank)
    expected = sum(dense_log_density(dynamics, x) for x in series)
    assert observe_kalman(series).value_and_gradient(dynamics)[0] == pytest.approx(expected)


def test_equals_statsmodels():
    dynamics, (x,) = full_dynamics(2), ragged([40], 0.2)
    A, B, D, q, V, R = dynamics
    # Another state than ours: (z_t, z_{t-1}, z_{t-2}, x_{t-1}, u_t).
    eye, zero = np.eye(3), np.zeros((3, 3))
    design = np.hstack([q[0] * eye, q[1] * eye, q[2] * eye, D, eye])
    transition = np.vstack([B @ design, np.eye(6, 15), design, np.zeros((3, 15))])
    transition[:3, :3] += A
    model = KalmanFilter(3, 15, 6, design=design, transition=transition)
    model["selection"] = np.eye(15)[:, [0, 1, 2, 12, 13, 14]]
    model["state_cov"] = np.block([[V, zero], [zero, R]])
    model.initialize_stationary()
    model.bind(x)
    assert observe_kalman([x]).value_and_gradient(dynamics)[0] == pytest.approx(model.loglike())


def test_summing_later_rows_from_moments_changes_neither_value_nor_gradient():
    dynamics, series = full_dynamics(2), ragged([80, 12, 45])
    value, gradient = observe_kalman(series).value_and_gradient(dynamics)
    quick_value, quick_gradient = observe_kalman(series, 35).value_and_gradient(dynamics)
    assert quick_value == pytest.approx(value, abs=1e-6)
    for one, two in zip(gradient, quick_gradient, strict=True):
        np.testing.assert_allclose(one, two, atol=1e-4)


@pytest.mark.parametrize("max_delay", [0, 2])
def test_drawn_gaps_follow_their_dense_conditional(max_delay):
    dynamics, series, count = full_dynamics(max_delay), ragged([45, 6, 30], 0.15), 1500
    series[0][20:23] = np.nan
    gaps, rng = Gaps(series, 20, stationary_start=True), np.random.default_rng(1)
    draws = [draw_gaps(gaps, dynamics, rng) for _ in range(count)]
    for number, values in enumerate(series):
        flat, joint = values.ravel(), dense_covariance(dynamics, len(values))
        gap = np.isnan(flat)
        filled = np.array([draw[number].ravel() for draw in draws])
        assert (filled[:, ~gap] == flat[~gap]).all()
        slope = np.linalg.solve(joint[np.ix_(~gap, ~gap)], joint[np.ix_(~gap, gap)]).T
        root = np.linalg.cholesky(joint[np.ix_(gap, gap)] - slope @ joint[np.ix_(~gap, gap)])
        white = np.linalg.solve(root, (filled[:, gap] - slope @ flat[~gap]).T)
        assert np.abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(count)
        assert np.abs(np.cov(white) - np.eye(gap.sum())).max() < 4.5 * np.sqrt(2 / count)


def test_the_mean_gradient_over_drawn_gaps_is_the_filters_gradient():
    """Fisher's identity, which is why drawing the gaps targets the Kalman posterior."""
    dynamics, series = full_dynamics(1), ragged([30, 18], 0.2)
    evidence, rng = Evidence(Record(series), "kalman", 16), np.random.default_rng(2)
    batches = [
        average([evidence.observe(evidence.fill(dynamics, rng)) for _ in range(10)])
        for _ in range(60)
    ]
    found = np.array([batch.value_and_gradient(dynamics)[1].A for batch in batches])
    expected = observe_kalman(series).value_and_gradient(dynamics)[1].A
    assert (np.abs(found.mean(axis=0) - expected) < 4.5 * found.std(axis=0) / np.sqrt(60)).all()
