"""What forecasting needs from a fit: its draws, its units and its summary."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslag.data.prepare.transforms import Transform
from bayeslag.errors import InputError
from bayeslag.forecasting.units import Units
from bayeslag.model.filtering import System, initial_state, run_filter, stack_systems
from bayeslag.model.parameters import whole_number
from bayeslag.model.statespace import Forms
from bayeslag.parts.learned import Learned

if TYPE_CHECKING:
    from bayeslag.fitted import Fit

# The number of draws follows from a count of multiplications, not from a clock, so that the same
# call always gives the same result.
_OPERATIONS = 1e10
_FEWEST_DRAWS, _MOST_DRAWS = 5, 200
_LONGEST_MEMORY = 2000


@dataclass(frozen=True)
class Posterior:
    forms: Forms
    units: Units
    summary: dict[str, Any]

    @classmethod
    def of(cls, fit: "Fit", *, hidden: bool = False) -> "Posterior":
        """With `hidden`, that of a model with hidden states, whichever gave the edges.

        Raises InputError for a frequentist fit, which has no model of the noise.
        """
        model = fit._model
        forms = ((hidden and model.beside()) or model).forms()
        if hidden and forms.form(0).hidden is None:
            raise InputError("this fit has no hidden states; fit with --structure delay")
        constants = fit.tree["constant_data"].dataset
        transform = Transform.from_json(json.loads(fit.tree.attrs["transform"]))
        saved = fit.tree.attrs.get("parts")
        learned = Learned.from_json(json.loads(saved)) if saved else Learned()
        units = Units(transform, constants["mean"].values, constants["scale"].values, learned)
        return cls(forms, units, model.summary)

    @property
    def names(self) -> np.ndarray:
        return np.array(self.units.transform.names, dtype=object)

    def count_draws(self, asked: int | None, groups: Sequence[np.ndarray], passes: float) -> int:
        """`asked`, or as many draws as can go `passes` times over `groups` in some seconds."""
        if asked is not None:
            whole_number("draws", asked, 1)
            return min(asked, self.forms.draws)
        n, p, cost = self.forms.state_size, len(self.names), 1.0
        for values in groups:
            gaps = np.isnan(values[:, :, 0])
            changes = (gaps[1:] != gaps[:-1]).any(axis=1).sum()
            unsettled = min(len(values), 50 * (changes + 1))
            cost += unsettled * (5 * p * n**2 + 10_000)
            cost += len(values) * (values.shape[2] * 5 * p * n + 2000)
        affordable = int(np.clip(_OPERATIONS / (passes * cost), _FEWEST_DRAWS, _MOST_DRAWS))
        return min(affordable, self.forms.draws)

    def systems(self, count: int, *, filtered: bool = True) -> Iterator[System]:
        """`count` evenly spaced draws, in batches."""
        summed = np.flatnonzero(self.units.differenced).tolist()
        return stack_systems(self.forms.spread(count), summed, filtered=filtered)

    def memory(self) -> float:
        """How many readings of each variable make the filter forget all that came before."""
        rows = max(map(_settling_time, stack_systems(self.forms.spread(_FEWEST_DRAWS))))
        # One window of whole rows fixes an autoregression's state, but with gaps it takes several.
        return max(2 * rows + 10, 10 * self.forms.state_size // len(self.names) + 20)


def _settling_time(system: System) -> float:
    values = np.zeros((_LONGEST_MEMORY, 1, system.variables, 1))
    for row, step in enumerate(run_filter(system, values, initial_state(system, values))):
        if step.following.covariance is step.before.covariance:
            return row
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
