"""The block interior-point method, against the program written out densely."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import block_diag

from bayeslag.point.interior import Constraint, Form, minimise


@pytest.mark.parametrize("rows", [3, 20], ids=["singular", "definite"])
@pytest.mark.parametrize("bound", [0.05, 100])
def test_reaches_the_optimum(rows, bound):
    rng, sizes = np.random.default_rng(0), (4, 2, 5)
    parts = [rng.normal(size=(rows, size)) for size in sizes]
    design = np.hstack([block_diag(*parts), rng.normal(size=(3 * rows, 2))])
    matrix = design.T @ design
    form = Form([part.T @ part for part in parts], matrix[:11, 11:], matrix[11:, 11:])
    first, sparse, last = np.array([0, 4, 6]), np.array([1, 2, 5, 7, 8]), np.array([11, 12])
    lower = np.full(13, -np.inf)
    lower[first], lower[last] = 0.9, 0
    constraints = [
        Constraint(first, "sum", 3),
        Constraint(sparse, "norm at most", bound),
        Constraint(last, "sum at most", 0.1),
    ]

    x = cp.Variable(13)
    conditions = [cp.sum(x[first]) == 3, x[first] >= 0.9, cp.norm1(x[sparse]) <= bound]
    conditions += [x[last] >= 0, cp.sum(x[last]) <= 0.1]
    objective = cp.sum_squares(design @ x)
    optimum = cp.Problem(cp.Minimize(objective), conditions).solve(cp.CLARABEL)
    x.value = minimise(form, lower, constraints, 1e-10)
    assert max(np.max(condition.violation()) for condition in conditions) < 1e-7
    assert objective.value == pytest.approx(optimum, abs=1e-6)


def test_a_starting_point_imports_neither_cvxpy_nor_scikit_learn():
    script = (
        "import sys, numpy as np\n"
        "from bayeslag.point import baselines, convex\n"
        "convex.fit_convex([np.random.default_rng(0).normal(size=(500, 4))], None)\n"
        "assert not {'cvxpy', 'sklearn'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
