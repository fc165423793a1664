import numpy as np
import pytest
from numpyro.infer.util import log_density
from scipy import stats

from bayeslag import Structure, program
from bayeslag.data.prepare.moments import lagged_moments
from bayeslag.model.marginal import Marginal
from bayeslag.model.priors import LEAST_ODDS, MOST_ODDS, SHARPNESS
from bayeslag.sampling.trajectory import Place, no_u_turn, quarter_turn
from bayeslag.structures.delay.horseshoe import Choices, draw_odds
from bayeslag.structures.delay.layout import Layout
from bayeslag.structures.delay.sampler.density import Point, Priors
from bayeslag.structures.delay.sampler.flow import Flow
from bayeslag.structures.delay.sampler.frame import Frame, Survey

SHAPES = np.array([0.7, 2.0])


def log_gamma(position):
    """The logarithms of gamma variables, which are skewed."""
    return Place(position, SHAPES @ position - np.exp(position).sum(), SHAPES - np.exp(position), 0)


@pytest.mark.parametrize("move", [lambda *a: no_u_turn(*a[:3], 5, a[3]), quarter_turn])
def test_a_trajectory_leaves_a_skewed_density_as_it_is(move):
    rng = np.random.default_rng(0)
    starts = np.log(rng.gamma(SHAPES, size=(4000, 2)))
    ends = np.array([move(log_gamma, log_gamma(x), 0.9, rng)[0].position for x in starts])
    assert (starts != ends).mean() > 0.7
    for values, shape in zip(ends.T, SHAPES, strict=True):
        assert stats.kstest(values, stats.loggamma(shape).cdf).pvalue > 1e-3


def test_a_place_where_the_density_fails_is_a_divergence():
    start, rng = log_gamma(np.zeros(2)), np.random.default_rng(0)
    end, figures = no_u_turn(lambda _: None, start, 0.5, 5, rng)
    assert end is start
    assert figures["diverging"]


def test_redrawing_the_odds_keeps_their_prior():
    rng, rarity, n = np.random.default_rng(0), 0.5, 20_000

    def prior():
        odds = 2 * SHARPNESS * (np.log(np.abs(rng.standard_cauchy(n))) - rarity)
        return odds.clip(LEAST_ODDS, MOST_ODDS)

    odds = prior()
    raw = rng.normal(size=n) / np.sqrt(1 + np.exp(-odds))
    drawn = draw_odds(Choices.about(odds, rarity, np.full(n, np.nan), rng), raw, rng)
    assert (np.abs(drawn - odds) > 1).mean() > 0.1
    assert stats.ks_2samp(drawn, prior()).pvalue > 1e-3


def test_redrawing_the_widths_keeps_their_prior_and_the_dynamics():
    rng, layout = np.random.default_rng(0), Layout(Structure(3))
    priors, odds, ends = Priors(layout), np.zeros(6), []
    scales = [getattr(block.prior, "scale", 1) for block in layout.structure.blocks]
    scales = [scales[[*layout.slices].index(name)] for name in priors.names]
    for _ in range(1500):
        widths = np.abs(rng.normal(scale=scales))
        vector = rng.normal(size=layout.size) / np.sqrt(priors.precision(odds, widths))
        end = priors.redrawn(Point(vector, widths, odds, 0.0, 0.0, vector), rng)
        raw = end.vector * np.sqrt(priors.precision(odds, end.widths))
        ends.append([*end.widths / scales, *np.abs(raw)])
    assert (end.vector != vector).any()
    np.testing.assert_allclose(layout.dynamics(end.vector).R, layout.dynamics(vector).R)
    assert stats.kstest(ends, stats.halfnorm.cdf).pvalue.min() > 1e-4


@pytest.mark.parametrize("most_dense", [0, 1000])
def test_the_density_of_a_trajectory_is_the_programs(most_dense, monkeypatch, x64):
    """The oracle is NumPyro's density of the program, with a numerical Jacobian to its sites."""
    monkeypatch.setattr("bayeslag.structures.delay.layout._MOST_DENSE", most_dense)
    rng, layout = np.random.default_rng(0), Layout(Structure(3, 1, required=((0, 1),)))
    observed = Marginal(lagged_moments([rng.normal(size=(200, 3))], 6))
    middle, pilots = rng.normal(scale=0.1, size=layout.size), rng.uniform(0.1, 0.4, (9, 8))
    frame = Frame(layout, 200.0, Survey(middle[None], middle, 0 * middle, pilots))
    odds = np.array([MOST_ODDS, 1.0, -3.0, -9.0, -4.0])
    point = Point(middle, pilots[0], odds, 0.7, *layout.log_density(observed, middle))
    flow = Flow(frame, observed, point)
    np.testing.assert_allclose(flow.locate(flow.start.position).point.vector, middle, atol=1e-9)

    def sites(position):
        at = flow.locate(position).point
        raw = at.vector * np.sqrt(frame.priors.precision(odds, at.widths))
        found = {f"{name}_raw": x for name, x in layout.values(raw).items()}
        found |= {f"{name}_scale": x for name, x in zip(frame.priors.names, at.widths, strict=True)}
        found |= {"edges_slab": at.widths[0] ** 2, "edges_scale": at.widths[0] * np.exp(-0.7)}
        q = np.exp(layout.log_q(at.vector))
        free = np.r_[raw[:-1], q[0], at.widths[0] ** 2, at.widths[1:]]
        return found | {"q": q, "edges_local": np.exp(0.7 + odds / (2 * SHARPNESS))}, free

    gaps, steps = [], 1e-5 * np.eye(len(flow.start.position))
    for position in rng.normal(scale=0.4, size=(2, len(steps))):
        place, given = flow.locate(position), sites(position)[0]
        jacobian = [sites(position + h)[1] - sites(position - h)[1] for h in steps]
        value = log_density(program, (layout.structure, observed), {}, given)[0]
        value += np.linalg.slogdet(jacobian)[1] + np.log(given["edges_scale"])
        gaps.append(place.log_density - float(value))
        ends = [[flow.locate(position + sign * h).log_density for h in steps] for sign in (1, -1)]
        np.testing.assert_allclose(place.gradient, np.subtract(*ends) / 2e-5, rtol=1e-4, atol=1e-4)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-4)
