"""L-BFGS from a known curvature, on a function that cannot be computed everywhere.

SciPy's starts from no curvature, cannot back away from such points, and takes longer to import
than a small search takes to run.
"""

from collections.abc import Callable

import numpy as np

from bayeslag.sampling.gaussian import Whitening
from bayeslag.structures.delay.layout import Vector

# In any one parameter, all of which are of order 1. Far from the mode a Newton step is no guide:
# it can gain by making the noise astronomically large, and there is no way back from there.
_LONGEST_STEP = 1.0
_LEVEL = 0.05  # a slope, in standard deviations, below which every direction counts as flat
_BACKTRACKS = 12

Found = tuple[float, Vector]  # a value and its gradient


def ascend(
    function: Callable[[Vector], Found | None],
    point: Vector,
    found: Found,
    whitening: Whitening,
    steps: int,
) -> tuple[Vector, float, Vector]:
    """The last point, with its value and gradient. `found` are those of the first."""
    value, gradient = found
    slope, memory = whitening.pull_back(gradient), list[tuple[np.ndarray, np.ndarray]]()
    for _ in range(steps):
        if np.abs(slope).max() < _LEVEL:
            break
        white = _direction(slope, memory)
        step, rise = whitening.colour(white), white @ slope
        length = min(1.0, _LONGEST_STEP / np.abs(step).max())
        for _ in range(_BACKTRACKS):
            tried = function(point + length * step)
            gain = tried[0] - value if tried else -np.inf
            if tried and gain > 1e-4 * length * rise:
                break
            # To the top of the parabola through what is known.
            length *= max(0.5 * length * rise / (length * rise - gain), 0.1)
        else:
            break
        point, (value, gradient) = point + length * step, tried
        before, slope = slope, whitening.pull_back(gradient)
        if white @ (before - slope) > 1e-8 * rise:
            memory.append((length * white, before - slope))
    return point, value, gradient


def _direction(slope: np.ndarray, memory: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The two-loop recursion, over pairs of a step and the fall in the slope along it."""
    if not memory:
        return 0.5 * slope  # a whitening within equations makes Newton's step overshoot
    direction, shares = slope.copy(), []
    for step, fall in reversed(memory):
        shares.append(step @ direction / (step @ fall))
        direction -= shares[-1] * fall
    step, fall = memory[-1]
    direction *= step @ fall / (fall @ fall)
    for (step, fall), share in zip(memory, reversed(shares), strict=True):
        direction += (share - fall @ direction / (step @ fall)) * step
    return direction
