"""The page of a direct fit that the data chose."""

import re

import numpy as np

import bayeslag


def test_it_shows_its_own_checks_and_scores():
    x = np.random.default_rng(0).normal(size=(400, 3))
    x[2:, 1] += 0.6 * x[:-2, 0]
    fit = bayeslag.fit(x, parts="delay", progress=False)
    page, summary = fit.to_html(), fit.summary()
    assert summary["structure"] == "direct"
    assert "Log evidence a row" in page and "Held-out" not in page
    for name, key in {"Misfit": "misfit", "Unsteadiness": "unsteadiness"}.items():
        assert re.search(rf">{name}</th>\s*<td[^>]*>{summary['checks'][key]:.2f}<", page)
    assert "Agreement between explanations" in page
