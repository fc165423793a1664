"""The column that --by names. It marks each row with a level, and is never a variable."""

import numpy as np
import pandas as pd

from bayeslag.data.options import ReadOptions
from bayeslag.data.read.diaries import PERSON, called
from bayeslag.data.read.labels import Labels, group_codes, report_stray_label, spelled_cells
from bayeslag.data.table import Column, Table, clean_name
from bayeslag.data.time.clock import has_repeats
from bayeslag.data.wording import counted, quoted
from bayeslag.errors import InputError


def marking_column(table: Table, options: ReadOptions) -> Column | None:
    """None is no fault here: the word may be one such as `month`, and a forecast needs no label."""
    name = clean_name(options.by)
    if not name or name not in table.names:
        return None
    if table.names.count(name) > 1:
        raise InputError(f"--by: the name {quoted(name)} is repeated. Give each column its own.")
    if name in (options.names_from, options.values_from, *(options.columns or ())):
        raise InputError(
            f"{quoted(name)} cannot both hold or name variables and give the levels of --by."
        )
    return table.columns[table.names.index(name)]


def tells_series_apart(
    column: Column, times: pd.Index | None, groups: np.ndarray, options: ReadOptions
) -> bool:
    """Whether the levels must be series too, as when the time starts again for each.

    `groups` numbers the rows within which a time should not repeat.
    """
    if options.series or options.resample:
        return False
    codes = group_codes([Column("", pd.Series(groups)), column], len(groups))
    if times is not None:
        return has_repeats(times, groups) and not has_repeats(times, codes)
    stacked = np.count_nonzero(np.diff(codes)) == codes.max() > groups.max() == 0
    return bool(stacked) and (column.is_index or called(PERSON, column))


def marks_of(column: Column, options: ReadOptions) -> Labels:
    """A row with no label has the empty one."""
    codes, words = spelled_cells(column)
    merged, values = pd.factorize(np.where(np.isin(words, options.missing), "", words))
    return Labels(column.name, merged[codes], tuple(map(str, values)))


def marks_by_step(marks: Labels, targets: np.ndarray, table: Table) -> np.ndarray:
    """The label of each step, where row i of the table went to step `targets[i]`.

    Rows share a step in a long or resampled table, and then their commonest label is the step's.
    """
    report_stray_label(marks, table)
    values = np.array(marks.values, dtype=object)
    marked, steps = (values != "")[marks.codes], np.full(targets.max() + 1, "", dtype=object)
    pairs, counts = np.unique((targets * len(values) + marks.codes)[marked], return_counts=True)
    step, code = np.divmod(pairs[np.argsort(-counts, kind="stable")], len(values))
    step, first, labels = np.unique(step, return_index=True, return_counts=True)
    steps[step] = values[code[first]]
    if mixed := int(np.sum(labels > 1)):
        table.notes.append(
            f"{quoted(marks.name)} has several labels within {counted(mixed, 'step')}, where the "
            "commonest was taken."
        )
    if blank := int(np.sum(~marked)):
        table.notes.append(
            f"{quoted(marks.name)} is empty in {counted(blank, 'row')}. A step with no label "
            "counts toward the shared graph, and toward no level."
        )
    return steps
