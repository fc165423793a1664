"""What forecasting needs from a fit: its draws, its units and its summary."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslag.data.prepare.transforms import Transform
from bayeslag.forecasting.units import Units
from bayeslag.model.dynamics import Dynamics
from bayeslag.model.filtering import System, initial_state, run_filter, stack_systems
from bayeslag.model.lagged import Lagged
from bayeslag.model.parameters import whole_number
from bayeslag.model.statespace import spread_draws, state_size
from bayeslag.results.draws import dynamics_draws, model_draws, stored_summary
from bayeslag.results.fit import Fit

# The number of draws follows from a count of multiplications, not from a clock, so that the same
# call always gives the same result.
_OPERATIONS = 1e10
_FEWEST_DRAWS, _MOST_DRAWS = 5, 200
_BATCH_CELLS = 100_000  # of the covariances filtered together, to stay in the processor's cache
_LONGEST_MEMORY = 2000


@dataclass(frozen=True)
class Posterior:
    draws: Dynamics | Lagged
    units: Units
    summary: dict[str, Any]

    @classmethod
    def of(cls, fit: Fit, *, hidden: bool = False) -> "Posterior":
        """With `hidden`, that of the delay structure, whichever gave the edges.

        Raises InputError for a frequentist fit, which has no model of the noise.
        """
        draws = dynamics_draws(fit.tree) if hidden else model_draws(fit.tree)
        constants = fit.tree["constant_data"].dataset
        transform = Transform.from_json(json.loads(fit.tree.attrs["transform"]))
        units = Units(transform, constants["mean"].values, constants["scale"].values)
        return cls(draws, units, stored_summary(fit.tree))

    @property
    def names(self) -> np.ndarray:
        return np.array(self.units.transform.names, dtype=object)

    @property
    def state_size(self) -> int:
        return state_size(self.draws)

    def count_draws(self, asked: int | None, groups: Sequence[np.ndarray], passes: float) -> int:
        """`asked`, or as many draws as can go `passes` times over `groups` in some seconds."""
        if asked is not None:
            whole_number("draws", asked, 1)
            return min(asked, len(self.draws[0]))
        n, p, cost = self.state_size, len(self.names), 1.0
        for values in groups:
            gaps = np.isnan(values[:, :, 0])
            changes = (gaps[1:] != gaps[:-1]).any(axis=1).sum()
            unsettled = min(len(values), 50 * (changes + 1))
            cost += unsettled * (5 * p * n**2 + 10_000)
            cost += len(values) * (values.shape[2] * 5 * p * n + 2000)
        affordable = int(np.clip(_OPERATIONS / (passes * cost), _FEWEST_DRAWS, _MOST_DRAWS))
        return min(affordable, len(self.draws[0]))

    def systems(self, count: int) -> Iterator[System]:
        """`count` evenly spaced draws, in batches."""
        draws, summed = spread_draws(self.draws, count), np.flatnonzero(self.units.differenced)
        size = max(_BATCH_CELLS // self.state_size**2, 1)
        for start in range(0, count, size):
            yield stack_systems(draws[start : start + size], summed.tolist())

    def memory(self) -> float:
        """How many readings of each variable make the filter forget all that came before."""
        if isinstance(self.draws, Lagged):
            # One window of whole rows fixes an autoregression's state. The rest is for gaps.
            return 10 * self.draws.weights.shape[1] + 20
        system = stack_systems(spread_draws(self.draws, _FEWEST_DRAWS))
        values = np.zeros((_LONGEST_MEMORY, 1, system.variables, 1))
        for row, step in enumerate(run_filter(system, values, initial_state(system, values))):
            if step.following.covariance is step.before.covariance:
                return 2 * row + 10
        return np.inf


def recent_start(values: np.ndarray, memory: float) -> int:
    """The last row from which on every variable that is seen at all has `memory` readings."""
    later = np.cumsum(~np.isnan(values[::-1]), axis=0)[::-1]
    return max(int((later >= np.minimum(later[0], memory)).all(axis=1).sum()) - 1, 0)


def group_by_gaps(series: Sequence[np.ndarray]) -> tuple[list[list[int]], list[np.ndarray]]:
    """Series with the same length and gaps: their positions, and their (row, p, series) stack."""
    groups: dict[bytes, list[int]] = {}
    for index, values in enumerate(series):
        groups.setdefault(np.isnan(values).tobytes(), []).append(index)
    members = list(groups.values())
    return members, [np.stack([series[k] for k in group], axis=-1) for group in members]
