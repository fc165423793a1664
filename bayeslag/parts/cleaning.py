"""Find the parts of a table, and take them out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bayeslag.parts.outliers import Outliers
from bayeslag.parts.protocol import Part
from bayeslag.parts.registry import PARTS
from bayeslag.parts.rows import Rows


@dataclass(frozen=True)
class Cleaning:
    found: dict[str, Part]
    rows: Rows  # without them
    sought: tuple[str, ...]

    def listing(self, names: Sequence[str]) -> list[dict[str, Any]]:
        """The summary's entries."""
        entries = []
        for kind in PARTS:
            part = self.found.get(kind.name)
            absent = kind.absent if kind.name in self.sought else "not looked for"
            text = part.describe(names) if part else absent
            entries.append({"name": kind.name, "found": bool(part), "description": text})
        return entries


def clean(rows: Rows, allows: Callable[[str], bool]) -> Cleaning:
    """Glitches hide a season or a drift and are hidden by them, so they are judged twice."""
    kinds = [kind for kind in PARTS if allows(kind.name)]
    found: dict[str, Part] = {}
    readings = rows.values  # with their glitches
    for kind in kinds:
        if kind is Outliers:
            readings = rows.values
        if not (part := kind.find(rows)):
            continue
        found[kind.name], level, rows = part, rows.level, part.remove(rows)
        if rows.level is not level and Outliers in kinds:
            found.pop(Outliers.name, None)
            rows = replace(rows, values=readings - rows.level)
            if glitches := Outliers.find(rows):
                found[Outliers.name], rows = glitches, glitches.remove(rows)
    return Cleaning(found, rows, tuple(kind.name for kind in kinds))
