"""Verdicts against floating-point and symbolic Jacobians in place of the modular one."""

from random import Random

import numpy as np
import pandas as pd
import pytest
from sympy import ImmutableMatrix, Integer, Symbol

from bayeslag.model.autocovariance import autocovariances
from bayeslag.model.parameters import Parameters
from identifiability import identify
from identifiability.equations import Model
from identifiability.jacobian import Point
from identifiability.moments import Autocovariance
from identifiability.structure import make_structure

FULL = {"A": "full", "B": "full", "D": "full", "noise": "full"}
ONE_EDGE = [[1, 1], [0, 1]]


class SmallValues(Random):
    """The usual prime, but parameter values small enough for quick symbolic work."""

    def randrange(self, start, stop=None):
        return super().randrange(start, stop) if stop else super().randrange(2, 12)


def place(structure, values, zeros):
    """The matrices and q that a vector of free parameters stands for."""
    matrices = {name: zeros((structure.variables,) * 2) for name in "ABDVW"}
    q = []
    for (name, i, j), value in zip(structure.parameters, values, strict=True):
        if name == "q":
            q.append(value)
        else:
            matrices[name][i, j] = value
            if name in "VW":
                matrices[name][j, i] = value
    return matrices, (1 - sum(q), *q)


def numerical_jacobian(structure):
    def moments(values):
        m, q = place(structure, values, np.zeros)
        return autocovariances(Parameters(m["A"], m["B"], m["D"], q, m["V"], m["W"]), 20).ravel()

    rng = np.random.default_rng(0)
    point = [
        rng.uniform(0.1, 0.3) * (1 if name == "q" else rng.choice([-1, 1]))
        + (name in "VW" and i == j)
        for name, i, j in structure.parameters
    ]
    stencil, step = {-2: 1, -1: -8, 1: 8, 2: -1}, 1e-4
    columns = [
        sum(weight * moments(point + k * step * unit) for k, weight in stencil.items())
        for unit in np.eye(len(point))
    ]
    return np.column_stack(columns) / (12 * step)


def numerical_rank(matrix):
    # The five-point differences are good to about 1e-10. No singular value may lie near the cut.
    values = np.linalg.svd(matrix, compute_uv=False)
    assert not ((values > 1e-9) & (values < 1e-7)).any()
    return int((values > 1e-8).sum())


@pytest.mark.parametrize(("variables", "max_delay"), [(1, 0), (1, 3), (2, 1), (2, 2)])
def test_the_jacobian_is_the_symbolic_derivative(variables, max_delay):
    structure, t = make_structure(variables, max_delay, **FULL), Symbol("t")
    point = Point(structure, SmallValues(1))
    jacobian, _ = point.differentiate()
    last_of_each = {parameter.matrix: k for k, parameter in enumerate(structure.parameters)}
    for index in (1, *last_of_each.values()):
        values = [int(value) + t * int(k == index) for k, value in enumerate(point.values)]
        matrices, q = place(structure, values, lambda shape: np.zeros(shape, dtype=object))
        gamma = Autocovariance(Model(**{n: ImmutableMatrix(m) for n, m in matrices.items()}, q=q))
        for row, entry in enumerate(entry for lag in range(3) for entry in gamma(lag)):
            slope = entry.diff(t).xreplace({t: Integer(0)})
            assert jacobian[row, index] * slope.q == point.residue(slope.p)


@pytest.mark.parametrize(
    ("variables", "max_delay", "shapes"),
    [
        (1, 1, FULL),
        (2, 0, FULL),
        (2, 1, FULL | {"B": "diagonal", "D": "diagonal"}),
        (2, 0, FULL | {"A": "zero"}),
        (2, 2, FULL | {"A": "zero", "B": "zero"}),
        (2, 0, {"A": ONE_EDGE, "B": "diagonal", "D": "zero", "noise": "diagonal"}),
        (2, 0, {"A": "diagonal", "B": "diagonal", "D": "diagonal", "noise": "diagonal"}),
    ],
)
def test_verdicts_match_a_floating_point_jacobian(variables, max_delay, shapes):
    result = identify(variables, max_delay, **shapes)
    jacobian = numerical_jacobian(make_structure(variables, max_delay, **shapes))
    assert (result.parameters, result.rank) == (jacobian.shape[1], numerical_rank(jacobian))
    for index, verdict in enumerate(result.verdicts.values()):
        needed = numerical_rank(np.delete(jacobian, index, axis=1)) < result.rank
        assert verdict == ("identified" if needed else "not identified")
    rest = [name not in result.fix for name in result.verdicts]
    assert numerical_rank(jacobian[:, rest]) == sum(rest)


