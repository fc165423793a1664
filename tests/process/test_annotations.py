import doctest
import sys

import numpy as np
import pytest
from jaxtyping import TypeCheckError

import bayeslag
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.marginal import whitener


def test_axes_that_disagree_are_caught_under_test():
    two = np.eye(2)
    with pytest.raises(TypeCheckError, match="dynamics"):
        whitener(Dynamics(two, two, two, np.ones(1), two, np.eye(3)), 4)


@pytest.mark.parametrize(
    "name", ["autocovariances", "observe", "is_stable", "Parameters", "Structure"]
)
def test_the_examples_in_the_docstrings_hold(name):
    module = sys.modules[getattr(bayeslag, name).__module__]
    failed, tried = doctest.testmod(module)
    assert tried and not failed
