"""Before columns get their roles: the options' names, the table's direction and empty rows."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from bayeslag.data.options import ReadOptions, find_name
from bayeslag.data.table import Table, clean_name, is_blank
from bayeslag.data.time.dates import spelling
from bayeslag.data.time.timing import PARTS, holds_dates
from bayeslag.data.wording import counted, listed, quoted
from bayeslag.errors import InputError

LONGEST_SPACER = 2  # more empty rows in a run are an outage, not layout


def resolve_names(table: Table, options: ReadOptions) -> ReadOptions:
    """Check the names in the options. Those of a long table's variables are checked later."""
    table.columns = [c for c in table.columns if c.name or not is_blank(c.cells)]
    asked = options.mentioned("time", "series", "drop", "columns", "by")
    for place, column in enumerate(table.columns, 1):
        if not column.name and f"column {place}" in asked:
            column.name = f"column {place}"
    names = [name for name in table.names if name]

    def split(words: tuple[str, ...] | list[str]) -> list[str]:
        parts = (p for w in words for p in ([w] if clean_name(w) in names else w.split(",")))
        return list(dict.fromkeys(map(clean_name, parts)))

    found: dict[str, list[str]] = {}
    for field in ("series", "time", "names_from", "values_from"):
        if (value := getattr(options, field)) is not None:
            parts = split([value]) if field in ("series", "time") else [clean_name(value)]
            found[field] = [find_name(x, names, "--" + field.replace("_", "-")) for x in parts]
    keys = [name for parts in found.values() for name in parts]
    if len(set(keys)) < len(keys):
        raise InputError(f"One column cannot serve as both {' and '.join(found)}.")
    drop = split(list(options.drop))
    columns = None if options.columns is None else split(list(options.columns))
    for name, count in Counter(names).items():
        if count > 1 and name not in drop and (not columns or name in [*columns, *keys]):
            places = [str(j + 1) for j, other in enumerate(table.names) if other == name]
            raise InputError(
                f"The name {quoted(name)} is repeated, in columns {' and '.join(places)}. "
                "Give each column its own."
            )
    return replace(options, columns=columns, drop=drop, **found)  # type: ignore[arg-type]


def refuse_transposed(table: Table, options: ReadOptions) -> None:
    if options.transpose or options.columns or len(table.columns) < 5:
        return
    names = table.names[:200]
    dated = [n for n in names if spelling(n) is not None or re.fullmatch(r"(19|20)\d\d", n)]
    if len(dated) > 0.7 * len(names) and not any(holds_dates(c.cells) for c in table.columns[:3]):
        raise InputError(
            f"The table looks transposed: its columns are named like times ({listed(dated[:3])}). "
            "Time should run down the rows. Pass --transpose."
        )


def remove_empty_rows(table: Table, options: ReadOptions) -> None:
    """An empty row is layout, unless nothing but its place could mark a step with no values."""
    keys = [
        column
        for column in table.columns
        if column.name in options.mentioned("series", "time", "names_from")
        or column.name.lower() in ("series", "time", "t", "step", "beep", *PARTS)
        or holds_dates(column.cells)
    ]
    rows = table.empty_rows
    if keys:
        if not keys[0].cells.hasnans:
            return table.remove_rows(rows)
        lacking = np.flatnonzero(keys[0].cells.isna())
        for column in table.columns:
            lacking = lacking[column.cells.iloc[lacking].isna().to_numpy()]
        return table.remove_rows(np.union1d(rows, lacking))
    if not rows.size or options.spacing == "rows":
        return None
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    spacers = np.concatenate([rows[:0], *(r for r in runs if len(r) <= LONGEST_SPACER or not r[0])])
    if spacers.size:
        table.notes.append(
            f"Skipped {counted(spacers.size, 'empty row')}, first {table.where(spacers[0])}. "
            "If an empty row is a step with no values, pass --spacing rows."
        )
    if spacers.size < rows.size:
        table.notes.append(f"Kept {counted(rows.size - spacers.size, 'empty row')} as gaps.")
    return table.remove_rows(spacers)
