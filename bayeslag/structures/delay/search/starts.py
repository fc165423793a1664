"""Starting points for the search. Real data often have several modes."""

import numpy as np
from jaxtyping import Float

from bayeslag.model.arrays import Matrix, Series, correlation
from bayeslag.model.priors import TYPICAL_NOISE
from bayeslag.model.statespace import spectral_radius, state_space
from bayeslag.point.convex import ConvexEstimate
from bayeslag.structures.delay.layout import Layout, Vector


def starting_points(
    layout: Layout, series: Series, convex: ConvexEstimate | None = None
) -> dict[str, Vector]:
    """Each variable's persistence put in B, in A and in D in turn, and the convex estimate."""
    now = np.concatenate([rows[1:] for rows in series])
    before = np.concatenate([rows[:-1] for rows in series])
    with np.errstate(invalid="ignore"):
        seen = np.isfinite(now - before).sum(axis=0)
        change = np.nan_to_num(np.nansum((now - before) ** 2, axis=0) / seen, nan=2)
    persistence = (1 - change / 2).clip(-0.9, 0.995)
    noise = _noise(np.nan_to_num(now - persistence * before))
    own, small = np.diag(persistence), np.diag(0.1 * (1 - np.abs(persistence)))
    even = np.ones(layout.structure.max_delay + 1)

    def point(q: np.ndarray, **matrices: np.ndarray) -> np.ndarray:
        for shrink in 0.9 ** np.arange(60):
            scaled = {name: shrink * matrix for name, matrix in matrices.items()}
            vector = layout.nearest(scaled | noise, q)
            if spectral_radius(state_space(layout.dynamics(vector)).transition) < 0.999:
                break
        return vector

    points = {
        "persistence in B": point(even, B=own + small),
        "persistence in A": point(1 / np.arange(1, len(even) + 1), A=own, B=small),
    }
    if layout.structure.own_lag != "zero":
        points["persistence in D"] = point(even, B=small, D=own)
    if convex is not None and convex.max_delay == layout.structure.max_delay:
        self_loops = np.diag(np.diag(convex.A))
        matrices = {"A": self_loops, "B": np.diag(convex.b), "D": np.diag(convex.d)}
        matrices[layout.structure.graph] = matrices[layout.structure.graph] + convex.A - self_loops
        matrices = {name: np.nan_to_num(matrix).clip(-1, 1) for name, matrix in matrices.items()}
        points["convex estimate"] = point(convex.q + 0.5 / len(even), **matrices)
    return points


def _noise(errors: Float[np.ndarray, "row p"]) -> dict[str, Matrix]:
    """Scales and mixing that split the errors' covariance about evenly between V and R."""
    p = errors.shape[1]
    covariance = (errors.T @ errors + np.eye(p) * (0.01 + p * errors.var(axis=0))) / (
        len(errors) + p
    )
    scaled, spread = correlation(covariance)
    values, axes = np.linalg.eigh(scaled)
    root = (axes * np.sqrt(values)) @ axes.T
    own = np.diag(root)
    parts = {
        "scale": np.diag(np.log(spread * own / np.sqrt(2) / TYPICAL_NOISE)),
        "mixing": root / np.sqrt(np.outer(own, own)) - np.eye(p),
    }
    return {f"{name}_{part}": matrix for name in "VR" for part, matrix in parts.items()}
