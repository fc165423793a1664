import numpy as np
import pytest

from bayeslag.model.lagged import Lagged
from bayeslag.results.checks import model_checks


@pytest.mark.parametrize(("root", "share"), [(1.00005, 0), (1.05, 1)])
def test_a_random_walk_is_not_taken_for_explosive(root, share):
    rng = np.random.default_rng(0)
    draws = Lagged(np.diag([root, 0])[None, None], np.eye(2)[None])
    x = rng.normal(size=(200, 2))
    x[:, 0] = x[:, 0].cumsum()
    figures, _, warnings = model_checks(draws, [x], ["a", "b"], rng)
    assert figures["unstable_share"] == share
    assert sum("grows without bound" in warning for warning in warnings) == share
