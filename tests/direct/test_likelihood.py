"""The direct structure's likelihood, its derivatives and its state-space form."""

import numpy as np
import pytest
from direct_models import (
    KINDS,
    TERMS,
    circular_process,
    circular_rows,
    model_spectrum,
    normals,
    some_model,
)
from scipy.stats import multivariate_normal

from bayeslag.model.direct.bands import BANDS, Bands, banded
from bayeslag.model.direct.errors import error_map, error_spectrum
from bayeslag.model.direct.whittle import log_likelihood, misfit
from bayeslag.structures.direct.component import Component
from bayeslag.structures.direct.design import make_design
from bayeslag.structures.direct.draws import posterior_groups
from bayeslag.structures.direct.forms import direct_forms
from bayeslag.structures.direct.search.curvature import Curvature
from bayeslag.structures.direct.search.modes import Mode

each_kind = pytest.mark.parametrize("explanation", KINDS.values(), ids=KINDS)


def sample(values, n):
    series, count = circular_process(values, TERMS, n)
    return series(normals(count, 1)).reshape(n, 3)


def differences(function, vector, free, step=1e-5):
    steps = step * np.eye(len(vector))[free]
    return np.array([function(vector + h) - function(vector - h) for h in steps]) / (2 * step)


@each_kind
def test_the_likelihood_is_the_gaussian_density_of_a_circular_series(explanation):
    (layout, vector), n = some_model(explanation), 90
    values = layout.values(vector)
    series, count = circular_process(values, TERMS, n)
    root, x = series(np.eye(count)), sample(values, n)
    exact = multivariate_normal(cov=root @ root.T).logpdf(x.ravel()) + 1.5 * n * np.log(2 * np.pi)
    bands = banded(circular_rows(TERMS, x)[None], 10 * n)  # a band for each frequency
    assert log_likelihood(values, TERMS, bands) == pytest.approx(exact, abs=1e-4)
    if explanation.white:
        assert log_likelihood(values, TERMS, bands.merged()) == pytest.approx(exact, abs=1e-4)


@each_kind
def test_the_slope_is_that_of_the_likelihood(explanation):
    layout, vector = some_model(explanation)
    bands, free = banded(circular_rows(TERMS, normals(200, 3))[None], 6), np.flatnonzero(vector)
    expected = differences(lambda x: log_likelihood(layout.values(x), TERMS, bands), vector, free)
    np.testing.assert_allclose(Curvature(layout, bands, vector).slope[free], expected, atol=1e-4)


@each_kind
def test_the_information_is_minus_the_hessian_for_the_expected_periodogram(explanation):
    layout, vector = some_model(explanation)
    values, free = layout.values(vector), np.flatnonzero(vector)
    z = np.exp(-1j * np.pi * (np.arange(40) + 0.5) / 40)
    spectrum = model_spectrum(error_spectrum(values, TERMS, z), values, TERMS, z)
    to_terms = TERMS.transfer(z)[..., None] * np.eye(3)[TERMS.cause]
    bands = Bands(z, np.full(40, 2.5), to_terms @ spectrum @ to_terms.conj().mT)
    bands = bands.merged() if explanation.white else bands
    hessian = differences(lambda x: Curvature(layout, bands, x).slope[free], vector, free)
    curvature = Curvature(layout, bands, vector)
    np.testing.assert_allclose(curvature.slope[free], 0, atol=1e-3)
    np.testing.assert_allclose(curvature.among(free), -hessian, atol=1e-2)


@each_kind
def test_misfit_is_nil_for_the_true_model_and_not_for_another(explanation):
    layout, vector = some_model(explanation)
    values = layout.values(vector)
    rows = circular_rows(TERMS, sample(values, 2000))

    def measured():
        errors = banded((rows @ error_map(values).T)[None])
        return misfit(errors, error_spectrum(values, TERMS, errors.z))

    # The mean of 9 squares a band has a standard deviation of √(2 / 9 bands).
    assert measured() < 4 * np.sqrt(2 / (9 * BANDS)) - 1 / 3
    values["weights"][2, 3] += 0.5
    assert measured() > 1


@each_kind
def test_a_stored_draws_state_space_form_has_the_models_spectrum(explanation):
    x = normals(400, 3) * [1, 0.1, 0.5]
    x[:, 1] = x[:, 1].cumsum() / 2
    design = make_design([x], None, 2, lambda part: False, np.random.default_rng(0))
    assert design.wandering.tolist() == [False, True, False]
    layout, vector = some_model(explanation, design.terms)
    component = Component(design, Mode(layout, vector, vector != 0, 1.0, 0.0, 0.0), 1.0, 0.05)
    drawn = vector[component.local.members]
    draw = {
        "component": 0,
        "explanation": 0,
        "values": drawn,
        "strength": component.strength(drawn),
    }
    found = {
        "draws": {name: np.array([[value]]) for name, value in draw.items()},
        "scales": {"openness": np.ones((1, 1))},
        "means": {"probability": np.zeros(9)},
        "stats": {},
    }
    groups = posterior_groups("abc", design, [component], found)
    form = direct_forms(groups["posterior"], groups["factors"], np.arange(1), True).form(0)

    z, values = np.exp(-1j * np.linspace(0.1, 3, 7)), layout.values(vector)
    F, Q = form.transition, form.noise
    response = np.linalg.inv(np.eye(len(F)) - z[:, None, None] * F)[:, :3, : len(Q)]
    response /= design.unit[:, None]
    expected = model_spectrum(error_spectrum(values, layout.terms, z), values, layout.terms, z)
    np.testing.assert_allclose(response @ Q @ response.conj().mT, expected, rtol=1e-4, atol=1e-5)
