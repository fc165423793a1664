"""What each column is for: the series, the time, a variable, or nothing."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions, find_name, find_names
from bayeslag.data.read.numerals import holds_numbers, to_numbers
from bayeslag.data.table import Column, Table, as_text, clean_name, is_blank
from bayeslag.data.time.counters import counts_time
from bayeslag.data.time.dates import spelling
from bayeslag.data.time.timing import PARTS, find_time, holds_dates
from bayeslag.data.wording import counted, listed, quoted
from bayeslag.errors import InputError

VARIABLE_WORDS = ("variable", "name", "metric", "indicator", "measure", "key")
VALUE_WORDS = ("value", "values", "obs_value")
COUNTER_WORDS = ("index", "id", "row", "obs")
LONGEST_SPACER = 2  # more empty rows in a run are an outage, not layout


@dataclass(frozen=True)
class Labels:
    """A column that sorts rows into groups, numbered in order of first appearance."""

    name: str
    codes: np.ndarray
    values: tuple[str, ...]


@dataclass(frozen=True)
class Roles:
    variables: list[Column]  # in a long table, the one column of values
    series: Labels | None
    names: Labels | None  # in a long table, the variable of each row
    times: pd.Index | None
    time_name: str | None


def assign_roles(table: Table, options: ReadOptions) -> Roles:
    _refuse_transposed(table, options)
    options = _resolve(table, options)
    _remove_empty_rows(table, options)
    if not len(table.lines):
        raise InputError("The table has no rows of data.")
    given = (options.series, options.time, options.names_from, options.values_from)
    free = [c for c in table.columns if c.name not in given and c.name not in options.drop]
    picked = options.columns or ()
    named = {column.name: column for column in table.columns}

    key = named.get(options.series) if options.series else None
    key = key or next((c for c in free if c.name.lower() == "series"), None)
    series = None if key is None else labels_of(key, table)
    codes = np.zeros(len(table.lines), dtype=np.int8) if series is None else series.codes
    free = [column for column in free if column is not key]
    candidates = [c for c in free if c.name not in picked or holds_dates(c.cells)]
    clocks, times = find_time(candidates, codes, table, options)
    free = _without_counters([c for c in free if c not in clocks], times, codes, table, options)

    numeric = [c for c in free if not c.is_index and _is_variable(c, options)]
    texts = [c for c in free if c not in numeric and not holds_dates(c.cells)]
    values, source = _long_layout(numeric, texts, key, named, options)
    series = None if source is key else series
    texts = [column for column in texts if column is not source]
    levels = [column for column in texts if column.is_index]
    if series is None and levels and not (levels[0].cells if times is None else times).is_unique:
        series = labels_of(levels[0], table)
    texts = [column for column in texts if not column.is_index]
    if source is None:
        find_names([*options.drop], table.names, "--drop")
        values = _pick(values, [*clocks, *filter(None, [key])], table, options)
    if not picked:
        _report_left_out(texts, [c for c in free if holds_dates(c.cells)], table)
    time_name = " ".join(column.name for column in clocks).strip() or "time"
    names = None if source is None else labels_of(source, table)
    return Roles(values, series, names, times, time_name if clocks else None)


def labels_of(column: Column, table: Table) -> Labels:
    codes, distinct = pd.factorize(column.cells, use_na_sentinel=False)
    words = [re.sub(r"^(\d+)\.0$", r"\1", clean_name(value)) for value in distinct]
    merged, values = pd.factorize(np.array(words, dtype=object))
    codes, name = merged[codes], column.name or "series"
    if "" in values:
        row = (codes == list(values).index("")).argmax()
        raise InputError(f"{quoted(name)} is empty in {table.where(row)}. Every row needs one.")
    labels = Labels(name, codes, tuple(values))
    _report_stray_label(labels, table)
    return labels


def _report_stray_label(labels: Labels, table: Table) -> None:
    """Labels such as t and T may both be meant, so a rare spelling is doubted but not merged."""
    counts = np.bincount(labels.codes)
    commonest: dict[str, int] = {}
    for code in np.argsort(-counts, kind="stable").tolist():
        folded = unicodedata.normalize("NFKC", labels.values[code]).casefold().rstrip(".")
        usual = commonest.setdefault(folded, code)
        if 2 * counts[code] < counts[usual]:
            table.warn(
                "stray_label",
                f"{quoted(labels.name)} has {quoted(labels.values[code])} in "
                f"{table.where((labels.codes == code).argmax())}, which was kept apart from "
                f"{quoted(labels.values[usual])}. If they are the same, spell them alike.",
            )
            return


def _resolve(table: Table, options: ReadOptions) -> ReadOptions:
    """Check the names in the options. Those of a long table's variables are checked later."""
    table.columns = [c for c in table.columns if c.name or not is_blank(c.cells)]
    names = [name for name in table.names if name]

    def split(words: tuple[str, ...] | list[str]) -> list[str]:
        parts = (p for w in words for p in ([w] if clean_name(w) in names else w.split(",")))
        return list(dict.fromkeys(map(clean_name, parts)))

    found = {
        field: find_name(clean_name(value), names, "--" + field.replace("_", "-"))
        for field in ("series", "time", "names_from", "values_from")
        if (value := getattr(options, field)) is not None
    }
    if len(set(found.values())) < len(found):
        raise InputError(f"One column cannot serve as both {' and '.join(found)}.")
    drop = split(list(options.drop))
    columns = None if options.columns is None else split(list(options.columns))
    for name, count in Counter(names).items():
        if count > 1 and name not in drop and (not columns or name in [*columns, *found.values()]):
            places = [str(j + 1) for j, other in enumerate(table.names) if other == name]
            raise InputError(
                f"The name {quoted(name)} is repeated, in columns {' and '.join(places)}. "
                "Give each column its own."
            )
    return replace(options, columns=columns, drop=drop, **found)  # type: ignore[arg-type]


