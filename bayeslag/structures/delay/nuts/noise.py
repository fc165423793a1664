"""Between R, which a fit reports, and cov(w), which takes its place in the exact likelihood."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from bayeslag.errors import InputError
from bayeslag.model.stability import delay_noise
from bayeslag.sampling.gaussian import Quadratic
from bayeslag.structures.delay.layout import Layout, Vector
from bayeslag.structures.delay.search.modes import Centre
from bayeslag.structures.delay.search.shrinkage import learn_scales

_LEAST_SHARE = 0.3  # of R that the first guess leaves to w
_PRECISION = 100.0  # the first guess at that of each log standard deviation


def with_delay_noise(layout: Layout, vector: Vector, added: Float[np.ndarray, "p"]) -> Vector:
    """The vector whose R has these variances added."""
    result = np.array(vector)
    result[layout.slices["R_scale_own"]] += np.log1p(added / np.diag(layout.dynamics(vector).R)) / 2
    return result


def without_delay_noise(layout: Layout, centre: Centre) -> Centre:
    """A rough centre for the exact likelihood, from that of a Gaussian one.

    What the Gaussian one says of R does not hold for cov(w), so R is integrated out of the other
    parameters' curvature, and cov(w) starts out independent of them.
    """
    old, variance = centre.mode.vector, centre.variance
    dynamics = layout.dynamics(old)
    try:
        share = 1 - delay_noise(dynamics) / np.diag(dynamics.R)
    except InputError:
        share = np.zeros(len(dynamics.R))
    change = np.log(share.clip(_LEAST_SHARE)) / 2
    places = np.r_[layout.slices["R_scale_common"], layout.slices["R_scale_own"]]
    new = old.copy()
    new[places] += np.append(change.mean(), change - change.mean())

    sums, known = np.zeros((len(change), layout.size)), centre.likelihood
    sums[:, places] = np.c_[np.ones(len(change)), np.eye(len(change))]
    precision = []
    for group, H in zip(known.groups, known.precision, strict=True):
        noise = np.isin(group, places)
        own = H[np.ix_(noise, noise)] + np.diag(1 / variance[group[noise]])
        rest = (H - H[:, noise] @ np.linalg.solve(own, H[noise])) * np.outer(~noise, ~noise)
        precision.append(rest + _PRECISION * sums[:, group].T @ sums[:, group])
    likelihood = Quadratic.about(known.groups, precision, new, old / variance)
    scales, variance = learn_scales(layout, likelihood, variance, sweeps=3)
    return Centre(replace(centre.mode, vector=new), likelihood, variance, scales)
