"""The hierarchical prior and its sampler, against dense Gaussians and enumeration."""

from itertools import product

import numpy as np
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal

from bayeslag.structures.levels import prior
from bayeslag.structures.levels.equations import Equation
from bayeslag.structures.levels.means import Means
from bayeslag.structures.levels.sampler import sample
from bayeslag.structures.levels.worth import Sandwich, room_to_move

ESTIMATES, PRECISION, ZERO = np.array([0.2, -0.05, -0.1]), np.array([150.0, 80.0, 40.0]), -0.1


def components():
    """Each way as a mixture of Gaussian weights: (way, log prior share, mean, covariance)."""
    count = len(ESTIMATES)
    for (way, spread), centre in product(enumerate(prior.SPREADS), prior.CENTRES):
        covariance = centre**2 + spread**2 * np.eye(count)
        yield way, -np.log(len(prior.CENTRES)), np.zeros(count), covariance
    for way, share in enumerate(prior.SHARES, start=len(prior.SPREADS)):
        for acts in np.array(list(product([0, 1], repeat=count)))[1:]:
            chance = np.prod(np.where(acts, share, 1 - share)) / (1 - (1 - share) ** count)
            yield way, np.log(chance), np.full(count, ZERO), np.diag(acts * prior.SLAB**2)


def exact():
    """For each component: its way, its log evidence against weights of zero, and their mean."""
    noise, rows = np.diag(1 / PRECISION), []
    for way, share, mean, covariance in components():
        evidence = share + multivariate_normal.logpdf(ESTIMATES, mean, covariance + noise)
        evidence -= multivariate_normal.logpdf(ESTIMATES, None, noise)
        moved = mean + covariance @ np.linalg.solve(covariance + noise, ESTIMATES - mean)
        rows.append((way, evidence, moved))
    return map(np.array, zip(*rows, strict=True))


def test_the_evidence_for_each_way():
    ways, evidence, _ = exact()
    score = ESTIMATES * PRECISION
    found = [
        *logsumexp(prior.scattered(score, PRECISION)[0], axis=-1),
        *prior.partial(score, PRECISION, np.array(ZERO))[0],
    ]
    np.testing.assert_allclose(found, [logsumexp(evidence[ways == k]) for k in range(prior.WAYS)])


def test_the_sampler_draws_from_the_posterior():
    rows = np.full(3, 10**7)  # so many that the noise is known
    equation = Equation(
        *(np.array([0]), np.array([prior.PRESENT]), np.ones(1), np.array([ZERO])),
        *(PRECISION[:, None, None], (ESTIMATES * PRECISION)[:, None], 1.0 * rows, rows, np.ones(3)),
        *(np.zeros(1), np.zeros(prior.FIXED + 1, int)),
    )
    runs = [sample([equation], 5, np.random.default_rng(seed))[0] for seed in range(8)]
    found = np.array([[run.varies.mean(), *run.weights.mean(axis=0)[:, 0]] for run in runs])

    ways, evidence, means = exact()
    chances = softmax(evidence + np.log(prior.concentrations(5)[prior.PRESENT, ways]))
    expected = [chances[ways > 0].sum(), *chances @ means]
    assert 0.3 < expected[0] < 0.9
    assert (abs(found.mean(axis=0) - expected) < 4.5 * found.std(axis=0, ddof=1) / 8**0.5).all()


def test_means_take_out_what_present_and_earlier_labels_add():
    rng = np.random.default_rng(0)
    codes, plain = rng.integers(3, size=2000), rng.normal(size=(2000, 1))
    moved = plain + (2.0 * codes + np.r_[0, codes[:-1] == 1])[:, None]
    means, seen = Means(np.arange(2000), codes), np.ones((2000, 1), bool)
    assert means.matter(moved, seen) and not means.matter(plain, seen)
    np.testing.assert_allclose(means.removed(moved, seen), means.removed(plain, seen), atol=0.01)


def test_a_level_at_the_ceiling_has_little_room():
    answers = np.r_[np.tile([2.0, 3, 4, 5, 6], 20), [7] * 90, [6] * 10]
    readings = np.column_stack([answers, np.random.default_rng(0).normal(size=200)])
    room = room_to_move(readings, np.repeat([0, 1], 100))
    np.testing.assert_allclose(room, [[1, 1], [0.1 / 0.45, 1]], atol=0.03)


def test_people_who_vary_within_groups_have_their_design_effect():
    rng, people, days = np.random.default_rng(0), 400, 50
    step, codes = np.tile(np.arange(days), people), np.repeat([0, 1], people * days // 2)
    causes, noise = rng.normal(size=(len(step), 1)), rng.normal(size=len(step))
    own = rng.normal(0, 0.2, people).repeat(days)
    sandwich = Sandwich(causes, step, codes, np.arange(len(step)))
    assert sandwich.of_series(noise + 0.3 * codes * causes[:, 0], causes) == 1
    ratio = sandwich.of_series(noise + own * causes[:, 0], causes) / (1 + days * 0.2**2)
    assert abs(ratio - 1) < 4 * np.sqrt(2 / people)
