"""The direct setting of the NumPyro program, and the fast sampler against NUTS on it."""

import jax
import numpy as np
import pytest
from numpyro import handlers
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, Predictive, init_to_value
from scipy.special import expit

from bayeslag import InputError, Structure, observe, program
from bayeslag.model.direct.bands import banded
from bayeslag.model.direct.errors import error_map, error_spectrum
from bayeslag.model.direct.terms import columns
from bayeslag.model.direct.whittle import misfit
from bayeslag.model.sparse import SpikeAndSlab
from bayeslag.structures.direct.component import Component
from bayeslag.structures.direct.design import make_design
from bayeslag.structures.direct.gibbs import Gibbs
from bayeslag.structures.direct.search.modes import climb
from bayeslag.structures.direct.search.starts import fresh

pytestmark = pytest.mark.usefixtures("x64")


def direct(variables=3, **keywords):
    return Structure(variables, kind="direct", **keywords)


def generated(structure, steps, **given):
    given |= {"openness": 0.5, "optional_raw": np.zeros(structure.layout.optional.sum())}

    def sites(key):
        model = handlers.substitute(handlers.seed(program, key), given)
        trace = handlers.trace(model).get_trace(structure, steps=steps)
        return {name: site["value"] for name, site in trace.items()}

    return jax.tree.map(np.asarray, jax.jit(sites)(jax.random.key(0)))


def test_prior_draws_have_the_layouts_chances_and_sizes():
    structure, n = direct(lags=2, forbidden=((0, 1),), required=((2, 0),)), 20_000
    draw = Predictive(program, num_samples=n, return_sites=["weights", "edges"])
    sites, layout = draw(jax.random.key(0), structure, steps=1), structure.layout
    a, b = layout.openness_prior
    opened = np.where(np.isin(layout.pair, layout.free_pairs), a / (a + b), 1)
    chance = layout.values(opened * expit(layout.log_odds))["weights"]
    weights, sd = np.asarray(sites["weights"]), layout.values(layout.sd)["weights"]
    assert np.abs((weights != 0).mean(axis=0) - chance).max() < 4.5 * 0.5 / n**0.5
    assert np.abs(((weights / sd) ** 2).mean(axis=0) - chance).max() < 4.5 * (2 / n) ** 0.5
    assert sites["edges"][:, 2, 0].all() and not sites["edges"][:, 0, 1].any()


def test_the_summed_density_is_that_of_the_indicators():
    layout = direct(2, lags=2, forbidden=((0, 1),)).layout
    law, grid = SpikeAndSlab(0.3, layout), np.linspace(-6, 6, 601) + 1e-9
    pair = np.flatnonzero(law.pair)
    raw = np.zeros((601, 601, len(law.pair)))
    raw[..., pair] = np.stack(np.meshgrid(grid, grid, indexing="ij"), axis=-1)
    mass, used = np.exp(jax.jit(law.log_prob)(raw)), np.asarray(law.slabs(grid) != 0)
    found = [[mass[np.ix_(i, j)].sum() / mass.sum() for j in (~used, used)] for i in (~used, used)]
    expected = 0.3 * np.outer(*([1 - use, use] for use in law.use[pair])) + [[0.7, 0], [0, 0]]
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize(
    "keywords",
    [
        {
            "parts": ("same_step", "carry", "sensor_noise"),
            "drivers": 1,
            "terms": ((0, 9, "level", 1),),
        },
        {"parts": ("passing", "correlated", "carry")},
        {"wandering": (1,), "terms": ((0, 2, "size", 1), (2, 1, "cap", 1))},
    ],
)
def test_generated_series_have_the_spectrum_that_the_likelihood_assumes(keywords):
    structure = direct(lags=1, **keywords)
    layout, rng = structure.layout, np.random.default_rng(0)
    vector = rng.choice([-0.2, 0.25], layout.size) * (layout.log_odds > -np.inf)
    values = layout.values(np.where(layout.low == 0, 0.5, vector))
    if structure.wandering:
        values["weights"][:, (layout.terms.cause == 1) & (layout.terms.shape == 0)] = 0
    x = generated(structure, 20_000, **values)["x"]
    errors = columns(layout.terms, x, np.arange(len(x)), np.ones(3)) @ error_map(values).T
    bands = banded((errors - errors.mean(axis=0))[None], 40)
    assert misfit(bands, error_spectrum(values, layout.terms, bands.z)) < 0.3


