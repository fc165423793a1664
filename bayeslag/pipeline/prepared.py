"""The series as the structures receive them: without their parts, and standardised."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayeslag.data.checks.review import check_stationarity
from bayeslag.data.checks.variables import OUTLIER
from bayeslag.data.panel import Panel
from bayeslag.data.prepare.placement import landmarks, training_ticks
from bayeslag.data.prepare.transforms import Transform
from bayeslag.errors import Doubt
from bayeslag.parts.cleaning import clean
from bayeslag.parts.drift import Drift
from bayeslag.parts.learned import Habits, Learned
from bayeslag.parts.rows import Rows, bridged, standardised
from bayeslag.parts.season import Season
from bayeslag.settings import Settings

_MOST_LANDMARKS = 200
_OF_LEVEL = ("trend", "season", "unit_root")


class Prepared:
    def __init__(
        self, table: Panel, panel: Panel, transform: Transform, settings: Settings
    ) -> None:
        """`panel` is `table` after the user's `transform`."""
        self.table, self.panel, self.settings, self.totals = table, panel, settings, panel.totals
        changed = (*transform.log, *transform.difference)
        raw = np.array([not (transform.baseline or name in changed) for name in panel.names])
        self.given = Rows.of(panel.series, _ticks(panel, transform), raw)
        self.cleaning = clean(self.given, settings.allows)
        rows, self.notes = self.cleaning.rows, []
        self.changed = rows is not self.given
        if self.totals and self.changed:
            self.notes.append(
                f"The fit used a sample of {panel.rows:,} of the {self.totals.rows:,} rows, since "
                "the parts that were found must be taken out row by row. --parts none uses all."
            )
            self.totals = None

        values = np.array(rows.values, order="C")
        if settings.likelihood in ("exact", "marginal"):  # which take no gaps, or few
            glitches = np.isnan(values) & ~np.isnan(self.given.values)
            values[glitches] = np.column_stack([bridged(column) for column in values.T])[glitches]
        if self.totals:
            self.mean, self.scale = self.totals.mean, self.totals.scale
        else:
            self.mean, self.scale = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
        values = (values - self.mean) / self.scale
        self.series = rows.split(values)
        self.weights = None if rows.weights is None else rows.split(rows.weights)
        self.drifting = None if rows.drift is None else rows.split(values + rows.drift / self.scale)

    def learned(self) -> Learned:
        found, panel = self.cleaning.found, self.panel
        labels: list[str | None] = [*(panel.labels or [None] * len(panel.series))]
        learned = Learned(found, Habits.of(self.cleaning.rows), labels)
        if panel.clock and panel.times:
            return replace(learned, clock=panel.clock)
        if not (learned.get(Season) or learned.get(Drift)) or panel.starts:
            return learned
        # Later series are taken to start at the first tick, as every fitted one did.
        return replace(learned, landmarks=landmarks(self.table)[:_MOST_LANDMARKS])

    def listing(self) -> list[dict[str, Any]]:
        return self.cleaning.listing(self.panel.names) if self.settings.bayesian else []

    def remaining(self, doubts: Sequence[Doubt], wandering: Sequence[str]) -> list[Doubt]:
        """The doubts about the table that no part has settled. `wandering` variables are
        modelled by their changes."""
        rows, kept = self.cleaning.rows, list(doubts)
        if self.changed and np.nanmax(np.abs(standardised(rows.values))) < OUTLIER / 2:
            kept = [doubt for doubt in kept if doubt.code != "outlier"]
        if (self.changed or wandering) and any(doubt.code in _OF_LEVEL for doubt in kept):
            cleaned = replace(self.panel, series=tuple(rows.split(rows.values)))
            kept = [doubt for doubt in kept if doubt.code not in _OF_LEVEL]
            kept += check_stationarity(cleaned, set(wandering))
        return kept


def _ticks(panel: Panel, transform: Transform) -> list[np.ndarray]:
    """Without a calendar, a row's tick is its number in the table as it was read."""
    ticks = training_ticks(panel)
    if panel.clock and panel.times:
        return ticks
    starts = panel.starts or [transform.lost_rows] * len(ticks)
    return [steps + start for steps, start in zip(ticks, starts, strict=True)]
