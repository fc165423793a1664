"""Log, difference, trend and season: learned from the training data, applied, and undone."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from bayeslag.data.baseline import Baseline, fit_baseline
from bayeslag.data.clock import Clock
from bayeslag.data.options import TransformOptions, find_names, listed, quoted
from bayeslag.data.panel import Panel
from bayeslag.data.placement import Landmark, landmarks, place, training_ticks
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
    baseline: Baseline | None = None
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
            values -= self._baseline(panel, index)
            series.append(values)
        panel = replace(panel, series=tuple(series), notes=panel.notes + self._notes())
        return panel if keep_first else panel.window(self.lost_rows, None)

    def undo_forecast(
        self, paths: np.ndarray, history: Panel, index: int = 0, filled: np.ndarray | None = None
    ) -> np.ndarray:
        """Paths (draws, steps, variables) that follow series `index`, in the user's units.

        `filled` (draws, any number of last rows, variables) is the transformed history with its
        gaps drawn. It matters only where a differenced column ends in a gap; without it the
        changes since the last observed level are taken to be that column's average.
        """
        history = self.select(history)
        levels, steps = self._levels(history, index), paths.shape[-2]
        baseline = self._baseline(history, index, steps)
        result = paths + baseline[len(levels) :]
        for column in self._positions(self.difference):
            seen = self._observed(levels, column)
            level, unseen = levels[seen[-1], column], len(levels) - 1 - seen[-1]
            drawn = 0 if filled is None else min(unseen, filled.shape[-2])
            drift = (level - levels[seen[0], column]) / max(seen[-1] - seen[0], 1)
            level = level + (unseen - drawn) * drift
            if filled is not None and drawn:
                changes = filled[..., -drawn:, column] + baseline[: len(levels)][-drawn:, column]
                level = level + changes.sum(axis=-1, keepdims=True)
            result[..., column] = level + np.cumsum(result[..., column], axis=-1)
        return self._exponentiate(result)

    def undo_series(self, filled: np.ndarray, history: Panel, index: int = 0) -> np.ndarray:
        """A transformed series (..., rows, variables) with no gaps left, in the user's units.

        The result has every row of `history`, and its observed cells exactly. Imputed changes
        are shifted so that they lead from the level before a gap to the level after it. If
        `filled` lacks the first row, a gap there takes its second row's transformed value.
        """
        history = self.select(history)
        raw, levels = history.series[index], self._levels(history, index)
        if filled.shape[-2] == len(raw) - self.lost_rows != len(raw):
            filled = np.concatenate([filled[..., :1, :], filled], axis=-2)
        result = filled + self._baseline(history, index)
        for column in self._positions(self.difference):
            result[..., 0, column] = 0
            seen = self._observed(levels, column)
            result[..., column] = _bridge(result[..., column], seen, levels[seen, column])
        return np.where(np.isnan(raw), self._exponentiate(result), raw)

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
                saved["baseline"] and Baseline(**saved["baseline"]),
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

    def _baseline(self, panel: Panel, index: int, ahead: int = 0) -> np.ndarray:
        if self.baseline is None:
            return np.broadcast_to(0.0, (len(panel.series[index]) + ahead, len(self.names)))
        ticks = place(panel, index, self.clock, self.landmarks)
        return self.baseline.at(np.append(ticks, ticks[-1:] + np.arange(1, ahead + 1)))

    def _observed(self, levels: np.ndarray, column: int) -> np.ndarray:
        seen = np.flatnonzero(~np.isnan(levels[:, column]))
        if not seen.size:
            raise InputError(
                f"{quoted(self.names[column])} was differenced, so each series needs at least "
                "one value of it to add the changes to."
            )
        return seen

    def _exponentiate(self, values: np.ndarray) -> np.ndarray:
        columns = self._positions(self.log)
        values[..., columns] = np.exp(values[..., columns])
        return values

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
        name = quoted(panel.names[spent[0]])
        raise InputError(
            f"{name} is constant once its trend and season are removed. Leave it out with "
            f"--drop {name}."
        )
    return transform


def _largest(series: Sequence[np.ndarray]) -> np.ndarray:
    return np.fmax.reduce([np.fmax.reduce(np.abs(x), initial=0) for x in series])


def _bridge(changes: np.ndarray, seen: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Sum changes into a path through `levels` at the rows `seen`.

    What the changes across a gap miss is spread evenly over them, which is the exact
    conditional draw when they are independent with one variance (a Brownian bridge).
    """
    path = np.cumsum(changes, axis=-1)
    miss = levels - path[..., seen]
    position = np.interp(np.arange(path.shape[-1]), seen, np.arange(len(seen)))
    before, share = position.astype(int), position % 1
    after = np.minimum(before + 1, len(seen) - 1)
    return path + (1 - share) * miss[..., before] + share * miss[..., after]
