import numpy as np
import pytest
from jaxtyping import TypeCheckError

from bayeslag.model.dynamics import Dynamics
from bayeslag.model.marginal import whitener


def test_axes_that_disagree_are_caught_under_test():
    two = np.eye(2)
    with pytest.raises(TypeCheckError, match="dynamics"):
        whitener(Dynamics(two, two, two, np.ones(1), two, np.eye(3)), 4)
