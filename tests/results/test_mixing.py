import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from bayeslag.checks.mixing import rhat_and_ess


@pytest.mark.parametrize(("chains", "length"), [(2, 4), (2, 11), (2, 250), (3, 101)])
def test_the_figures_are_those_of_arviz(chains, length):
    rng = np.random.default_rng(length)
    noise = rng.standard_t(3, size=(5, chains, length, 8))
    memories = (-0.7, 0, 0.5, 0.9, 0.999)
    draws = np.concatenate(
        [lfilter([1], [1, -m], x, 1) for m, x in zip(memories, noise, strict=True)], 2
    )
    draws[0, :, ::4] *= 3  # only the folded draws show this
    draws[..., 1::4] *= draws[..., 1::4] > 0  # ties, as a spike leaves
    draws = draws[..., np.ptp(draws, axis=1).any(axis=0)]
    data = xr.Dataset({"x": (("chain", "draw", "k"), draws)})
    with warnings.catch_warnings(action="ignore"):
        import arviz

        expected = arviz.rhat(data)["x"].values, arviz.ess(data, method="bulk")["x"].values
    np.testing.assert_allclose(rhat_and_ess(draws), expected, rtol=1e-6)


def test_stuck_or_undefined_draws_have_no_rhat():
    draws = np.random.default_rng(0).normal(size=(2, 50, 3))
    draws[..., 0], draws[0, 3, 1] = [[1], [2]], np.nan
    assert np.isnan(rhat_and_ess(draws)[0]).tolist() == [True, True, False]