@pytest.mark.parametrize(
    ("variables", "shape", "deficiencies"),
    [(3, "diagonal", [0, 0, 0, 0]), (3, "full", [6, 7, 0, 0]), (1, "full", [1, 2, 1, 0])],
)
def test_deficiency_by_delay(variables, shape, deficiencies):
    results = [identify(variables, t, B=shape, D=shape, noise=shape) for t in range(4)]
    assert [result.parameters - result.rank for result in results] == deficiencies
    for result in results:
        assert (result.error_probability == 0) == (result.rank == result.parameters)
        assert result.error_probability < 1e-9


def test_white_noise_splits_into_one_trade_off_an_entry():
    result = identify(2, 0, A="zero", B="zero", D="zero")
    assert result.trade_offs == [
        {"parameters": [f"V[{cell}]", f"W[{cell}]"], "directions": 1}
        for cell in ("0,0", "0,1", "1,1")
    ]
    assert result.combinations == {"V + W": "all"}
    assert result.assumptions == []


def test_the_theorems_combinations_are_found_and_their_parts_are_not():
    found = identify(2, 1, **FULL).combinations
    assert list(found) == ["A + q0·B + D", "q1·B − A·D", "c0·V + R + A·R·Aᵀ", "c1·V − A·R"]
    assert set(found.values()) == {"all"}
    assert identify(1, 2).combinations["q2·B"] == "all"


def test_each_suggested_assumption_is_enough():
    assumptions = identify(3, 0, **FULL).assumptions
    assert assumptions
    for assumption in assumptions:
        changes = dict(part.split(" is ") for part in assumption.split(" and "))
        simpler = identify(3, 0, seed=7, **FULL | changes)
        assert simpler.rank == simpler.parameters


def test_the_answer_does_not_depend_on_the_seed():
    assert identify(2, 1, **FULL, seed=1) == identify(2, 1, **FULL, seed=2)


def test_masks_may_be_lists_arrays_or_frames():
    results = [
        identify(2, 1, A=mask)
        for mask in (ONE_EDGE, np.array(ONE_EDGE, dtype=bool), pd.DataFrame(ONE_EDGE))
    ]
    assert results[0] == results[1] == results[2]
    assert "A[0,1]" in results[0].verdicts
    assert "A[1,0]" not in results[0].verdicts


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"variables": 2.0}, "variables"),
        ({"max_delay": True}, "max_delay"),
        ({"A": "sparse"}, "'sparse'"),
        ({"A": None}, "A must be"),
        ({"B": [1, 1]}, "B must be"),
        ({"D": [[1, 0.5], [0, 1]]}, r"D\[0,1\] is 0.5"),
        ({"A": pd.DataFrame(ONE_EDGE, index=["b", "a"], columns=["a", "b"])}, "orders"),
        ({"noise": "zero"}, "noise"),
    ],
)
def test_bad_arguments_are_named(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        identify(**{"variables": 2, "max_delay": 1} | keywords)


@pytest.mark.parametrize(
    ("zero", "max_delay", "expected"),
    [("D", 0, "A + B"), ("A", 1, "q1·B"), ("A", 0, "B + D"), ("D", 1, "A + q0·B")],
)
def test_no_combination_names_a_zero_matrix(zero, max_delay, expected):
    combinations = identify(1, max_delay, **FULL | {zero: "zero"}).combinations
    assert expected in combinations
    assert zero not in "".join(combinations)
