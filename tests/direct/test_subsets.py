"""The odds and the sampler of the terms in use, against an enumeration of every subset."""

from itertools import islice, product

import numpy as np
import pytest
from direct_models import normals
from scipy.special import expit, logsumexp, softmax
from scipy.stats import beta

from bayeslag.model.direct.layout import Explanation, Layout
from bayeslag.structures.direct.component import Component
from bayeslag.structures.direct.design import make_design
from bayeslag.structures.direct.gibbs import Gibbs
from bayeslag.structures.direct.search.modes import climb
from bayeslag.structures.direct.search.starts import fresh

THRESHOLD = 0.2


@pytest.fixture(scope="module")
def component():
    """Two near copies may drive c, and a is required to drive b. Eight terms are optional."""
    x = normals(120, 3)
    x[:, 1] = x[:, 0] + 0.2 * x[:, 1]
    x[2:, 2] += 0.45 * x[1:-1, 0] + 0.15 * x[:-2, 0]
    design = make_design([x], None, 2, lambda part: False, np.random.default_rng(0))
    allowed = np.tri(3, k=-1, dtype=bool)
    layout = Layout(Explanation(), design.terms, allowed, allowed & (np.arange(3) == 1)[:, None])
    found = Component(
        design, climb(layout, design.bands, *fresh(layout, design.bands)), 1, THRESHOLD
    )
    assert layout.optional[found.local.members].sum() == 8 and found.rivals.size
    return found


def subsets(component):
    optional = component.mode.layout.optional[component.local.members]
    return np.array(list(product(*([False, True] if free else [True] for free in optional))))


def log_posterior(component, on, openness):
    """From the definition: a pair is shut, or is open and uses each term with its own chance."""
    layout, (members, precision, shift) = component.mode.layout, component.local
    chance, pair = expit(layout.log_odds[members]), layout.pair[members]
    each, free = np.where(on, chance, 1 - chance), np.isin(pair, layout.free_pairs)
    value = np.log(each[~free]).sum() - np.log(layout.sd[members][on]).sum()
    for k in layout.free_pairs:
        value += np.log(openness * each[pair == k].prod() + (1 - openness) * ~on[pair == k].any())
    block = precision[np.ix_(on, on)]
    return value + (shift[on] @ np.linalg.solve(block, shift[on]) - np.linalg.slogdet(block)[1]) / 2


def test_the_odds_of_flips_and_swaps(component):
    every, rng = subsets(component), np.random.default_rng(0)
    free, subset = np.flatnonzero(~every[0]), component.subset(every[37], 0.3)

    def gain(*terms):
        other = subset.on ^ np.isin(np.arange(len(subset.on)), terms)
        return log_posterior(component, other, 0.3) - log_posterior(component, subset.on, 0.3)

    for term in rng.choice(free, 25):
        subset.flip(term)
        on = subset.on[free]
        expected = np.where(on, -1, 1) * [gain(k) for k in free]
        np.testing.assert_allclose(subset.log_odds()[free], expected, atol=1e-7)
        swaps = np.array(list(product(free[on], free[~on])), dtype=int).reshape(-1, 2)
        np.testing.assert_allclose(subset.swap_odds(*swaps.T), [gain(*s) for s in swaps], atol=1e-7)


def test_the_sampler_and_its_chances_have_the_enumerated_means(component):
    every, rng = subsets(component), np.random.default_rng(0)
    _, precision, shift = component.local
    openness = beta(*component.mode.layout.openness_prior).ppf((np.arange(200) + 0.5) / 200)
    joint = np.array([log_posterior(component, on, openness) for on in every])
    weight, edges, means = softmax(logsumexp(joint, axis=1)), 0, 0
    for k, count in enumerate(rng.multinomial(20_000, weight)):
        on, values = every[k], np.zeros((count, len(shift)))
        covariance = np.linalg.inv(precision[np.ix_(on, on)])
        values[:, on] = rng.multivariate_normal(covariance @ shift[on], covariance, count)
        edges += sum(component.strength(row) > THRESHOLD for row in values) / 20_000
        means += values.sum(axis=0) / 20_000
    assert ((edges > 0.2) & (edges < 0.8)).sum() == 2

    sampler, rows = Gibbs([component]), []
    for state, record in islice(sampler.iterate(sampler.start(rng), False, rng), 4000):
        counted = record["draws/strength"] > THRESHOLD
        found = state["openness"], record["sums/probability"], counted, record["draws/values"]
        rows.append(np.concatenate([state["on"][0], *found]))
    expected = np.r_[weight @ every, softmax(joint).sum(axis=0) @ openness, edges, edges, means]
    batches = np.reshape(rows, (40, 100, -1)).mean(axis=1)
    # The enumeration's own draws add about a fifth to the variance, and rare events a count or two.
    error = np.sqrt(1.2 * batches.var(axis=0, ddof=1) / 40) + 2 / 4000
    np.testing.assert_array_less(np.abs(batches.mean(axis=0) - expected), 4 * error)
