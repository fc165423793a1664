import numpy as np
import pytest

from bayeslag.checks.misfit import model_checks
from bayeslag.model.statespace import Forms, StateSpace


@pytest.mark.parametrize(("root", "share"), [(1.00005, 0), (1.05, 1)])
def test_a_random_walk_is_not_taken_for_explosive(root, share):
    rng = np.random.default_rng(0)
    draws = Forms(1, lambda _: StateSpace(np.diag([root, 0]), np.eye(2), np.eye(2), None))
    x = rng.normal(size=(200, 2))
    x[:, 0] = x[:, 0].cumsum()
    figures, _, warnings = model_checks(draws, [x], ["a", "b"], rng)
    assert figures["unstable_share"] == share
    assert sum("grows without bound" in warning for warning in warnings) == share


def test_a_state_too_large_to_check_is_said_to_be_unchecked():
    draws = Forms(1, lambda _: StateSpace(np.eye(1300, k=-2), np.eye(2), np.eye(2)))
    figures, _, warnings = model_checks(draws, [np.ones((9, 2))], ["a", "b"], None)
    assert set(figures.values()) == {None}
    assert [warning.code for warning in warnings] == ["not_checked"]
