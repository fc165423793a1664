"""What warm-up learns for NUTS from a window of draws."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from bayeslag.structures.delay.nuts.switching import MOST_BATCHES, MOST_VISITS
from bayeslag.structures.delay.nuts.transition import DEEPEST_TREE

_SHALLOWEST_CAP, _FIRST_CAP = 3, 5
_NEARLY_SPHERICAL = 2.0  # the width of the posterior, in units of the mass
_MANY = 400  # dimensions
_BATCH_ACCEPTANCE = 0.4
_VISITS = 1.0  # to the average edge in one iteration
_LARGE = 0.02  # an edge beyond this size counts as switched on

Window = Float[np.ndarray, "chain draw position"]


class Tuning(NamedTuple):
    step_size: Any
    inverse_mass: np.ndarray
    picking: np.ndarray  # about each edge's probability of being in a batch of switches
    batches: Any
    stiffness: Any = 1.0  # the mean curvature of the potential, in units of the mass
    depth: Any = _FIRST_CAP  # of a NUTS tree, at most


def inverse_mass(
    old: Float[np.ndarray, "chain position"], position: Window, gradient: Window
) -> Float[np.ndarray, "chain position"]:
    """For a Gaussian, sd(position) / sd(gradient) is the variance, and it has far less sampling
    error than the positions' variance alone."""
    spread, steepness = (x.std(axis=1).mean(axis=0) + 1e-8 for x in (position, gradient))
    weight = 1 - 10 / (position[..., 0].size + 10)
    return (spread / steepness) ** weight * old ** (1 - weight)


def stiffness(
    inverse_mass: Float[np.ndarray, "chain position"], gradient: Window
) -> Float[np.ndarray, "chain"]:
    """For each chain. The mean squared gradient is the mean curvature."""
    return np.median((inverse_mass[:, None] * gradient**2).mean(axis=2), axis=1)


def depth(
    position: Window,
    inverse_mass: Float[np.ndarray, "chain position"],
    step_size: Float[np.ndarray, "chain"],
) -> Int[np.ndarray, "chain"]:
    """For each chain, the depth at which a tree has crossed the posterior.

    Where that is nearly spherical, a tree that just misses its U-turn comes full circle with the
    next doubling, and NUTS would go round several times. In few dimensions steps are cheap, and a
    cap would only slow the odd wide direction.
    """
    if position.shape[-1] < _MANY:
        return np.full(len(step_size), DEEPEST_TREE)
    variance = position.var(axis=(0, 1)) / inverse_mass
    width = np.sqrt((variance**2).sum(axis=1) / (variance.sum(axis=1) + 1e-12)) + 1e-12
    needed = np.ceil(np.log2(1.2 * width / step_size)).clip(_SHALLOWEST_CAP, DEEPEST_TREE)
    return np.where(width < _NEARLY_SPHERICAL, needed, DEEPEST_TREE).astype(int)


def first_picking(edges: int) -> np.ndarray:
    return np.full(edges, min(0.5, 30 / (edges + 1)))


def picking(
    old: Float[np.ndarray, "edge"],
    edges: Float[np.ndarray, "chain draw edge"],
    precision: Float[np.ndarray, "edge"],
    accepted: float,
) -> Float[np.ndarray, "edge"]:
    """Try an edge more if it is in doubt, and if it ranges far beyond its conditional spread."""
    on = (np.abs(edges) > _LARGE).mean(axis=(0, 1))
    need = (0.5 + edges.var(axis=(0, 1)) * precision).clip(max=5) ** 2
    need *= np.sqrt(on * (1 - on) + 0.03)
    # A batch's refusals grow about in proportion to its size.
    refused = np.log(0.99 * accepted + 1e-3) / np.log(_BATCH_ACCEPTANCE)
    size = np.clip(old.sum() / np.clip(refused, 0.5, 2), 1, min(MOST_VISITS, (len(old) + 1) // 2))
    # One window misses many doubtful edges, so the earlier ones count too, and no edge is starved.
    shares = 0.45 * need / need.sum() + 0.4 * old / old.sum() + 0.15 / len(old)
    return size * shares


def batches(picking: np.ndarray) -> int:
    if not len(picking):
        return 0
    return int(np.clip(round(_VISITS / picking.mean()), 4, MOST_BATCHES))
