"""What warm-up learns from a window of draws. None of it changes the posterior.

The constants were set on the scenarios of `benchmarks/scenarios.py`.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from bayeslag.structures.delay.horseshoe import Odds
from bayeslag.structures.delay.layout import Layout

_MANY = 200  # parameters: with fewer, a trajectory is cheap enough to run until it turns back
_NORMAL_STEP = 1.5  # the least step × dimensions^¼ of a posterior that counts as nearly normal
_ACCEPTANCE = 0.6  # of a batch of switches
_BATCHES = 2, 12
_LONGEST_STEP = 0.8
_SURE = 3  # standard errors from zero


class Tuning(NamedTuple):
    step_size: Any
    normal: Any  # whether the posterior is nearly so, which suits trajectories of a fixed length
    visits: Odds  # to each edge in an iteration, on average
    batches: Any  # over which those are spread


def first(layout: Layout) -> Tuning:
    step_size = min(2.4 * layout.size**-0.25, 0.45)
    return Tuning(step_size, layout.size > _MANY, np.ones(len(layout.chances)), 3)


def nudged(step_size: float, acceptance: float, target: float) -> float:
    """Within a window, enough to get away from a step that is far off."""
    return min(step_size * np.exp(0.3 * (acceptance - target)), _LONGEST_STEP)


def step_for(
    sizes: Float[np.ndarray, "draw"], acceptance: Float[np.ndarray, "draw"], target: float
) -> float:
    """Refusals grow as the square of the step. Going by that law takes far fewer draws than
    letting the step settle would."""
    change = np.clip((1 - target) / (1.001 - acceptance.mean()), 0.3, 2)
    return min(np.sqrt(change * np.mean(sizes**2)), _LONGEST_STEP)


def learn(
    old: Tuning,
    vectors: Float[np.ndarray, "draw parameter"],
    precision: Odds,
    step_size: float,
    switched: float,
) -> Tuning:
    """`precision` is each edge's, given the others, and `switched` the batches' acceptance."""
    # A batch's refusals grow about in proportion to its size.
    wanted = old.batches * np.log(0.99 * switched + 1e-3) / np.log(_ACCEPTANCE)
    batches = int(np.clip(np.ceil(wanted), *_BATCHES))
    normal = step_size * vectors.shape[1] ** 0.25 > _NORMAL_STEP and batches <= _BATCHES[1] / 2
    # An edge needs more visits the further it ranges, and hardly any if it never nears zero.
    z = vectors[:, : len(precision)] * np.sqrt(precision.clip(0))
    visits = (0.6 + z.var(axis=0)).clip(max=max(batches / 2, 1.5))
    visits[(z.min(axis=0) > _SURE) | (z.max(axis=0) < -_SURE)] = 0.2
    return Tuning(step_size, old.normal and normal, visits, batches)
