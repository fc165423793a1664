import numpy as np
from scipy.signal import fftconvolve, lfilter

from bayeslag.parts.rows import convolved, discounted


def test_running_sums_are_those_of_scipy():
    x, kernel = np.split(np.random.default_rng(0).normal(size=(57, 3)), [50])
    np.testing.assert_allclose(discounted(x, 0.9), lfilter([1], [1, -0.9], x, axis=0))
    np.testing.assert_allclose(convolved(x, kernel), fftconvolve(x, kernel, axes=0), atol=1e-12)
