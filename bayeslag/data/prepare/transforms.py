"""Log, difference, trend and season: learned from the training data, and applied to any."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from bayeslag.data.options import TransformOptions, find_names
from bayeslag.data.panel import Panel
from bayeslag.data.prepare.baseline import TrendAndSeason, fit_baseline
from bayeslag.data.prepare.placement import Landmark, landmarks, place, training_ticks
from bayeslag.data.time.clock import Clock
from bayeslag.data.wording import flag, listed, quoted
from bayeslag.errors import InputError


@dataclass(frozen=True)
class Transform:
    """The map from a user's units to the series that the model sees.

    Every method takes data in the user's units, which may be longer than the training data or
    start later. Their columns are matched by name; results have the order of `names`.
    """

    names: tuple[str, ...]
    log: tuple[str, ...] = ()
    difference: tuple[str, ...] = ()
    baseline: TrendAndSeason | None = None
    clock: Clock | None = None
    landmarks: list[Landmark] = field(default_factory=list)

    @property
    def lost_rows(self) -> int:
        """How many rows `apply` takes from the start of each series."""
        return int(bool(self.difference))

    def select(self, panel: Panel) -> Panel:
        """The fitted columns in the fitted order, still in the user's units."""
        if panel.names == self.names:
            return panel
        if absent := [name for name in self.names if name not in panel.names]:
            raise InputError(f"The fit needs {listed(absent)}, which these data lack.")
        order = [panel.names.index(name) for name in self.names]
        return replace(panel, names=self.names, series=tuple(x[:, order] for x in panel.series))

    def apply(self, panel: Panel, *, keep_first: bool = False) -> Panel:
        """Transform a panel. A difference drops each series' first row unless `keep_first`."""
        panel = self.select(panel)
        if not (self.log or self.difference or self.baseline):
            return panel
        series = []
        for index in range(len(panel.series)):
            values = self._changes(self._levels(panel, index))
            values -= self.baseline_at(panel, index)
            series.append(values)
        panel = replace(panel, series=tuple(series), notes=panel.notes + self._notes())
        return panel if keep_first else panel.window(self.lost_rows, None)

    def to_json(self) -> dict[str, Any]:
        lists = {key: list(getattr(self, key)) for key in ("names", "log", "difference")}
        return asdict(self) | lists

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Transform":
        try:
            return cls(
                tuple(saved["names"]),
                tuple(saved["log"]),
                tuple(saved["difference"]),
                saved["baseline"] and TrendAndSeason(**saved["baseline"]),
                saved["clock"] and Clock(**saved["clock"]),
                [Landmark(**mark) for mark in saved["landmarks"]],
            )
        except (KeyError, TypeError) as error:
            raise InputError(f"The fit's saved transform is damaged ({error!r}).") from error

    def _positions(self, names: Sequence[str]) -> list[int]:
        return [self.names.index(name) for name in names]

    def _levels(self, panel: Panel, index: int) -> np.ndarray:
        values = np.array(panel.series[index], dtype=float)
        for column in self._positions(self.log):
            if (bad := np.flatnonzero(values[:, column] <= 0)).size:
                raise InputError(
                    f"--log needs positive numbers, and {quoted(self.names[column])} is "
                    f"{values[bad[0], column]:g} at {panel.locate(index, bad[0])}. "
                    "Name the columns to take logs of: --log NAME ..."
                )
            values[:, column] = np.log(values[:, column])
        return values

    def _changes(self, levels: np.ndarray) -> np.ndarray:
        for column in self._positions(self.difference):
            levels[:, column] = np.diff(levels[:, column], prepend=np.nan)
        return levels

    def baseline_at(self, panel: Panel, index: int, ahead: int = 0) -> np.ndarray:
        """The trend and season at each row of one series, and at `ahead` rows after it."""
        if self.baseline is None:
            return np.broadcast_to(0.0, (len(panel.series[index]) + ahead, len(self.names)))
        ticks = place(panel, index, self.clock, self.landmarks)
        return self.baseline.at(np.append(ticks, ticks[-1:] + np.arange(1, ahead + 1)))

    def _notes(self) -> tuple[str, ...]:
        notes = []
        for verb, names in (("Took logs of", self.log), ("Differenced", self.difference)):
            if names:
                which = "every variable" if len(names) == len(self.names) else listed(names)
                notes.append(f"{verb} {which}.")
        if self.baseline and self.baseline.trend:
            notes.append("Removed a straight line from every variable.")
        if self.baseline and self.baseline.period:
            notes.append(f"Removed a cycle of {self.baseline.period:g} steps from every variable.")
        return tuple(notes)


def learn_transform(panel: Panel, options: TransformOptions) -> Transform:
    """Resolve the options against a panel, and estimate its trend and season."""

    def chosen(wanted: bool | Sequence[str], flag: str) -> tuple[str, ...]:
        if isinstance(wanted, bool):
            return panel.names if wanted else ()
        return tuple(find_names(wanted, panel.names, flag))

    transform = Transform(
        panel.names, chosen(options.log, "--log"), chosen(options.difference, "--difference")
    )
    if not options.trend and options.season is None:
        return transform
    series, ticks = transform.apply(panel, keep_first=True).series, training_ticks(panel)
    period = None if options.season is None else float(options.season)
    if period is not None:
        seen = np.sum([np.isfinite(values).sum(axis=0) for values in series], axis=0)
        if seen.min() < 2 * period:
            raise InputError(
                f"--season {period:g} needs two full cycles, and "
                f"{quoted(panel.names[seen.argmin()])} has only {seen.min()} values."
            )
    baseline = fit_baseline(series, ticks, options.trend, period)
    if panel.clock is None or panel.times is None:
        transform = replace(transform, baseline=baseline, landmarks=landmarks(panel))
    else:
        transform = replace(transform, baseline=baseline, clock=panel.clock)
    # Rounding error would otherwise be standardised and fitted as if it were data.
    left = _largest([x - baseline.at(t) for x, t in zip(series, ticks, strict=True)])
    if (spent := np.flatnonzero(left < 1e-10 * _largest(series))).size:
        name = panel.names[spent[0]]
        raise InputError(
            f"{quoted(name)} is constant once its trend and season are removed. Leave it out with "
            f"{flag('--drop', name)}."
        )
    return transform


def _largest(series: Sequence[np.ndarray]) -> np.ndarray:
    return np.fmax.reduce([np.fmax.reduce(np.abs(x), initial=0) for x in series])
