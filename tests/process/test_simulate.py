"""Parameters, the simulator and its command."""

import json

import numpy as np
import pandas as pd
import pytest

from bayeslag.cli.main import main
from bayeslag.errors import InputError
from bayeslag.model.parameters import Parameters
from bayeslag.model.simulate import random_parameters, simulate
from bayeslag.model.stability import is_stable


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [1, 2]}, "square"),
        ({"A": [[1, 2], [3]]}, "rectangular"),
        ({"B": "big"}, "real numbers"),
        ({"B": [1, 2, 3]}, "to match A"),
        ({"D": np.nan}, "not finite"),
        ({"q": [0.5, 0.6]}, "sum to 1"),
        ({"q": [1.5, -0.5]}, "non-negative"),
        ({"state_noise": [[1, 1], [0, 1]]}, "symmetric"),
        ({"observation_noise": [[1, 2], [2, 1]]}, "semidefinite"),
    ],
)
def test_bad_parameters_are_named(change, message):
    with pytest.raises(InputError, match=message):
        Parameters(**{"A": np.zeros((2, 2))} | change)


def test_parameters_do_not_share_the_callers_array():
    A = np.zeros((2, 2))
    model = Parameters(A)
    A[0, 1] = 1
    assert not model.A.any()


def test_path_obeys_the_observation_equation():
    model = Parameters([[0, 0.5], [0.2, 0]], 0.3, 0.2, [0.2, 0.3, 0.5], observation_noise=0)
    for x, z, delays in zip(*simulate(model, 50, series=2, seed=0), strict=True):
        for t, i in np.ndindex(48, 2):
            expected = z[t + 2 - delays[t + 2, i], i] + 0.2 * x[t + 1, i]
            assert x[t + 2, i] == pytest.approx(expected)


def test_random_systems_are_stable_and_as_sparse_as_asked():
    models = [random_parameters(12, 3, parents=3, own_lag=0.8, seed=seed) for seed in range(10)]
    assert all(map(is_stable, models))
    edges = sum(np.count_nonzero(model.A) for model in models)
    assert abs(edges - 360) < 4 * np.sqrt(360)


def test_command_writes_data_that_its_parameters_reproduce(tmp_path):
    common = ["simulate", "--steps", "300", "--replicates", "2", "--gaps", "0.1", "--out"]
    first, second = tmp_path / "first", tmp_path / "second"
    assert main([*common, str(first), "--variables", "4"]) == 0
    assert main([*common, str(second), "--parameters", str(first / "parameters.json")]) == 0
    assert (first / "data.csv").read_text() == (second / "data.csv").read_text()

    data = pd.read_csv(first / "data.csv", index_col="series")
    assert data.shape == (600, 4)
    assert data.isna().to_numpy().mean() == pytest.approx(0.1, abs=0.025)
    A = np.array(json.loads((first / "parameters.json").read_text())["A"])
    truth = pd.read_csv(first / "truth.csv")
    assert len(truth) == np.count_nonzero(A) > 0
    for cause, effect, coefficient in truth.itertuples(index=False):
        assert A[int(effect[1:]), int(cause[1:])] == pytest.approx(coefficient)
    assert main([*common, str(first)]) == 2


@pytest.mark.parametrize(
    "flags",
    ["--steps 0", "--gaps 1", "--variables 99999", "--seed -1", "--parameters absent.json"],
)
def test_command_refuses_bad_flags(tmp_path, flags):
    assert main(["simulate", "--out", str(tmp_path / "out"), *flags.split()]) == 2
    assert not (tmp_path / "out").exists()