def test_the_records_parts_are_generated_and_can_be_taken_as_given():
    structure = direct(lags=1, parts=("season", "drift", "series_levels", "volatility"))
    sites = generated(structure, 4000, weights=np.zeros((3, 6)), log_scale=np.zeros(3))
    shocks = (sites["x"] - sites["level"]) / sites["volatility"][:, None]
    np.testing.assert_allclose(shocks, sites["state_shocks"], atol=1e-9)
    given = observe(structure, sites["x"], level=sites["level"], volatility=sites["volatility"])
    np.testing.assert_allclose(given.bands.power[0, :3, :3], np.eye(3), atol=0.07)
    x = generated(direct(1, lags=1, parts=("outliers", "skew", "counts")), 5)["x"]
    assert x.dtype.kind == "i" and x.min() >= 0


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kind": "other"}, "kind is"),
        ({"lags": 2}, "lags does not apply"),
        ({"parts": ("carry",)}, "parts is"),
        ({"kind": "direct", "max_delay": 2}, "max_delay does not apply"),
        ({"kind": "direct", "temper": 0}, "temper"),
        ({"kind": "direct", "terms": ((3, 1, "cap", 0.1),)}, "A term is"),
        ({"kind": "direct", "parts": ("same_step",), "order": (0, 1)}, "every position"),
    ],
)
def test_a_bad_setting_is_named(keywords, message):
    with pytest.raises(InputError, match=message):
        Structure(3, **keywords)


def gibbs_draws(structure, x, count):
    rng, layout = np.random.default_rng(0), structure.layout
    design = make_design([x], None, structure.lags, lambda part: False, rng)
    mode = climb(layout, design.bands, *fresh(layout, design.bands))
    component = Component(design, mode, 1.0, 0.0)
    sampler = Gibbs([component])
    steps = sampler.iterate(sampler.start(rng), False, rng)
    vectors = np.zeros((count, layout.size))
    vectors[:, component.local.members] = [next(steps)[1]["draws/values"] for _ in range(count)]
    return layout.values(vectors)["weights"], mode.temper


def nuts_draws(structure, x, count):
    observed = observe(structure, x)

    @jax.jit
    def run(key):
        kernel = NUTS(program, init_strategy=init_to_value(values=observed.start), max_tree_depth=5)
        mcmc = MCMC(kernel, num_warmup=500, num_samples=count, progress_bar=False)
        mcmc.run(key, structure, observed)
        return mcmc.get_samples()["weights"]

    return np.asarray(run(jax.random.key(0)))


@pytest.mark.parametrize(("parts", "count"), [((), 18_000), (("sensor_noise",), 4000)])
def test_gibbs_agrees_with_nuts(parts, count):
    """The edges are strong, doubtful and absent."""
    A, rng = np.array([[0.8, 0, 0], [0.3, 0.7, 0], [0, 0.08, 0.8]]), np.random.default_rng(0)
    x = rng.normal(size=(600, 3))
    for t in range(1, len(x)):
        x[t] += A @ x[t - 1]
    x += 0.8 * bool(parts) * rng.normal(size=x.shape)
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    fast, temper = gibbs_draws(direct(lags=1, parts=parts), x, 5000)
    slow = nuts_draws(direct(lags=1, parts=parts, temper=temper), x, count)

    for figure in (lambda w: w != 0, lambda w: w):
        draws = [1.0 * figure(weights[..., 3:]) for weights in (fast, slow)]
        with np.errstate(invalid="ignore", divide="ignore"):
            errors = [np.nan_to_num(d.var(axis=0) / effective_sample_size(d[None])) for d in draws]
        error, gap = np.sqrt(sum(errors)), np.abs(draws[0].mean(axis=0) - draws[1].mean(axis=0))
        assert error.max() < 0.08  # a stuck chain would agree with anything
        assert (gap <= 4 * error).all()
