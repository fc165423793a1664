"""Both structures' equations run forward, with any of them replaced by set values."""

import numpy as np
from known_fits import NAMES, _fit

from bayeslag.model.parameters import Parameters
from bayeslag.structures.direct.draws import direct_groups
from bayeslag.structures.groups import EDGE, labelled

RUN_IN = 20
# One draw of the direct structure, with every linear part. Within a step, b drives c.
TANGLED = {
    "own": np.array([[0.5, 0.3, 0.2], [0.1, 0, -0.1]]),
    "cross": np.array([[[0, 0, 0.2], [0.6, 0, 0], [0.3, -0.4, 0]]]),
    "same_step": np.array([[0, 0, 0], [0, 0, 0], [0, 0.7, 0]]),
    "noise": 0.2 + 0.5 * np.eye(3),
    "carry": np.array([0.3, -0.2, 0]),
    "passing": np.array([[[0, 0, 0], [0.5, 0, 0], [0.2, 0.4, 0]]]),
    "sensor_noise": np.array([0.3, 0.1, 0.2]),
    "driver_loading": np.array([[[0.5], [0.4], [0]], [[0], [0.3], [0.6]]]),
    "driver_memory": np.array([0.6]),
}
_EDGES = np.array([[0, 0, 0.1], [0.5, 0, 0], [0.2, -0.4, 0]])
DELAYED = {
    graph: Parameters(
        *(np.diag(own) + _EDGES * (graph == name) for name, own in zip("ABD", owns, strict=True)),
        [0.5, 0.2, 0.3],
        0.3 + 0.7 * np.eye(3),
        0.1 + 0.2 * np.eye(3),
    )
    for graph in "ABD"
    for owns in [([0.3, 0.2, 0.1], [0.2, 0.1, 0.2], [0.3, 0.2, 0])]
}


def tangled_fit(parts, data, **options):
    """A fit of format 3 with a draw for each of `parts`."""
    draws = {name: np.array([[one[name] for one in parts]], dtype=float) for name in parts[0]}
    strength = draws["cross"][:, :, 0] + draws["same_step"]
    draws |= {"strength": strength, "coefficient": strength, "explanation": strength[..., 0, 0]}
    groups = direct_groups(NAMES, draws, {})
    groups["edges"] = labelled(
        NAMES,
        probability=(EDGE, (strength != 0).mean(axis=(0, 1))),
        leading_lag=(EDGE, np.ones((3, 3), dtype=int)),
    )
    summary = {"structure": "direct", "explanations": [{"name": "known", "weight": 1}]}
    return _fit(groups, summary, data, **options)


def _rows(holds):
    return np.vstack([np.full((RUN_IN, 3), np.nan), holds])


def tangled_futures(draw, holds, paths, noise=1):
    """The readings (step, path, p) from the stationary state, held where `holds` is not NaN."""
    rng, readings = np.random.default_rng(0), []
    z, older, v = np.zeros((3, paths, 3))
    f = np.zeros((paths, 1))
    for values in _rows(holds):
        normals = noise * rng.standard_normal((paths, 7), dtype=np.float32)
        driver = draw["driver_memory"] * f + normals[:, 6:]
        expected = draw["own"][0] * z + draw["own"][1] * older + z @ draw["cross"][0].T
        expected += draw["carry"] * v + v @ draw["passing"][0].T
        expected += driver @ draw["driver_loading"][0].T + f @ draw["driver_loading"][1].T
        older, z, f = z, np.zeros((paths, 3)), driver
        v = normals[:, :3] @ np.linalg.cholesky(draw["noise"]).T
        for k, value in enumerate(values):  # in the order of the links within a step
            usual = expected[:, k] + z @ draw["same_step"][k]
            v[:, k] = v[:, k] if np.isnan(value) else value - usual
            z[:, k] = usual + v[:, k]
        readings.append(z + np.isnan(values) * np.sqrt(draw["sensor_noise"]) * normals[:, 3:6])
    return np.array(readings[RUN_IN:])


def delayed_futures(model, holds, paths, noise=1):
    """As `tangled_futures`. Without `noise`, each delay has its share in every reading."""
    rng, readings = np.random.default_rng(0), []
    states, x = [np.zeros((paths, 3))] * len(model.q), np.zeros((paths, 3))
    roots = [np.linalg.cholesky(c).T for c in (model.state_noise, model.observation_noise)]
    for values in _rows(holds):
        v, w = (noise * rng.standard_normal((paths, 3), dtype=np.float32) @ root for root in roots)
        free, echo = np.isnan(values), x @ model.D.T
        z = np.where(free, states[0] @ model.A.T + x @ model.B.T + v, values - echo)
        states = [z, *states[:-1]]
        delays = np.searchsorted(np.cumsum(model.q), rng.random((paths, 3)))
        shown = np.choose(delays, states) if noise else np.tensordot(model.q, states, 1)
        x = np.where(free, shown + echo + w, values)
        readings.append(x)
    return np.array(readings[RUN_IN:])
