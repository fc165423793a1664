"""Simulated parts, against least squares on the graph that is reported as true."""

import numpy as np
import pandas as pd
import pytest

import bayeslag
from bayeslag.cli.main import main
from bayeslag.model.part_names import PART_NAMES


def test_the_written_graph_is_the_one_that_made_the_data(tmp_path):
    main(["simulate", "--parts", "same_step", "long_lags", "--out", str(tmp_path)])
    data, truth = (pd.read_csv(tmp_path / name) for name in ("data.csv", "truth.csv"))
    assert truth["lag"].min() == 0 and truth["lag"].max() >= 5
    for effect, edges in truth.groupby("effect"):
        causes = [data[edge.cause].shift(edge.lag) for edge in edges.itertuples()]
        design = np.column_stack([*causes, data[effect].shift()])[30:]
        weights = np.linalg.lstsq(design, data[effect][30:])[0]
        np.testing.assert_allclose(weights[:-1], edges["coefficient"], atol=4 / np.sqrt(5000))


def test_a_cause_may_act_by_its_size_alone():
    system = bayeslag.Parameters(np.diag([0.6] * 3, -1), B=0, observation_noise=0)
    x = bayeslag.simulate(system, 4000, seed=0, parts="nonlinear").observed
    sized = [np.corrcoef([x[1:, k + 1], x[:-1, k], abs(x[:-1, k])])[0, 1:] for k in range(3)]
    assert any(abs(straight) < 0.1 and folded > 0.25 for straight, folded in sized)


def test_hidden_drivers_tie_variables_and_sensor_noise_leaves_the_state():
    system = bayeslag.Parameters(np.zeros((3, 3)), B=0, observation_noise=0)
    x = bayeslag.simulate(system, 4000, seed=0, parts="hidden_drivers").observed
    assert np.abs(np.corrcoef(x.T)).min() > 0.08
    observed, hidden, _ = bayeslag.simulate(system, 4000, seed=0, parts="sensor_noise")
    np.testing.assert_allclose((observed - hidden).std(axis=0), 0.6, atol=0.23)


def test_all_parts_combine_and_impossible_ones_are_refused():
    system = bayeslag.random_parameters(5, 2, seed=0)
    path = bayeslag.simulate(system, 200, series=2, seed=0, parts=PART_NAMES)
    assert np.isfinite(path.observed).all() and path.delays.max() == 2
    for part in ("series_levels", "seasons", "delay"):
        with pytest.raises(bayeslag.InputError, match=part):
            bayeslag.simulate(bayeslag.random_parameters(3, 0, seed=0), 50, parts=part)
