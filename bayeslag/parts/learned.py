"""What a saved fit keeps of its parts, so that they can be followed through another table."""

from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from bayeslag.data.panel import Panel
from bayeslag.data.prepare.placement import Landmark, place
from bayeslag.data.time.clock import Clock
from bayeslag.errors import InputError
from bayeslag.parts.protocol import Part
from bayeslag.parts.registry import PARTS
from bayeslag.parts.rows import Rows, autoregress, lagged, spread, standardised

Kind = TypeVar("Kind", bound=Part)


class Habits(NamedTuple):
    """How each cleaned, standardised variable usually moves."""

    memory: np.ndarray  # its weight on its last value
    noise: np.ndarray  # the variance of the error of that prediction
    long_run: np.ndarray  # n times the variance of a mean of n rows
    change: np.ndarray  # the spread of its changes

    @classmethod
    def of(cls, rows: Rows) -> "Habits":
        habits = []
        for values in standardised(rows.values).T:
            (memory, errors), (weights, rest) = (
                autoregress(values, rows.step, order, robust=False) for order in (1, 3)
            )
            long_run = (np.nanvar(rest) + 1e-9) / max(1 - weights.sum(), 0.01) ** 2
            change = spread(values - lagged(values, rows.step, 1))
            habits.append([memory.sum(), np.nanvar(errors) + 1e-9, long_run, change])
        return cls(*np.transpose(habits))


@dataclass(frozen=True)
class Learned:
    parts: dict[str, Part] = field(default_factory=dict)
    habits: Habits = Habits(*np.zeros((4, 0)))  # noqa: RUF009
    labels: list[str | None] = field(default_factory=list)  # of the fitted series
    clock: Clock | None = None
    landmarks: list[Landmark] = field(default_factory=list)

    def get(self, kind: type[Kind]) -> Kind | None:
        return cast(Kind | None, self.parts.get(kind.name))

    def position(self, panel: Panel, index: int) -> int | None:
        """Of the last fitted series that has the label of this one."""
        label = None if panel.labels is None else panel.labels[index]
        same = [k for k, fitted in enumerate(self.labels) if fitted == label]
        return same[-1] if same else 0 if len(self.labels) == len(panel.series) == 1 else None

    def ticks(self, panel: Panel, index: int) -> np.ndarray | None:
        """Where a series lies on the fit's clock, if its times or its readings tell."""
        if self.clock or self.landmarks:
            with suppress(InputError):
                return place(panel, index, self.clock, self.landmarks)
        return None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Learned":
        kinds: dict[str, Any] = {kind.name: kind for kind in PARTS}
        try:
            parts = {
                name: kinds[name](**{key: np.array(value)[()] for key, value in fields.items()})
                for name, fields in saved["parts"].items()
            }
            return cls(
                parts,
                Habits(*np.array(saved["habits"])),
                saved["labels"],
                saved["clock"] and Clock(**saved["clock"]),
                [Landmark(**mark) for mark in saved["landmarks"]],
            )
        except (KeyError, TypeError) as error:
            raise InputError(f"The fit's saved parts are damaged ({error!r}).") from error
