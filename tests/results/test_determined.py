import numpy as np
import pytest

from bayeslag.model.structure import Structure
from bayeslag.structures.delay.determined import determined
from bayeslag.structures.delay.layout import Layout


def test_contraction_is_the_share_of_prior_variance_removed():
    layout, rng = Layout(Structure(3, 2, own_lag="zero")), np.random.default_rng(0)
    prior = layout.draws(np.array([layout.draw_prior(rng) for _ in range(200)]))
    posterior = prior._replace(A=0.1 * prior.A, B=0.5 * prior.B)
    rows = {row["quantity"]: row for row in determined(posterior, prior, "A")}
    for quantity, contraction, verdict in [
        ("edges", 0.99, "data"),
        ("diagonal of B", 0.75, "partly"),
        ("q", 0.0, "prior"),
    ]:
        assert rows[quantity]["contraction"] == pytest.approx(contraction)
        assert rows[quantity]["verdict"] == verdict
    assert "diagonal of D" not in rows
