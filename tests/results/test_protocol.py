"""A structure that the package has never heard of works in every output, once it is registered."""

import numpy as np
import pandas as pd
import pytest

import bayeslag
from bayeslag import settings
from bayeslag.cli.terminal import print_fit
from bayeslag.model.statespace import Forms, StateSpace
from bayeslag.structures import registry
from bayeslag.structures.groups import DRAW, EDGE, edge_draws, labelled
from bayeslag.structures.protocol import Description, Edges, Estimate, Link, Model

WEIGHT = 0.5


class Instant(Model):
    """The first hidden state drives the second within a step, and both are read with unit noise."""

    @classmethod
    def fit(cls, problem, tuned, rng):
        draws = np.tile([[0, 0], [WEIGHT, 0]], (2, 5, 1, 1))
        return Estimate({"posterior": labelled(problem.names, now=((*DRAW, *EDGE), draws))})

    def needs(self):
        return {"posterior": ["now"]}

    def edges(self):
        draws = edge_draws(self.tree["posterior"]["now"])
        return Edges(draws, draws, 0, "hidden")

    def lags(self):
        return {24: 0 * self.edges().strength, 0: self.edges().strength}

    def links(self):
        return [Link(1, 0, "hidden_driver", 0.8)]

    def forms(self):
        shock = np.tile([[1, 0], [WEIGHT, 1]], (2, 1))
        noise = shock @ shock.T + np.diag([1, 1, 0, 0])
        return Forms(10, lambda _: StateSpace(np.zeros((4, 4)), noise, shock, slice(2, 4)))

    def describe(self):
        return Description(
            "made up", "instant", "The structure is instant.", "*Strength* is known."
        )


def test_a_new_structure_needs_only_its_name_registered(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(registry.STRUCTURES, "instant", Instant)
    monkeypatch.setitem(settings.CHOICES, "structure", ("instant",))
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 2)), columns=["a", "b"])
    data = (data - data.mean()) / data.std(ddof=0)
    bayeslag.fit(data, structure="instant", out=tmp_path)
    fit = bayeslag.load(tmp_path)

    assert fit.summary()["paths"] == [{"cause": "a", "effect": "b", "path": "hidden", "lag": 0}]
    assert fit.lags()[:2][["lag", "probability"]].to_numpy().tolist() == [[0, 1], [24, 0]]
    print_fit(fit, tmp_path)
    for text in (capsys.readouterr().out, fit.to_html()):
        assert "structure is instant" in text
        assert "share a hidden driver" in text
    assert list(fit.impulse_response(1)["mean"][:4]) == pytest.approx([1, WEIGHT, 0, 1])
    V = np.array([[1, WEIGHT], [WEIGHT, 1 + WEIGHT**2]])
    expected = data.to_numpy() @ np.linalg.solve(V + np.eye(2), V)
    np.testing.assert_allclose(fit.hidden_states(data)["mean"], expected.ravel(), atol=1e-9)