def _refuse_transposed(table: Table, options: ReadOptions) -> None:
    if options.transpose or options.columns or len(table.columns) < 5:
        return
    names = table.names[:200]
    dated = [n for n in names if spelling(n) is not None or re.fullmatch(r"(19|20)\d\d", n)]
    if len(dated) > 0.7 * len(names) and not any(holds_dates(c.cells) for c in table.columns[:3]):
        raise InputError(
            f"The table looks transposed: its columns are named like times ({listed(dated[:3])}). "
            "Time should run down the rows. Pass --transpose."
        )


def _remove_empty_rows(table: Table, options: ReadOptions) -> None:
    """An empty row is layout, unless nothing but its place could mark a step with no values."""
    keys = [
        column
        for column in table.columns
        if column.name in (options.series, options.time, options.names_from)
        or column.name.lower() in ("series", "time", "t", "step", *PARTS)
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


def _is_variable(column: Column, options: ReadOptions) -> bool:
    return holds_numbers(column.cells, options.missing) and not holds_dates(column.cells)


def _without_counters(
    columns: list[Column],
    times: pd.Index | None,
    series: np.ndarray,
    table: Table,
    options: ReadOptions,
) -> list[Column]:
    """Leave out row numbers and parts of the date, and name any other unnamed column."""
    kept = []
    for column in columns:
        name, place = column.name.lower(), table.columns.index(column)
        suspect = name in ("", *COUNTER_WORDS) or (times is not None and name in PARTS)
        leading = all(c.is_index or not c.name for c in table.columns[:place])
        wanted = column.is_index or column.name in (options.columns or ())
        if not wanted and column.name not in options.drop and _is_variable(column, options):
            counts = name not in VALUE_WORDS and counts_time(column, times, series, table, options)
            if not counts and suspect and (name or leading):
                values = to_numbers(column, table, options)
                whole, rising = (values == values.round()).all(), (np.diff(values) > 0).all()
                counts = bool(
                    (whole and (name not in COUNTER_WORDS or rising)) or (rising and not name)
                )
            if counts:
                what = quoted(column.name) if name else "the unnamed first column"
                table.notes.append(f"Left out {what}, which only counts rows or time.")
                continue
        if not column.name and not column.is_index:
            column.name = f"column {place + 1}"
        if column.name not in options.drop:
            kept.append(column)
    return kept


def _long_layout(
    numeric: list[Column],
    texts: list[Column],
    key: Column | None,
    named: dict[str, Column],
    options: ReadOptions,
) -> tuple[list[Column], Column | None]:
    """The columns of values, and the column that names their variables if the table is long."""
    source = named[options.names_from] if options.names_from else None
    if options.values_from:
        numeric = [named[options.values_from]]
    called_value = [c for c in numeric if c.name.lower() in VALUE_WORDS]
    called_name = [c for c in texts if c.name.lower() in VARIABLE_WORDS]
    if len(called_value) == 1 and (source or called_name):
        numeric = called_value
    if source is not None and len(numeric) != 1:
        raise InputError(
            f"A long table has one column of numbers, and this has {len(numeric)}. "
            "Name it with --values-from."
        )
    if source is not None or len(numeric) != 1:
        return numeric, source
    # One variable makes no graph, so a column of text that repeats must name the variables.
    varied = [c for c in called_name or texts if 1 < c.cells.nunique() < len(c.cells)]
    if not varied and called_value and key is not None and not options.series:
        varied = [key]
    if len(varied) > 1 or (options.values_from and not varied):
        raise InputError(
            "This looks like a long table. Say which column names the variables with "
            f"--names-from{': one of ' + listed(c.name for c in varied) if varied else ''}."
        )
    return numeric, next(iter(varied), None)


def _pick(
    numeric: list[Column], keys: list[Column], table: Table, options: ReadOptions
) -> list[Column]:
    if options.columns is None:
        return numeric
    usable = {column.name: column for column in numeric}
    wanted = find_names(options.columns, table.names, "--columns")
    wanted = [n for n in wanted if n not in (*options.drop, *(key.name for key in keys))]
    if unusable := [name for name in wanted if name not in usable]:
        raise InputError(f"--columns: {listed(unusable)} holds no numbers.")
    return [usable[name] for name in wanted]


def _report_left_out(texts: list[Column], dates: list[Column], table: Table) -> None:
    for column in texts:
        example = next(filter(None, as_text(column.cells.dropna().iloc[:1000]).to_pylist()), "")
        groups = 1 < column.cells.nunique() <= len(column.cells) / 5
        table.warn(
            "text_column",
            f"Left out {quoted(column.name)}, which holds text such as {quoted(example)}. "
            + ("If it tells replicates apart, pass it to --series; if not, " if groups else "")
            + ("to --drop." if groups else "Pass it to --drop to confirm this."),
        )
    if dates:
        table.notes.append(f"Left out further times: {listed(c.name for c in dates)} (--time).")
