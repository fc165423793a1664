"""Where a search starts."""

import numpy as np

from bayeslag.model.arrays import correlation
from bayeslag.model.direct.bands import Bands
from bayeslag.model.direct.errors import error_map
from bayeslag.model.direct.layout import DRIVER_LAGS, Layout
from bayeslag.structures.direct.search.curvature import Flags, Vector
from bayeslag.structures.direct.search.modes import Mode


def fresh(layout: Layout, bands: Bands) -> tuple[Vector, Flags]:
    """Each variable on its own past, and drivers along what the errors share at low frequencies."""
    terms, explanation = layout.terms, layout.explanation
    vector, on = np.zeros(layout.size), np.isposinf(layout.log_odds)
    values, (_, (rows,), (covariance,)) = layout.values(vector), bands.merged()
    # A second lag would imitate a moving average or sensor noise, and keep them from being found.
    lags = (terms.lag > 0) & (terms.lag <= 2 - (explanation.carry or explanation.sensor_noise))
    for i, weights in enumerate(values["weights"]):
        own = np.flatnonzero(lags & (terms.cause == i) & (terms.shape == terms.shape[i]))
        among = covariance[np.ix_(own, own)] + np.eye(len(own)) / rows
        weights[own] = np.linalg.solve(among, covariance[own, i])
        values["log_scale"][i] = np.log(max(covariance[i, i] - weights @ covariance[i], 1e-4)) / 2
    scale = np.exp(values["log_scale"])
    if explanation.sensor_noise:
        values["sensor_noise"][:] = 0.1 * scale**2
    if count := explanation.drivers:
        errors, slow = error_map(values), bands.rows * (1 + bands.z.real) ** 2
        shared = errors @ np.tensordot(slow, bands.power.real, 1) @ errors.T
        sizes, axes = np.linalg.eigh(correlation(shared + 1e-9 * np.eye(layout.p))[0])
        leading = (axes * np.sqrt((sizes - 0.7).clip(0.1)))[:, : -count - 1 : -1]
        # In the middle of its lags, a driver can come to reach some variables sooner than others.
        values["loading"][..., DRIVER_LAGS // 2] = 0.6 * scale[:, None] * leading
        layout.values(on)["loading"][..., 1:-1] = True
        values["memory"][:] = 0.4
    return vector.clip(layout.low, layout.high), on | (vector != 0)


def carried_over(layout: Layout, bands: Bands, mode: Mode) -> tuple[Vector, Flags]:
    """Another explanation's mode, with any new parts as in a fresh start."""
    vector, on = fresh(layout, bands)
    for new, old in ((vector, mode.vector), (on, mode.on)):
        known = mode.layout.values(old)
        for name, block in layout.values(new).items():
            if name in known:
                block[:] = known[name]
    possible = layout.log_odds > -np.inf
    return vector * possible, on & possible
